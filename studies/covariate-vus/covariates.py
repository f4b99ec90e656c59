"""Age is uniform on 50 to 80 and sex is 0 or 1. Each class has its own slopes, scale and errors."""

import numpy as np
from scipy import integrate, stats

from simstudy import roc

# For each class: the intercept, the slope per ten years from age 65, and the effect of sex.
BETAS = np.array([[0, 0.2, 0.3], [1.8, 0.5, 0.3], [3.6, 0.9, 0.5]])
ERRORS = {
    "normal": [stats.norm(0, sd) for sd in (1, 1.1, 1.2)],
    "gamma": [stats.gamma(4, -4 * scale, scale) for scale in (0.5, 0.6, 0.7)],
    "t": [stats.t(5, 0, scale) for scale in (0.8, 1, 1.2)],
}


def mean(beta, age, sex):
    return beta[0] + beta[1] * (age - 65) / 10 + beta[2] * sex


def people(rng, n, errors, age, sex):
    """A method never sees a factor, so the data carry the age and sex to estimate at."""
    xs = [np.column_stack([rng.uniform(50, 80, n), rng.integers(2, size=n)]) for _ in BETAS]
    ys = [
        mean(beta, *x.T) + error.rvs(n, random_state=rng)
        for beta, x, error in zip(BETAS, xs, ERRORS[errors], strict=True)
    ]
    return {"markers": ys, "covariates": xs, "at": [age, sex]}


def truth(errors, age, sex):
    """P(Y1 < Y2 < Y3) at these covariates, integrated over the quantiles of class 2."""
    m1, m2, m3 = (mean(beta, age, sex) for beta in BETAS)
    e1, e2, e3 = ERRORS[errors]

    def ordered(u):
        y = m2 + e2.ppf(u)
        return e1.cdf(y - m1) * e3.sf(y - m3)

    return integrate.quad(ordered, 0, 1, limit=200)[0]


def elqb(data, levels, rng):
    fit = roc.covariate_vus(*data["markers"], covariates=data["covariates"], at=data["at"], rng=rng)
    low, high = np.transpose([fit.interval(level) for level in levels])
    return dict(estimate=fit.estimate, low=low, high=high)
