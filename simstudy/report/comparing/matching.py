"""Which figure of a reference belongs beside which of our cells."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.files.tables.table import tidy
from simstudy.report.comparing import differences
from simstudy.report.comparing.reference import CELL, Reference, stacked
from simstudy.store.records import Study, factor_text, sizes_text

Spellings = dict[str, list[set[Any]]]  # for each key, the ways to write it in each of our cells


def _design_difference(ours: Study, theirs: Study, cell: Mapping[str, Any]) -> str:
    """Why a cell of the same name is not the same experiment, if it is not."""
    own = ours.experiment(cell["experiment"], cell["estimand"])
    candidates = [
        e
        for e in theirs.experiments
        if e.estimand == own.estimand and any(m.label == cell["method"] for m in e.methods)
    ]
    other = next((e for e in candidates if e.name == own.name), candidates[0])
    a, b = ours.scenarios[cell["scenario"]], theirs.scenarios[cell["scenario"]]
    here, there = (next(t.fixed for t in e.targets if t.scenario == a.name) for e in (own, other))
    same_point = here.keys() == there.keys() and all(
        math.isclose(v, there[k]) for k, v in here.items()
    )
    if a.classes != b.classes or not same_point:
        return "another design: the scenario differs"
    if own.redraw != other.redraw:
        return f"another design: {next(filter(None, [own.redraw, other.redraw])).key} differs"
    first, second = (next(m for m in e.methods if m.label == cell["method"]) for e in (own, other))
    if (first.name, first.options, bool(first.function)) != (
        second.name,
        second.options,
        bool(second.function),
    ):
        return "another design: the method or its options differ"
    return ""


def _spellings(study: Study, coverage: pd.DataFrame, reference: Reference) -> Spellings:
    """One size can stand for all classes, and in a file a sweep's name for its scenarios."""
    sizes = {
        sizes_text(s): sizes_text(s[:1] if len(set(s)) == 1 else s)
        for experiment in study.experiments
        for s in experiment.sizes
    }
    scenarios = [study.scenarios[name] for name in coverage.scenario]

    def of(key: str) -> list[set[Any]]:
        if key == "sizes":
            return [{text, sizes.get(text, text)} for text in coverage.sizes]
        if key == "scenario" and reference.typed:
            return [{s.name, s.sweep or s.name} for s in scenarios]
        if key in CELL:
            return [{value} for value in coverage[key]]
        return [{factor_text(s.factors.get(key, ""))} for s in scenarios]

    return {key: of(key) for key in reference.keys.columns}


def _known(spellings: list[set[Any]]) -> list[Any]:
    return list(dict.fromkeys(value for values in spellings for value in sorted(values)))


def _alike(theirs: Any, ours: Any, *, numeric: bool) -> bool:
    if tidy(theirs).casefold() == tidy(ours).casefold():
        return True
    try:  # 0.95 may have been kept in single precision
        return numeric and math.isclose(float(theirs), float(ours), rel_tol=1e-7)
    except ValueError:
        return False


def _respelt(spellings: Spellings, reference: Reference) -> pd.DataFrame:
    """The reference's keys, as we spell them. An exact match wins."""
    cells = reference.keys.copy()
    for key in [] if reference.study else spellings:
        ours, theirs = _known(spellings[key]), cells[key].unique().tolist()
        # A person may spell one name in two ways. In a run, two spellings are two things.
        free = ours if reference.typed else [value for value in ours if value not in theirs]
        for value in (value for value in theirs if value not in ours):
            numeric, rows = key == "level" or key not in CELL, cells[key] == value
            found = [own for own in free if _alike(value, own, numeric=numeric)]
            if len(found) > 1 and reference.typed:
                raise InputError(
                    f"{reference.name}, row {rows.idxmax()}, column '{key}': '{value}' could be"
                    f" {' or '.join(map(repr, found))}. Spell it as the study does."
                )
            if len(found) == 1:
                cells.loc[rows, key] = found[0]
    return cells


