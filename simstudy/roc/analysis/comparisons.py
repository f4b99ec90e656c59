"""Several markers → the difference in volume of each pair, among the people who have both."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy import roc
from simstudy.errors import InputError
from simstudy.files.tables.table import DataTable
from simstudy.protocol import Array
from simstudy.report.tables.table import ABSENT, Cell, Table, listing
from simstudy.roc.analysis.groups import Groups
from simstudy.roc.analysis.markers import Marker
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.tables import percent
from simstudy.roc.library.paired import METHOD

MOST_MARKERS = 100


@dataclass(frozen=True)
class Comparison:
    """`first` minus `second`. What is None has a `reason`."""

    first: str
    second: str
    classes: list[dict[str, Any]]  # label, n and missing
    sets: list[dict[str, Any]]  # level, low and high
    method: str = METHOD
    first_estimate: float | None = None
    second_estimate: float | None = None
    estimate: float | None = None
    se: float | None = None
    p_value: float | None = None
    p_holm: float | None = None
    reason: str | None = None

    @property
    def notes(self) -> Iterator[str]:
        pair = f"{self.first} against {self.second}"
        lost = [f"{c['missing']:,} of {c['label']}" for c in self.classes if c["missing"]]
        if lost:
            yield f"{pair}: Left out those who lack either marker: {', '.join(lost)}."
        size, label = min((c["n"], c["label"]) for c in self.classes)
        best = max(self.first_estimate or 0, self.second_estimate or 0)
        if self.reason:
            yield f"{pair}: {self.reason}"
        elif size < 15 or (size < 50 and best > 0.95):  # see the study vus-difference
            yield (
                f"{pair}: With only {size} people of {label}"
                f"{' and a nearly perfect marker' * (best > 0.95)}, the interval of the difference "
                "may miss more often than its level says."
            )


def holm(p_values: Array) -> Array:
    """The k-th smallest of m is multiplied by m − k + 1, and is never under an earlier one."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _pair(values: dict[str, Array], groups: Groups, levels: Sequence[float]) -> Comparison:
    (first, x), (second, y) = values.items()
    both = ~(np.isnan(x) | np.isnan(y))
    members = [groups.index == d for d in range(len(groups.labels))]
    classes: list[dict[str, Any]] = [
        {"label": label, "n": int((rows & both).sum()), "missing": int((rows & ~both).sum())}
        for label, rows in zip(groups.labels, members, strict=True)
    ]
    sets = [{"level": level, "low": None, "high": None} for level in levels]
    found = Comparison(first, second, classes, sets)
    if short := [c["label"] for c in classes if c["n"] < 2]:
        reason = f"There is no estimate: fewer than 2 people of {short[0]} have both markers."
        return replace(found, reason=reason)
    fit = roc.vus_difference(*([v[rows & both] for rows in members] for v in (x, y)))
    one, other = fit.volumes
    found = replace(
        found, first_estimate=one, second_estimate=other, estimate=fit.estimate, se=fit.se
    )
    if fit.reason():
        return replace(found, reason=fit.reason())
    sets = [{"level": level, **fit.interval(level)._asdict()} for level in levels]
    return replace(found, sets=sets, p_value=fit.p_value)


def compare_markers(
    table: DataTable, groups: Groups, markers: Sequence[Marker], request: Request
) -> list[Comparison]:
    """Every pair, in the order in which the markers were given, if the request asks for it."""
    if not request.compare:
        return []
    if not 2 <= len(markers) <= MOST_MARKERS:
        raise InputError(
            f"--compare needs 2 to {MOST_MARKERS} different markers, and got {len(markers):,}. "
            "Name those to compare, as in --marker A,B."
        )
    values = [(marker.name, request.sign * marker.values(table)) for marker in markers]
    found = [_pair(dict(two), groups, request.levels) for two in itertools.combinations(values, 2)]
    tested = [k for k, c in enumerate(found) if c.p_value is not None]
    for k, p in zip(tested, holm(np.array([found[k].p_value for k in tested])), strict=True):
        found[k] = replace(found[k], p_holm=float(p))
    return found


def comparison_frame(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    rows = [
        vars(c) | ends | {"people": sum(each["n"] for each in c.classes)}
        for c in comparisons
        for ends in c.sets
    ]
    numbers = ["estimate", "se", "level", "low", "high", "p_value", "p_holm"]
    frame = pd.DataFrame(rows, columns=["first", "second", "people", *numbers, "reason"])
    return frame.astype(dict.fromkeys(numbers, float))


def _fixed(value: float | None) -> str:
    return ABSENT if value is None else f"{round(value, 3) + 0.0:.3f}"


def _p_text(p: float | None) -> str:
    return "none" if p is None else "<0.0001" if p < 0.0001 else f"{p:.4f}"


def comparison_table(comparisons: Sequence[Comparison], request: Request) -> Table:
    name = {2: "AUC", 3: "VUS"}.get(len(comparisons[0].classes), "HUM")
    tests = sum(c.p_value is not None for c in comparisons)
    rows = []
    for c in comparisons:
        cells = [
            ", ".join(str(each["n"]) for each in c.classes),
            *map(_fixed, (c.estimate, c.se)),
            *("none" if c.reason else f"{_fixed(s['low'])} to {_fixed(s['high'])}" for s in c.sets),
            *map(_p_text, [c.p_value, *[c.p_holm] * (tests > 1)]),
        ]
        rows.append([c.first, c.second, *(Cell(text, 0.0) for text in cells)])
    notes = ["Each pair uses the people who have both markers, counted here by class."]
    if any(each["missing"] for c in comparisons for each in c.classes):
        notes.append(f"Some lack one, so a difference need not be that of the ranked {name}s.")
    if tests > 1:
        notes.append(
            f"Among {tests:,} tests, a small p can easily arise by chance. Holm's p allows for "
            "that: rejecting where it is at most 0.05 keeps the chance of any false finding "
            "within 5%. The intervals are not adjusted."
        )
    notes += [f"{c.first} against {c.second}: {c.reason}" for c in comparisons if c.reason]
    intervals = [f"{percent(level)} interval" for level in request.levels]
    return listing(
        f"Differences in {name}",
        f"First minus second, by {METHOD} (recommended)",
        ["First", "Second"],
        ["People", "Difference", "SE", *intervals, "p", *["Holm's p"] * (tests > 1)],
        rows,
        " ".join(notes),
    )
