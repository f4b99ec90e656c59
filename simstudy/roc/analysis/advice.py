"""Notes that keep a reader from trusting the wrong number."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.analysis.records import Finding
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.tables import name_of
from simstudy.roc.registry import ESTIMANDS

TIED = 0.05  # the share of values that repeat another, from which a marker counts as coarse


def _share_in_order(first: Array, second: Array) -> float:
    """Of all pairs, with a tie as half."""
    ordered = np.sort(first)
    below, upto = (np.searchsorted(ordered, second, side).sum() for side in ("left", "right"))
    return float((below + upto) / 2 / len(first) / len(second))


def on_order(labels: Sequence[str], samples: Sequence[Array], request: Request) -> Iterator[str]:
    """By ranks, as the VUS is: a few large values can put the means in any order."""
    oriented = [request.sign * y for y in samples]
    shares = np.array([_share_in_order(*pair) for pair in itertools.pairwise(oriented)])
    if np.ptp(np.concatenate(samples)) == 0:
        yield "The marker has the same value for everyone, so it cannot tell the classes apart."
    elif not (shares > 0.5).all():
        verb, side, other = (
            ("increase", "above", "decreasing")
            if request.sign > 0
            else ("decrease", "below", "increasing")
        )
        pairs = ", ".join(
            f"{second} is {side} {first} in {share:.0%} of pairs"
            for (first, second), share in zip(itertools.pairwise(labels), shares, strict=True)
        )
        advice = (
            f"If the marker is known to run the other way, use --direction {other}"
            if (shares < 0.5).all()
            else "Check --order and --direction"
        )
        yield (
            f"The ranks of the classes do not {verb} ({pairs}). {advice}. Choosing the order or "
            "direction from the data would bias the results upward."
        )


def coarse_step(samples: Sequence[Array]) -> float | None:
    """The usual gap between values, if many of them are tied."""
    values = np.unique(pooled := np.concatenate(samples))
    is_coarse = 1 < len(values) <= (1 - TIED) * len(pooled)
    return float(f"{np.median(np.diff(values)):.10g}") if is_coarse else None


def on_sets(finding: Finding, samples: Sequence[Array]) -> Iterator[str]:
    name = name_of(finding, len(samples))
    least = 0.01 / sum(map(len, samples))  # far less than one person changes a share by
    points = {
        a.method: None
        for a in finding.answers
        if a.low and a.high and np.allclose(a.low, a.high, 0, least)
    }
    if points:
        yield (
            f"For the {name}, the interval of {', '.join(points)} has no width. That shows no"
            " certainty: such a method sees no variation in these data. Do not report it."
        )
    if finding.estimand in ESTIMANDS and (step := coarse_step(samples)):
        smoothers = {
            method.name: method.options["bandwidth"].default
            for method in ESTIMANDS[finding.estimand].methods
            if "bandwidth" in method.options and step > method.options["bandwidth"].default
        }
        if smoothers:
            yield (
                f"The marker moves in steps of about {step:.3g}, but {' and '.join(smoothers)}"
                f" smooth over only {max(smoothers.values()):g}. On such a marker they can miss"
                f" most of the time, so do not use their intervals for {name}."
            )
