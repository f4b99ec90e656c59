"""Stored replicates → one row per cell; cells → a leaderboard and warnings in words."""

import math
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from simstudy.errors import InputError
from simstudy.report.measures import caveats, formulas
from simstudy.report.measures.one_series import Cells
from simstudy.report.measures.replicates import Stored
from simstudy.store.manifest import Manifest
from simstudy.store.measure_names import BASES, ENDS, MEASURES, Basis, se_column
from simstudy.store.records import Experiment, Study, factor_text, sizes_text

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
        # With no estimand there is nothing to cover, even for a method that only fails.
        unset = {} if s.estimand else dict.fromkeys(_OF_SETS, math.nan)
        records += [place | cell | unset for cell in found]
    if not records:
        raise InputError(f"{stored.directory} holds no replicates yet. Run the study to get some.")
    frame = pd.DataFrame(records).astype({"error": "string", "warning": "string"})
    counts = [name for name in frame if name.startswith("with_mean_")]
    frame[counts] = frame[counts].fillna(0).astype(int)
    return with_factors(frame, study)


def with_factors(frame: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Add a column for each factor. One whose values are of several kinds is text."""
    scenarios = [study.scenarios[name] for name in frame.scenario.unique()]
    columns = {}
    for name in dict.fromkeys(name for s in scenarios for name in s.factors):
        values = {s.name: s.factors[name] for s in scenarios if name in s.factors}
        if len({type(v) if isinstance(v, bool | str) else float for v in values.values()}) > 1:
            values = {key: factor_text(value) for key, value in values.items()}
        columns[name] = frame.scenario.map(values)
    return frame.join(pd.DataFrame(columns, frame.index))


def completed(coverage: pd.DataFrame) -> pd.DataFrame:
    """A stored coverage.parquet, with the columns that format 1 lacks."""
    if "rejection" in coverage:
        return coverage
    counts = dict.fromkeys(["rejected", "with_se", "with_decision", "infinite_ses"], 0)
    counts["with_set"] = coverage.replicates - coverage.undefined - coverage.failed
    columns = [name for measure in MEASURES for name in (measure, se_column(measure))]
    return coverage.assign(**{name: math.nan for name in columns if name not in coverage}, **counts)


def annotated(coverage: pd.DataFrame) -> pd.DataFrame:
    """A copy that carries the caveats of every measure."""
    counts = coverage[CELL].join(coverage.select_dtypes("integer")).to_dict("records")
    notes = caveats.of_measures(BASES, counts, lambda r: f"{caveats.place(r)} of {r['experiment']}")
    return caveats.noted(coverage.copy(), notes)


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames one under another. Each row keeps its caveats, and each frame its notes."""
    whole = pd.concat(frames, ignore_index=True)
    whole.attrs = {key: [x for f in frames for x in f.attrs[key]] for key in ("notes", "caveats")}
    return whole


def _with_caveats(
    records: Sequence[caveats.Record], notes: list[str], of_rows: list[dict[str, str]]
) -> pd.DataFrame:
    frame = caveats.noted(pd.DataFrame(records), notes)
    frame.attrs["caveats"] = [{k: text for k, text in row.items() if text} for row in of_rows]
    return frame


def paired(stored: Stored, experiment: Experiment, first: str, second: str) -> pd.DataFrame:
    stored.require()
    own = {
        (s.scenario, s.sizes, s.method): s
        for s in stored.manifest.series
        if s.experiment == experiment.name
    }
    records = []
    for (scenario, sizes, method), series in own.items():
        if method == first and (other := own.get((scenario, sizes, second))):
            pair = stored.rows(series), stored.rows(other)
            for k, level in enumerate(experiment.levels):
                place = {
                    "experiment": experiment.name,
                    "scenario": scenario,
                    "sizes": sizes_text(sizes),
                    "level": level,
                }
                records.append(place | formulas.paired(*pair, k))
    counts = [r | {"replicates": r["run"], "shared": r["replicates"]} for r in records]
    bases = {
        "coverage_difference": Basis("shared", "a result from both methods"),
        "width_difference": ENDS._replace(having="an interval from both methods"),
    }
    notes = [
        sentence
        for name, basis in bases.items()
        for sentence in caveats.sentences(
            f"{name.replace('_', ' ').capitalize()} in {experiment.name}",
            counts,
            basis,
            caveats.place,
        )
    ]
    return _with_caveats(
        [{k: v for k, v in r.items() if k not in ("run", ENDS.infinite)} for r in records],
        notes,
        [{name: caveats.of_cell(r, basis) for name, basis in bases.items()} for r in counts],
    )


def main_level(levels: Iterable[float]) -> float:
    return min(levels, key=lambda level: abs(level - 0.95))


def leaderboard(coverage: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """Methods by mean absolute coverage error. Worst coverage, width and score are at one level."""
    cells = coverage[coverage.experiment == experiment.name]
    # Only the cells that every method has are a fair comparison.
    shared = (
        cells.groupby(["scenario", "sizes", "level"]).method.transform("size")
        == cells.method.nunique()
    )
    cells = cells[shared] if shared.any() else cells
    level, records = main_level(cells.level.unique().tolist()), []
    for method, own in cells.groupby("method", sort=False):
        main = own[own.level == level]
        records.append(
            {
                "experiment": experiment.name,
                "method": method,
                "cells": len(own),
                "coverage_error": (own.coverage - own.level).abs().mean(),
                "level": level,
                "worst_coverage": main.coverage.min(),
                "mean_width": main.mean_width.mean(),
                "interval_score": main.interval_score.mean(),
                "undefined_rate": own.undefined_rate.mean(),
                "failed_rate": own.failed_rate.mean(),
                "seconds": own.seconds.mean(),
            }
        )
    records.sort(key=lambda record: record["coverage_error"])
    columns = [name for name in records[0] if name in BASES]
    wanted = [
        "replicates",
        *(c for name in columns for c in (BASES[name].column, BASES[name].infinite)),
    ]
    totals = cells[cells.level == level].groupby("method")[cells.columns.intersection(wanted)].sum()
    totals = totals.reindex([record["method"] for record in records], fill_value=0)
    counts = totals.reset_index().to_dict("records")
    return _with_caveats(
        records,
        caveats.of_measures(columns, counts, lambda r: f"{r['method']} in {experiment.name}"),
        [{name: caveats.of_cell(r, BASES[name]) for name in columns} for r in counts],
    )


def partial_note(manifest: Manifest, coverage: pd.DataFrame) -> str:
    """A sentence if the cells hold less than the study asks for, and otherwise nothing."""
    study = manifest.study
    wanted = sum(experiment.cells for experiment in study.experiments)
    complete = int((coverage.replicates >= coverage.requested).sum())
    if complete == wanted and manifest.finished:
        return ""
    return (
        f"Partial results: of {wanted:,} cells, {complete:,} have the replicates asked for so far, "
        f"{len(coverage) - complete:,} have fewer, and {wanted - len(coverage):,} have none."
    )


def _odd_estimates(manifest: Manifest, coverage: pd.DataFrame) -> Iterator[str]:
    if "estimate_outside" not in coverage:  # stored by an earlier release
        return
    # At a low level, a sound interval may well leave out its estimate.
    widest = coverage.sort_values("level", kind="stable").drop_duplicates(CELL[:-1], keep="last")
    totals = (
        widest.assign(both=widest[["with_ends", "with_estimate"]].min(axis=1))
        .groupby(["experiment", "method"], sort=False)[
            ["replicates", "both", "infinite_estimates", "estimate_outside"]
        ]
        .sum()
    )
    users = {(e.name, m.label) for e in manifest.study.experiments for m in e.methods if m.function}
    for r in totals.reset_index().to_dict("records"):
        start, total = f"{r['method']} in {r['experiment']}", f"of {r['replicates']:,} replicates"
        if r["infinite_estimates"]:
            yield (
                f"{start} gave an infinite estimate in {r['infinite_estimates']:,} {total}. In"
                " those cells, bias and the other measures of estimates are infinite or undefined."
            )
        if 2 * r["estimate_outside"] > r["both"] and (r["experiment"], r["method"]) in users:
            yield (
                f"{start} gave an estimate outside its own interval in {r['estimate_outside']:,}"
                f" {total}, so the order of its answer is probably wrong. Return (low, high,"
                " estimate), or name the three."
            )


def troubles(manifest: Manifest, coverage: pd.DataFrame) -> Iterator[str]:
    """Sentences on failures, warnings, stops, odd estimates, and each precision missed."""
    stopped = [(s.experiment, s.method) for s in manifest.series if s.stopped]
    each_series = coverage.drop_duplicates(CELL[:-1])
    affected = each_series[(each_series.failed > 0) | (each_series.warned > 0)]
    for experiment, method in dict.fromkeys(zip(affected.experiment, affected.method, strict=True)):
        own = each_series[(each_series.experiment == experiment) & (each_series.method == method)]
        start, total = f"{method} in {experiment}", f"of {own.replicates.sum():,} replicates"
        if own.failed.any():
            yield (
                f"{start} failed in {own.failed.sum():,} {total}, which count as misses. First"
                f" error: {own.error.dropna().iloc[0]}"
            )
        if count := stopped.count((experiment, method)):
            yield f"{start} was stopped early in {count} of its {len(own)} scenarios and sizes."
        if own.warned.any():
            yield (
                f"{start} warned in {own.warned.sum():,} {total}. First warning:"
                f" {own.warning.dropna().iloc[0]}"
            )
    yield from _odd_estimates(manifest, coverage)
    for e in manifest.study.experiments:
        if not isinstance(goal := e.replicates, int):
            own = coverage[(coverage.experiment == e.name) & (coverage.replicates >= goal.max)]
            if count := int((own.mcse > goal.mcse).sum()):
                yield (
                    f"{count} cells of {e.name} reached the maximum of {goal.max:,} replicates"
                    f" before an SE of {goal.mcse:g}."
                )
