"""Covariate columns → the covariate-specific VUS at each combination of their values."""

import itertools
import math
from typing import Any

import numpy as np

from simstudy import roc
from simstudy.errors import InputError, suggest
from simstudy.files.tables.table import DataTable, tidy
from simstudy.protocol import Array
from simstudy.roc.analysis.answers import answers_of, out_of_order, refusals
from simstudy.roc.analysis.groups import Groups, label_keys, pooled_notes, rows_text
from simstudy.roc.analysis.records import Finding
from simstudy.roc.analysis.request import Request
from simstudy.roc.library.dispatch import ExhaustedError

MOST_LABELS = 20

Coded = tuple[Array, list[tuple[float | str, list[float]]]]  # the columns, and each value's row


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def _code(table: DataTable, name: str, wanted: tuple[Any, ...], used: Array) -> Coded:
    """Numbers as they are, and text as an indicator for each label but the first."""
    numbers = [x for x in map(_number, wanted) if x is not None]
    if len(numbers) == len(wanted):
        return table.numbers(name)[:, None], [(x, [x]) for x in numbers]
    place = f"{table.source}, column '{name}'"
    keys, same = label_keys(table, name, wanted)
    if same is None:
        raise InputError(f"{place}: it holds numbers, so --covariate must give it finite numbers.")
    labels = list(dict.fromkeys(str(key) for key in itertools.compress(keys, used) if key))
    if not 2 <= len(labels) <= MOST_LABELS:
        raise InputError(
            f"{place}: a covariate needs 2 to {MOST_LABELS} labels, and it has {len(labels):,}."
        )
    for value in wanted:
        if same(value) not in labels:
            raise InputError(f"{place}: no row has '{value}'. {suggest(tidy(value), labels)}")

    def row(key: Any) -> list[float]:
        return [float(key == label) if key else math.nan for label in labels[1:]]

    return np.array([row(key) for key in keys]), [(tidy(v), row(same(v))) for v in wanted]


def covariate_findings(
    table: DataTable, groups: Groups, values: Array, request: Request
) -> tuple[list[Finding], list[str]]:
    """The findings, and notes on dropped rows and on values beyond those observed."""
    used = (groups.index >= 0) & ~np.isnan(values)
    coded = {
        table.name(name): _code(table, table.name(name), wanted, used)
        for name, wanted in request.covariates.items()
    }
    x = np.hstack([columns for columns, _ in coded.values()])
    complete = used & ~np.isnan(x).any(axis=1)
    rows = [complete & (groups.index == d) for d in range(3)]
    notes = []
    if lost := int(used.sum() - complete.sum()):
        notes.append(f"Dropped {rows_text(lost)} with a missing covariate, for that VUS only.")
    for name, (columns, points) in coded.items():
        if named := [value for value, _ in points if isinstance(value, str)]:
            keys = label_keys(table, name, named)[0]
            notes += pooled_notes(table, name, keys, set(keys))
        for value, _ in points:
            outside = [
                label
                for label, k in zip(groups.labels, rows, strict=True)
                if isinstance(value, float) and k.any()
                if not columns[k].min() <= value <= columns[k].max()
            ]
            if outside:
                notes.append(
                    f"{name} = {value:g} is beyond the values seen in {', '.join(outside)}, so the "
                    "VUS there is an extrapolation."
                )
    findings = []
    for point in itertools.product(*(points for _, points in coded.values())):
        estimate = None
        try:
            fit = roc.covariate_vus(
                *(request.sign * values[k] for k in rows),
                covariates=[x[k] for k in rows],
                at=[number for _, row in point for number in row],
                rng=request.seed,
                resamples=request.resamples or 200,
            )
            estimate, answers = (fit.estimate,), answers_of(fit, request)
        except ExhaustedError:
            answers = refusals("ELQB", out_of_order("ELQB", " at these covariates"), request)
        except InputError as error:
            answers = refusals("ELQB", f"ELQB gives no set: {error}", request)
        fixed = {name: value for name, (value, _) in zip(coded, point, strict=True)}
        findings.append(Finding("covariate_vus", ("vus",), estimate, answers, fixed))
    return findings, notes
