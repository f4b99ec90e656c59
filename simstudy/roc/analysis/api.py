"""`simstudy.analyze`: a table and a request → an `Analysis`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from simstudy.errors import InputError
from simstudy.files.tables.frames import frame_table
from simstudy.files.tables.reader import read_table
from simstudy.roc.analysis.comparisons import compare_markers
from simstudy.roc.analysis.findings import examine
from simstudy.roc.analysis.groups import read_groups
from simstudy.roc.analysis.layout import Layout, read_layout
from simstudy.roc.analysis.markers import possible_columns, read_markers
from simstudy.roc.analysis.request import Request, read_request
from simstudy.roc.analysis.result import Analysis


def analysis_of(
    data: Any, request: Request, layout: Layout, decimal: str | None, sheet: str | None
) -> Analysis:
    wanted = [request.group, *possible_columns(request.markers), *request.covariates]
    wanted = [*layout.columns] or wanted
    if isinstance(data, pd.DataFrame):
        table = frame_table(data, wanted, decimal)
    elif isinstance(data, str | os.PathLike):
        table = read_table(Path(data), wanted, decimal=decimal, sheet=sheet)
    else:
        raise InputError(f"data must be a pandas DataFrame or a path, not a {type(data).__name__}.")
    table, order, notes = layout.arrange(table, request)
    markers = read_markers(request.markers, table)
    groups = read_groups(table, request.group, order)
    if len(groups.labels) != 3 and request.three_class_flags:
        raise InputError(
            f"{request.three_class_flags[0]} needs 3 classes, and there are {len(groups.labels)}: "
            f"{', '.join(groups.labels)}. Remove it, or list three labels in --order."
        )
    if len(markers) > 1 and (request.t1 is not None or request.t2):
        raise InputError("--t1 and --t2 are in one marker's units. Give one marker, or drop them.")
    if any(name == table.name(request.group) for m in markers for _, name in m.terms):
        raise InputError(f"'{request.group}' is the group, so it cannot be in --marker too.")
    comparisons = compare_markers(table, groups, markers, request)
    results = [examine(table, groups, m, request, alone=len(markers) == 1) for m in markers]
    source = "a DataFrame" if isinstance(data, pd.DataFrame) else Path(data).name
    notes += groups.notes
    if request.simulate:
        from simstudy.roc.analysis.simulation import simulate

        notes += simulate(results, request)
    return Analysis(source, request, results, notes, comparisons)


def analyze(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    group: str | None = None,
    marker: str | Sequence[str] | None = None,
    columns: str | Sequence[Any] | None = None,
    pool: Mapping[Any, str | Sequence[Any]] | None = None,
    marker_levels: str | Sequence[Any] | None = None,
    order: str | Sequence[Any] | None = None,
    direction: Literal["increasing", "decreasing"] = "increasing",
    tcf1: float | None = None,
    tcf2: float | None = None,
    tcf3: float | None = None,
    t1: float | None = None,
    t2: float | Sequence[float] | None = None,
    covariates: Mapping[str, Any] | None = None,
    compare: bool = False,
    levels: float | Sequence[float] = 0.95,
    seed: int = 0,
    resamples: int | None = None,
    decimal: Literal["point", "comma"] | None = None,
    sheet: str | None = None,
    simulate: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Apply the ROC methods to a DataFrame or a data file, as `simstudy analyze` does.

    The keywords are that command's flags. `covariates` maps columns to the values at which the
    covariate-specific VUS is wanted. Each of the result's notes is also issued as a warning.
    """
    point = {"tcf1": tcf1, "tcf2": tcf2, "tcf3": tcf3, "t1": t1, "t2": t2}
    layout = read_layout(columns, pool, marker_levels)
    group, marker = layout.group_and_marker(group, marker)
    request = read_request(
        group, marker, order, direction, point, covariates, levels, seed, resamples
    )
    request = replace(request, simulate=simulate, out=None if out is None else Path(out))
    request = replace(request, compare=compare)
    analysis = analysis_of(data, request, layout, decimal, sheet)
    for note in analysis.notes:
        warnings.warn(note, stacklevel=2)
    if out is not None:
        analysis.write(out)
    return analysis
