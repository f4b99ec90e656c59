"""The coverage of the covariate-specific VUS, with 100 people per class.

    python examples/analyze/covariate_coverage.py [REPLICATES]

Age is uniform on 50 to 80 and sex is 0 or 1. Each class has its own slopes, scale and errors.
"""

import sys

import numpy as np
from scipy import integrate, stats

from simstudy import roc

SIZE, LEVELS, SEED = 100, (0.9, 0.95, 0.99), 2024
# For each class: the intercept, the slope per ten years from age 65, and the effect of sex.
BETAS = np.array([[0, 0.2, 0.3], [1.8, 0.5, 0.3], [3.6, 0.9, 0.5]])
# For each scenario: the errors of the three classes, and the (age, sex) to estimate at.
SCENARIOS = {
    "normal, central": ([stats.norm(0, sd) for sd in (1, 1.1, 1.2)], (65, 0)),
    "skewed, older": ([stats.gamma(4, -4 * scale, scale) for scale in (0.5, 0.6, 0.7)], (75, 1)),
    "heavy tails, younger": ([stats.t(5, 0, scale) for scale in (0.8, 1, 1.2)], (55, 0)),
}


def mean(beta, age, sex):
    return beta[0] + beta[1] * (age - 65) / 10 + beta[2] * sex


def truth(errors, at):
    """P(Y1 < Y2 < Y3) at these covariates, integrated over the quantiles of class 2."""
    m1, m2, m3 = (mean(beta, *at) for beta in BETAS)

    def ordered(u):
        y = m2 + errors[1].ppf(u)
        return errors[0].cdf(y - m1) * errors[2].sf(y - m3)

    return integrate.quad(ordered, 0, 1, limit=200)[0]


def coverage(errors, at, replicates, rng):
    true, covered = truth(errors, at), np.zeros(len(LEVELS))
    for _ in range(replicates):
        xs = [
            np.column_stack([rng.uniform(50, 80, SIZE), rng.integers(2, size=SIZE)]) for _ in BETAS
        ]
        ys = [
            mean(beta, *x.T) + error.rvs(SIZE, random_state=rng)
            for beta, x, error in zip(BETAS, xs, errors, strict=True)
        ]
        fit = roc.covariate_vus(*ys, covariates=xs, at=at, rng=rng)
        covered += [fit.contains(true, level) for level in LEVELS]
    return true, covered / replicates


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    print(f"{'Scenario':<22}  Truth", *(f"{level:5.2f}" for level in LEVELS), sep="  ")
    for k, (name, (errors, at)) in enumerate(SCENARIOS.items()):
        true, shares = coverage(errors, at, replicates, np.random.default_rng([SEED, k]))
        print(f"{name:<22}", *(f"{x:.3f}" for x in (true, *shares)), sep="  ", flush=True)
    print(f"The Monte Carlo SE at 0.95 is about {np.sqrt(0.95 * 0.05 / replicates):.4f}.")
