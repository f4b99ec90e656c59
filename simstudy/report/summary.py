"""Stored replicates → one row per cell; cells → a leaderboard and warnings in words."""

from collections.abc import Iterable, Iterator

import pandas as pd

from simstudy.engine.manifest import Manifest
from simstudy.errors import InputError
from simstudy.report import measures
from simstudy.report.cells import Cells
from simstudy.report.stored import Stored
from simstudy.spec.model import Experiment, sizes_text

CELL = ["experiment", "estimand", "scenario", "sizes", "method", "level"]


def summarise(stored: Stored, cells: Iterable[Cells]) -> pd.DataFrame:
    """The table coverage.parquet, from `stored.cells()`."""
    study, records = stored.manifest.study, []
    for s, found in zip(stored.manifest.series, cells, strict=True):
        estimand = study.experiment(s.experiment).estimand
        labels = s.experiment, estimand, s.scenario, sizes_text(s.sizes), s.method
        place = dict(zip(CELL[:-1], labels, strict=True))
        records += [place | cell | study.scenarios[s.scenario].swept for cell in found]
    if not records:
        raise InputError(f"{stored.directory} holds no replicates yet. Run the study to get some.")
    return pd.DataFrame(records).astype({"error": "string", "warning": "string"})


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
                records.append(place | measures.paired(*pair, k))
    return pd.DataFrame(records)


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
    return pd.DataFrame(sorted(records, key=lambda record: record["coverage_error"]))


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


def troubles(manifest: Manifest, coverage: pd.DataFrame) -> Iterator[str]:
    """A sentence for each method that failed, warned or stopped, and each precision missed."""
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
    for e in manifest.study.experiments:
        if not isinstance(goal := e.replicates, int):
            own = coverage[(coverage.experiment == e.name) & (coverage.replicates >= goal.max)]
            if count := int((own.mcse > goal.mcse).sum()):
                yield (
                    f"{count} cells of {e.name} reached the maximum of {goal.max:,} replicates"
                    f" before an SE of {goal.mcse:g}."
                )
