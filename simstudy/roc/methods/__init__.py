"""One module per method. `fit` takes a block of sorted samples and a random stream for each.

The docstrings use the notation of docs/methods.md. Class d has the sample y_d and the empirical
distribution function F_d, and Q(y, p) is `numpy.quantile`. In the published methods, the deviance
D(m, p, θ) is +∞ unless p and θ both lie in (0, 1), and Owen's ratio for a zero mean,

    EL(z) = 2 Σ log(1 + λz),  where λ solves Σ z/(1 + λz) = 0,

is +∞ unless z takes both signs. A star marks a resample. For TCF2 the thresholds are
t1 = Q(y1, θ1) and t2 = Q(y3, 1 − θ3), and p = F2(t2) − F2(t1).
"""
