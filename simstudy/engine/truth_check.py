"""Whether a truth that the user states is believable, given what the methods estimate."""

import itertools
import math
import time
from collections.abc import Sequence

import numpy as np

from simstudy.engine.plan import Series

BLOCKS = (0, 10, 30, 100, 200)
SECONDS = 5.0  # for one estimand, after which no more blocks or designs are begun
SES, SDS = 4.0, 0.5  # far means beyond both: SEs of the mean error, and SDs of one estimate


def _errors(design: Sequence[Series], seconds: float) -> list[tuple[float, float, bool]]:
    """For each method with estimates: their mean, the mean truth, and if those are far apart."""
    pairs: list[list[np.ndarray]] = [[] for _ in design]
    until = time.monotonic() + seconds
    for start, stop in itertools.pairwise(BLOCKS):
        block, about = design[0].source.draw(start, stop)
        for found, series in zip(pairs, design, strict=True):
            ask = series.ask(series.experiment.levels, ends=True)
            (outcome,), _ = series.job([ask]).evaluate(block, about, start)
            # An interval with no estimate still says where the truth should be.
            with np.errstate(invalid="ignore"):
                middle = (outcome.low[:, 0] + outcome.high[:, 0]) / 2
            estimate = np.where(np.isnan(outcome.estimate), middle, outcome.estimate)
            found.append(np.column_stack(np.broadcast_arrays(estimate, ask.of(about).truth)))  # type: ignore[arg-type]
        if time.monotonic() > until:
            break
    verdicts = []
    for found in pairs:
        both = np.concatenate(found)
        estimates, truths = both[np.isfinite(both[:, 0])].T
        if len(estimates) >= 5:
            errors = estimates - truths
            limit = errors.std(ddof=1) * max(SES / math.sqrt(len(errors)), SDS)
            is_far = abs(errors.mean()) > limit + 1e-9 * np.abs(truths).max()
            verdicts.append((estimates.mean(), truths.mean(), bool(is_far)))
    return verdicts


def doubt(designs: Sequence[Sequence[Series]]) -> str | None:
    """The problem, which is empty if there is none, or None if no method gives an estimate."""
    if not designs or designs[0][0].experiment.is_region:
        return None
    until, judged = time.monotonic() + SECONDS, False
    # From both ends inward, since a wrong truth is often right where an effect is 0.
    order = dict.fromkeys(
        itertools.chain(*zip(reversed(range(len(designs))), range(len(designs)), strict=True))
    )
    for k in order:
        verdicts = _errors(designs[k], SECONDS / min(len(designs), 4))
        judged |= bool(verdicts)
        if verdicts and all(is_far for *_, is_far in verdicts):
            means = ", ".join(f"{mean:.4g}" for mean, *_ in verdicts[:6])
            return (
                f"in {designs[k][0].source.name}, the truth is {verdicts[0][1]:.4g}, but the mean"
                f" estimate of every method is far from it ({means}), so the truth is"
                " probably wrong"
            )
        if time.monotonic() > until:
            break
    return "" if judged else None
