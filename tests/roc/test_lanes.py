"""The kernels that work on many resamples at once, against plain loops."""

import numba
import numpy as np
import pytest
from pytest import approx

from simstudy.roc.kernels import counts, likelihood, resampled_cdf
from simstudy.roc.kernels.lanes import LANES, load, store
from simstudy.roc.kernels.resampled_deviance import summed_deviances
from simstudy.roc.kernels.search import row_ranks
from tests.roc import data, naive


def generator(state):
    bits = np.random.SFC64()
    bits.state |= {"state": {"state": np.array(state, np.uint64)}}
    return bits


def plain_draws(stream, n):
    """Sixteen resamples of range(n) from NumPy's own SFC64, in whole numbers of any size."""
    generators = [generator(state) for state in generator(stream).random_raw((4, 4)).T]
    rows, steps = [], 1 if n <= 1024 else 2
    while len(rows) < n:
        numbers = [0] * LANES
        for _ in range(steps):
            words = [g.random_raw() for g in generators]
            parts = [word >> shift & 0xFFFF for word in words for shift in (0, 16, 32, 48)]
            numbers = [number << 16 | part for number, part in zip(numbers, parts, strict=True)]
        pairs = [divmod(number * n, 2 ** (16 * steps)) for number in numbers]
        if all(rest >= 2 ** (16 * steps) % n for _, rest in pairs):
            rows.append([draw for draw, _ in pairs])
    return np.array(rows).T


@numba.njit
def one_round(y, bounds, stream, work, p, t, out):
    counts.seed(work, stream)
    counts.draw_classes(y, bounds, work)
    tied = resampled_cdf.tie_runs(y, work.runs[0])
    store(out, 0, resampled_cdf.quantile(y, work.totals[0], load(p, 0)))
    store(out, 1, resampled_cdf.smoothed_cdf(y, work.runs[0], tied, work.totals[0], load(t, 0)))


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("n", [2, 5, 30, 129, 993, 1024, 1025, 9000])
def test_each_lane_is_a_plain_resample(n, tied):
    rng, bounds = np.random.default_rng(n), np.array([0, n])
    y = np.sort(np.round(rng.normal(size=n), 0 if tied else 12))
    p = rng.random(LANES)
    t = np.concatenate([rng.choice(y, 6), y[[0, -1]], [-9, 9], rng.normal(size=6)])
    work, out, stream = counts.workspace(bounds), np.empty((2, LANES)), data.streams()[0]
    one_round(y, bounds, stream, work, p, t, out)
    for k, drawn in enumerate(plain_draws(stream, n)):
        assert list(np.diff(work.totals[0, :, k])) == list(np.bincount(drawn, minlength=n))
        assert out[0, k] == np.quantile(y[drawn], p[k])
        assert out[1, k] == approx(naive.smoothed_cdf(y[drawn], t[k]))


@pytest.mark.parametrize("resamples", [2, 16, 203])
def test_summed_deviances(resamples):
    rng = np.random.default_rng(resamples)
    theta = np.array([0.3, 1e-9, 0.999, 0, 1, -0.2, 0.5])
    p, q = rng.random((2, len(theta), resamples)) ** rng.integers(1, 9, resamples)
    p[:, 0], p[-1], q[0, 1] = theta, rng.choice([0, 1, np.nan, -0.1], resamples), 0.8
    expected = [
        [naive.deviance(30, a, x) + naive.deviance(7, b, 0.8) for a, b in zip(*rows, strict=True)]
        for x, *rows in zip(theta, np.nan_to_num(p), q, strict=True)
    ]
    found = summed_deviances((30, p, theta), (7, q, 0.8))
    assert found == approx(np.array(expected), rel=1e-12, abs=1e-13)
    assert summed_deviances((30, p, theta))[0, 0] == 0


@numba.njit
def floor(terms, size, theta, guess):
    return likelihood.floor(terms, likelihood.pad(terms, size), theta, guess)[0]


def test_the_floor_is_under_the_likelihood_ratio_and_often_near_it():
    rng, near = np.random.default_rng(0), 0
    for _ in range(1000):
        size = rng.integers(2, 10)
        terms = np.ones((3, size + 4))
        terms[0], terms[2] = rng.random(size + 4), rng.integers(1, 20, size + 4)
        values = np.repeat(terms[0, :size], terms[2, :size].astype(int))
        theta = rng.normal(values.mean(), 2 * values.std() / np.sqrt(len(values)))
        exact = naive.el(values - theta)
        bound = floor(terms, size, theta, rng.normal())
        assert bound <= exact
        near += bound > exact - 1
    assert near > 100


@pytest.mark.parametrize("n", [1, 2, 7, 64])
def test_row_ranks(n):
    rng = np.random.default_rng(n)
    pooled, t = (
        np.sort(rng.integers(0, 9, (200, n + 3))).astype(float),
        rng.integers(-2, 20, 200) / 2,
    )
    for inclusive, compare in ((True, np.less_equal), (False, np.less)):
        expected = compare(pooled[:, 1 : n + 1], t[:, None]).sum(axis=1)
        assert list(row_ranks(pooled, 1, n + 1, t, inclusive)) == list(expected)
