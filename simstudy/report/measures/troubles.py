"""In words: failures, warnings, stops, odd estimates, and each precision missed."""

from collections.abc import Iterator

import pandas as pd

from simstudy.report.measures import given
from simstudy.store.manifest import Manifest
from simstudy.store.records import Experiment

SERIES = ["scenario", "sizes", "method"]


def failures_count_as(cells: pd.DataFrame) -> str:
    """Empty where no measure has the failures in its denominator."""
    words = {"coverage": "misses", "rejection": "not rejecting"}
    return " and as ".join(words[name] for name in given.among(cells, words))


def _failures(manifest: Manifest, e: Experiment, cells: pd.DataFrame) -> Iterator[str]:
    stopped = [
        s.method
        for s in manifest.series
        if s.stopped and (s.experiment, s.estimand) == (e.name, e.estimand)
    ]
    series = cells.drop_duplicates(SERIES)
    for method in series.method[(series.failed > 0) | (series.warned > 0)].unique():
        own = series[series.method == method]
        start, total = f"{method} in {e.title}", f"of {own.replicates.sum():,} replicates"
        if own.failed.any():
            counted = failures_count_as(own)
            yield (
                f"{start} failed in {own.failed.sum():,} {total}"
                + f", which count as {counted}" * bool(counted)
                + f". First error: {own.error.dropna().iloc[0]}"
            )
        if count := stopped.count(method):
            yield f"{start} was stopped early in {count} of its {len(own)} scenarios and sizes."
        if own.warned.any():
            yield (
                f"{start} warned in {own.warned.sum():,} {total}. First warning:"
                f" {own.warning.dropna().iloc[0]}"
            )


def _odd_estimates(e: Experiment, cells: pd.DataFrame) -> Iterator[str]:
    if "estimate_outside" not in cells:  # stored by an earlier release
        return
    # At a low level, a sound interval may well leave out its estimate.
    widest = cells.sort_values("level", kind="stable").drop_duplicates(SERIES, keep="last")
    totals = (
        widest.assign(both=widest[["with_ends", "with_estimate"]].min(axis=1))
        .groupby("method", sort=False)[
            ["replicates", "both", "infinite_estimates", "estimate_outside"]
        ]
        .sum()
    )
    users = {m.label for m in e.methods if m.function}
    for r in totals.reset_index().to_dict("records"):
        start, total = f"{r['method']} in {e.title}", f"of {r['replicates']:,} replicates"
        if r["infinite_estimates"]:
            yield (
                f"{start} gave an infinite estimate in {r['infinite_estimates']:,} {total}. In"
                " those cells, bias and the other measures of estimates are infinite or undefined."
            )
        if 2 * r["estimate_outside"] > r["both"] and r["method"] in users:
            yield (
                f"{start} gave an estimate outside its own interval in {r['estimate_outside']:,}"
                f" {total}, so the order of its answer is probably wrong. Return (low, high,"
                " estimate), or name the three."
            )


def troubles(manifest: Manifest, coverage: pd.DataFrame) -> Iterator[str]:
    experiments = [(e, given.cells_of(coverage, e)) for e in manifest.study.experiments]
    for e, cells in experiments:
        yield from _failures(manifest, e, cells)
    for e, cells in experiments:
        yield from _odd_estimates(e, cells)
    for e, cells in experiments:
        if not isinstance(goal := e.replicates, int):
            ses = cells.loc[cells.replicates >= goal.max, ["mcse", "rejection_mcse"]]
            if count := int((ses > goal.mcse).any(axis=1).sum()):
                yield (
                    f"{count} cells of {e.title} reached the maximum of {goal.max:,} replicates"
                    f" before an SE of {goal.mcse:g}."
                )
