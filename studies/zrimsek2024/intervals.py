"""What is not built in: the correlation, and a t interval with the divisor n."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

COVARIANCE = np.array([[2, 0.5], [0.5, 1]])


def t_divisor_n(block, levels):
    (y,) = block
    n, mean = y.shape[1], y.mean(axis=1, keepdims=True)
    margin = stdtrit(n - 1, (1 + levels) / 2) * y.std(axis=1, keepdims=True) / np.sqrt(n)
    return mean - margin, mean + margin, mean[:, 0]


def binormal(rng, n):
    return rng.standard_normal((n, 2)) @ np.linalg.cholesky(COVARIANCE).T


def correlation():
    return COVARIANCE[0, 1] / np.sqrt(COVARIANCE[0, 0] * COVARIANCE[1, 1])


def pearson(data, counts):
    """The correlation when pair i is taken counts[..., i] times."""
    x, y = data.T
    mx, my, xx, yy, xy = np.array([x, y, x * x, y * y, x * y]) @ counts.T / counts.sum(axis=-1)
    return (xy - mx * my) / np.sqrt((xx - mx**2) * (yy - my**2))


def fisher(data, levels):
    r = pearson(data, np.ones(len(data)))
    margin = ndtri((1 + levels) / 2) / np.sqrt(len(data) - 3)
    return np.tanh(np.arctanh(r) - margin), np.tanh(np.arctanh(r) + margin), r


def bootstraps(data, levels, rng, resamples=1000):
    n = len(data)
    drawn = rng.integers(n, size=(resamples, n)) + n * np.arange(resamples)[:, None]
    counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(resamples, n)
    resampled = pearson(data, counts[counts.max(axis=1) < n])  # one pair alone has no correlation
    r, jackknife = pearson(data, np.ones(n)), pearson(data, 1 - np.eye(n))

    z = ndtri([(1 - levels) / 2, (1 + levels) / 2])
    z0 = ndtri(np.mean(resampled < r))
    u = jackknife.mean() - jackknife
    a = np.sum(u**3) / (6 * np.sum(u**2) ** 1.5)
    accelerated = z0 + (z0 + z) / (1 - a * (z0 + z)) if np.isfinite(z0) else z
    tails = ndtr([z, 2 * z0 + z, accelerated])
    quantiles = np.quantile(resampled, tails.ravel(), method="median_unbiased")  # type 8
    percentile, bc, bca = quantiles.reshape(tails.shape)
    if np.isinf(z0):  # every resample is on one side of r
        bc[:] = bca[:] = np.nan
    ends = {
        "percentile": percentile,
        "basic": 2 * r - percentile[::-1],
        "normal": r + z * resampled.std(ddof=1),
        "BC": bc,
        "BCa": bca,
    }
    return {name: {"low": low, "high": high, "estimate": r} for name, (low, high) in ends.items()}
