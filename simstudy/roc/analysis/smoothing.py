"""A smooth distribution that resembles one class of a user's data, as a scenario would state it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.analysis.advice import coarse_step

MOST_PARTS = 20


def _skewness(values: Array) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def _mixture(sample: Array, *, logged: bool) -> dict[str, Any]:
    """A normal for each run of about √n sorted values, wide enough to join its neighbours.

    Together they keep the mean and the variance of the sample.
    """
    values = np.sort(np.log(sample) if logged else sample)
    runs = np.array_split(values, min(max(math.isqrt(len(values)), 2), MOST_PARTS))
    weights, centres = np.array([(len(run) / len(values), run.mean()) for run in runs]).T
    sds = np.maximum([run.std() for run in runs], 0.6 * np.gradient(centres))
    sds = np.maximum(sds, 0.02 * values.std())
    centres -= values.mean()
    shrink = values.std(ddof=1) / math.sqrt(weights @ (centres**2 + sds**2))
    decimals = 4 - math.floor(math.log10(shrink * sds.min()))
    family, *keys = ("lognormal", "meanlog", "sdlog") if logged else ("normal", "mean", "sd")
    components = [
        {"distribution": family} | dict(zip(keys, np.round(pair, decimals).tolist(), strict=True))
        for pair in zip(values.mean() + shrink * centres, shrink * sds, strict=True)
    ]
    return {
        "distribution": "mixture",
        "weights": weights.round(9).tolist(),
        "components": components,
    }


def grid_step(samples: Sequence[Array]) -> float | None:
    """The step to which a coarse marker was rounded, if its values are multiples of one."""
    if (step := coarse_step(samples)) is None:
        return None
    multiples = np.concatenate(samples) / step
    return step if np.allclose(multiples, np.round(multiples), 0, 1e-6) else None


def smoothed(samples: Sequence[Array]) -> list[dict[str, Any]]:
    """A skewed, positive class is smoothed on the log scale. Each must have some spread."""
    step, classes = grid_step(samples), []
    for y in samples:
        logged = bool(y.min() > 0 and _skewness(y) > max(0.5, abs(_skewness(np.log(y)))))
        classes.append(_mixture(y, logged=logged) | ({"round": step} if step else {}))
    return classes