def _pairs(spellings: Spellings, keys: pd.DataFrame, cells: int) -> pd.DataFrame:
    """The `order` of each of our cells, with each `row` that means it."""
    rows = defaultdict(list)
    for row, *values in keys.itertuples(name=None):
        rows[tuple(values)].append(row)
    pairs = [
        (order, row)
        for order in range(cells)
        for written in itertools.product(*(each[order] for each in spellings.values()))
        for row in rows.get(written, ())
    ]
    return pd.DataFrame(sorted(pairs), columns=["order", "row"], dtype=int)


def _refuse_ambiguity(study: Study, cells: pd.DataFrame, reference: Reference) -> None:
    # A row with an estimand serves every experiment that has it.
    keys = CELL[1:] if "estimand" in reference.keys else CELL
    distinct = cells.drop_duplicates(["row", *keys])
    if (several := distinct.row[distinct.row.duplicated()]).size:
        meant = distinct[distinct.row == several.min()]
        factors = pd.DataFrame([study.scenarios[name].factors for name in meant.scenario])
        lacking = [key for key in factors if factors[key].nunique(dropna=False) > 1]
        lacking += [
            key for key in keys if meant[key].nunique() > 1 and not (key == "scenario" and lacking)
        ]
        raise InputError(
            f"{reference.name}, row {several.min()}: it could mean {len(meant):,} cells, which"
            f" differ in {', '.join(f'`{key}`' for key in lacking)}. Add a column that says which."
        )
    if (twice := cells[cells.duplicated([*CELL, "measure"], keep=False)]).size:
        first, second = twice.row[
            (twice.order == twice.order.iloc[0]) & (twice.measure == twice.measure.iloc[0])
        ][:2]
        unknown = f" The run has no factor {' or '.join(map(repr, reference.ignored))}."
        raise InputError(
            f"{reference.name}, row {second}: this cell is given twice, first in row {first}."
            " Remove one, or add an `experiment` or `estimand` column."
            + unknown
            * bool(reference.ignored)
        )


def match(study: Study, coverage: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """Each figure of the reference beside our `value`, with z = difference / its SE.

    `row` is the reference's row, and `obstacle` says why the figure cannot be judged, if so.
    """
    coverage = coverage[coverage.replicates > 0].reset_index(drop=True)
    spellings = _spellings(study, coverage, reference)
    names = reference.figures.measure.unique().tolist()
    cells = (
        _pairs(spellings, _respelt(spellings, reference), len(coverage))
        .join(coverage[[*CELL, "covered", "coverage"]], on="order")
        .merge(reference.figures.reset_index(names="place"), on="row")
        .merge(stacked(coverage, names).reset_index(names="order"), on=["order", "measure"])
        .sort_values(["order", "place"], ignore_index=True)
        .drop(columns="place")
    )
    if reference.typed:
        _refuse_ambiguity(study, cells, reference)
    cells = differences.with_z(cells)
    if known := reference.study:
        cells["obstacle"] = [
            _design_difference(study, known, cell) or cell["obstacle"]
            for cell in cells.to_dict("records")
        ]
    return cells


def unused(
    study: Study, coverage: pd.DataFrame, reference: Reference, matched: pd.DataFrame
) -> pd.DataFrame:
    """The reference's rows that match no cell, each with its `row` and the `reason`."""
    spellings = _spellings(study, coverage, reference)
    known = {key: _known(values) for key, values in spellings.items()}

    def reason(cell: Mapping[Any, Any]) -> str:
        for key, values in known.items():
            if cell[key] not in values:
                named = reference.typed and key in CELL and key not in ("sizes", "level")
                hint = suggest(cell[key], values).partition("The choices")[0] if named else ""
                return f"The run has no {key} '{cell[key]}'. {hint}".strip()
        return "The run has no results for this combination."

    left = _respelt(spellings, reference).drop(index=matched.row)
    reasons = list(map(reason, left.to_dict("records")))
    theirs = reference.figures[reference.figures.measure == "coverage"].set_index("row").reference
    return (
        left.rename(columns={name: f"{name}_factor" for name in ("row", "reason")})
        .assign(coverage=theirs.reindex(left.index), reason=reasons)
        .reset_index(names="row")
    )
