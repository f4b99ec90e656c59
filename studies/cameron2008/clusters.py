"""A regression with few clusters, and eight tests of its slope."""

import numpy as np
from scipy import special


def clustered(rng, errors, clusters, size=30):
    """One row per cluster. Both x and the error have a part that the cluster shares."""
    x = rng.normal(size=(clusters, 1)) + rng.normal(size=(clusters, size))
    intercept, sd = {"homoskedastic": (0, 1), "heteroskedastic": (1, 3 * np.abs(x))}[errors]
    return x, intercept + x + rng.normal(size=(clusters, 1)) + sd * rng.normal(size=x.shape)


def fits(x, y, counts):
    """The slope, its default SE and its cluster-robust SE, for each row of cluster counts.

    Least squares needs only each cluster's sums, which `y` gives: of y, x·y and y².
    """
    clusters, size = x.shape
    n, (sum_y, sum_xy, sum_yy) = size * counts.sum(axis=-1, keepdims=True), y
    sum_x, sum_xx = x.sum(axis=1), (x * x).sum(axis=1)

    def total(values):
        return (counts * values).sum(axis=-1, keepdims=True)

    mean_x, mean_y = total(sum_x) / n, total(sum_y) / n
    sxx = total(sum_xx) - n * mean_x**2
    b = (total(sum_xy) - n * mean_x * mean_y) / sxx
    a = mean_y - b * mean_x
    default = (total(sum_yy) - n * mean_y**2 - b**2 * sxx) / (n - 2) / sxx
    scores = sum_xy - a * sum_x - b * sum_xx - mean_x * (sum_y - a * size - b * sum_x)
    robust = total(scores**2) / sxx**2 * clusters / (clusters - 1) * (n - 1) / (n - 2)
    return b[..., 0], np.sqrt(default[..., 0]), np.sqrt(robust[..., 0])


def sums(x, y):
    return np.array([y.sum(axis=1), (x * y).sum(axis=1), (y * y).sum(axis=1)])


def tests(data, levels, rng, null_slope, resamples):
    x, y = data
    clusters, tails = len(x), [(1 - levels) / 2, (1 + levels) / 2]
    own, once = sums(x, y), np.ones(clusters)
    b, default, robust = fits(x, own, once)
    left_out = fits(x, own, 1 - np.eye(clusters))[0]

    counts = rng.multinomial(clusters, once / clusters, resamples)
    pairs_b, pairs_default, pairs_robust = fits(x, own, counts)
    with np.errstate(divide="ignore"):  # one cluster, drawn every time, has a robust SE of 0
        pairs_t = np.nan_to_num((pairs_b - b) / pairs_robust, posinf=1e99, neginf=-1e99)

    # A wild sample imposes the null, and gives each cluster's residuals a random sign.
    fitted = null_slope * x + (y - null_slope * x).mean()
    signs = rng.random((resamples, clusters)) < 0.5
    wild = np.where(signs, own[:, None], sums(x, 2 * fitted - y)[:, None])
    wild_b, _, wild_robust = fits(x, wild, once)
    lower, upper = np.quantile((wild_b - null_slope) / wild_robust, tails)
    w = (b - null_slope) / robust

    def normal(se):
        margin = special.ndtri(tails[1]) * se
        return dict(estimate=b, se=se, low=b - margin, high=b + margin)

    low, high = b - robust * np.quantile(pairs_t, tails[::-1])
    margin = default * np.quantile(np.abs(pairs_b - b) / pairs_default, levels)
    return {
        "iid": normal(default),
        "CRVE": normal(robust),
        "CR3": normal(np.sqrt((clusters - 1) * np.mean((left_out - b) ** 2))),
        "pairs-se": normal(pairs_b.std(ddof=1)),
        "wild-se": normal(wild_b.std(ddof=1)),
        "pairs-t": dict(low=low, high=high),
        "wild-t": dict(reject=(w < lower - 1e-9) | (w > upper + 1e-9)),  # a tie does not reject
        "BDM-t": dict(low=b - margin, high=b + margin),
    }
