"""Stored replicates → one row per cell."""

import math
from collections.abc import Iterable

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.measures import caveats, given
from simstudy.report.measures.one_series import Cells
from simstudy.report.measures.replicates import Stored
from simstudy.store.manifest import Manifest
from simstudy.store.measure_names import BASES, MEASURES, se_column
from simstudy.store.records import Study, factor_text, sizes_text

CELL = ["experiment", "estimand", "scenario", "sizes", "method", "level"]
_OF_SETS = [
    name
    for measure in ("coverage", "undefined_rate", "miss_below", "miss_above")
    for name in (measure, se_column(measure))
]


def summarise(stored: Stored, cells: Iterable[Cells]) -> pd.DataFrame:
    """The table coverage.parquet, from `stored.cells()`."""
    study, records = stored.manifest.study, []
    for s, found in zip(stored.manifest.series, cells, strict=True):
        labels = s.experiment, s.estimand, s.scenario, sizes_text(s.sizes), s.method
        place = dict(zip(CELL[:-1], labels, strict=True))
        records += [place | cell for cell in found]
    if not records:
        raise InputError(f"{stored.directory} holds no replicates yet. Run the study to get some.")
    frame = pd.DataFrame(records).astype({"error": "string", "warning": "string"})
    counts = [name for name in frame if name.startswith("with_mean_")]
    frame[counts] = frame[counts].fillna(0).astype(int)
    frame.loc[_without_sets(frame), _OF_SETS] = math.nan
    return with_factors(frame, study)


def _without_sets(frame: pd.DataFrame) -> pd.Series:
    """The cells with nothing to cover, or whose failures are not misses.

    A cell of failures alone does not show what its method gives. Its other cells decide, or
    failing those the other methods.
    """
    blank = frame.failed == frame.replicates
    sets = frame.coverage.notna().astype(float).mask(blank)
    own, anyones = (
        sets.groupby([frame[key] for key in ("experiment", "estimand", *more)]).transform("max")
        for more in (["method"], [])
    )
    return (frame.estimand == "") | (blank & (own.fillna(anyones) == 0))


def with_factors(frame: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Add a column for each factor. One whose values are of several kinds is text."""
    scenarios = [study.scenarios[name] for name in frame.scenario.unique()]
    columns = {}
    for name in dict.fromkeys(name for s in scenarios for name in s.factors):
        values = {s.name: s.factors[name] for s in scenarios if name in s.factors}
        if len({type(v) if isinstance(v, bool | str) else float for v in values.values()}) > 1:
            values = {key: factor_text(value) for key, value in values.items()}
        column = frame.scenario.map(values)
        # A flag that some scenarios lack is None there, as Parquet gives it back.
        columns[name] = column.where(column.notna(), None) if column.dtype == object else column
    return frame.join(pd.DataFrame(columns, frame.index))


def completed(coverage: pd.DataFrame) -> pd.DataFrame:
    """A stored coverage.parquet, with the columns that format 1 lacks."""
    if "rejection" in coverage:
        return coverage
    counts = dict.fromkeys(["rejected", "with_se", "with_decision", "infinite_ses"], 0)
    counts["with_set"] = coverage.replicates - coverage.undefined - coverage.failed
    columns = [name for measure in MEASURES for name in (measure, se_column(measure))]
    return coverage.assign(**{name: math.nan for name in columns if name not in coverage}, **counts)


def annotated(coverage: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A copy that carries the caveats of every measure."""
    counts = coverage[CELL].join(coverage.select_dtypes("integer")).to_dict("records")
    titles = {(e.name, e.estimand): e.title for e in study.experiments}
    notes = caveats.of_measures(
        [*BASES, *given.outputs(coverage)],
        counts,
        lambda r: f"{caveats.place(r)} of {titles[r['experiment'], r['estimand']]}",
    )
    return caveats.noted(coverage.copy(), notes)


def main_level(levels: Iterable[float]) -> float:
    return min(levels, key=lambda level: abs(level - 0.95))


def partial_note(manifest: Manifest, coverage: pd.DataFrame) -> str:
    """A sentence if the cells hold less than the study asks for, and otherwise nothing."""
    study = manifest.study
    if manifest.shard:
        return f"Partial results: this is {manifest.shard}. Join the shards with `simstudy merge`."
    wanted = sum(experiment.cells for experiment in study.experiments)
    complete = int((coverage.replicates >= coverage.requested).sum())
    if complete == wanted and manifest.finished:
        return ""
    return (
        f"Partial results: of {wanted:,} cells, {complete:,} have the replicates asked for so far, "
        f"{len(coverage) - complete:,} have fewer, and {wanted - len(coverage):,} have none."
    )
