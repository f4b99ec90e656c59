"""The command that runs a study."""

import itertools
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from simstudy.errors import INTERRUPTED, InputError

if TYPE_CHECKING:
    from simstudy.report.reading import Run
    from simstudy.store.manifest import Manifest

StudyArgument = Annotated[
    str, Argument(metavar="STUDY", help="A YAML file, or a bundled name such as paper or quick.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results directory.  [default: results/NAME]")
]
Replicates = Annotated[str | None, Option(metavar="N", help="Override the study's replicates.")]
Seed = Annotated[int | None, Option(metavar="N", help="Override the study's seed.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes.  [default: all cores]")]
Experiments = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this experiment. Repeatable.")
]
Scenarios = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this scenario. Repeatable.")
]
Methods = Annotated[list[str] | None, Option(metavar="NAME", help="Only this method. Repeatable.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html and the figures.")]
MOST_CELLS_PRINTED = 500


@contextmanager
def stoppable(*, force: bool = False) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if not (isinstance(error, KeyboardInterrupt) or INTERRUPTED.is_set()):
            raise
        again = "the same command, without --force," if force else "the same command"
        print(
            f"\nStopped. The finished blocks are stored: run {again} again to continue.",
            file=sys.stderr,
        )
        raise typer.Exit(1) from None


def run(
    study: StudyArgument,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_intervals: Annotated[
        bool, Option("--no-intervals", help="Decide coverage without finding the ends.")
    ] = False,
    experiment: Experiments = None,
    scenario: Scenarios = None,
    method: Methods = None,
    scheduler: Scheduler = None,
    shard: Annotated[
        str | None,
        Option(metavar="K/N", help="Only share K of N, counted from 1; see simstudy merge."),
    ] = None,
    force: Annotated[
        bool,
        Option("--force", help="Discard what is stored for these cells, and compute it again."),
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Run a study, or what is still missing of it."""
    with stoppable(force=force):
        from simstudy import api

        results = api.run(
            study,
            out,
            replicates=replicates,  # type: ignore[arg-type]  # text, so that 1e4 reads as in a file
            seed=seed,
            jobs=jobs,
            intervals=False if no_intervals else None,
            experiments=experiment or (),
            scenarios=scenario or (),
            methods=method or (),
            scheduler=scheduler,
            shard=shard,
            force=force,
            report=not no_report,
        )
    manifest = results._source.manifest
    if manifest.shard:
        print(
            f"{results.directory} holds {manifest.shard}. When all have run, join them with"
            " `simstudy merge DIR... --out DIR`.",
            file=sys.stderr,
        )
    else:
        show(results._run, no_report=no_report)
    exit_if_stopped(manifest)


def show(results: "Run", *, no_report: bool) -> None:
    from simstudy.report.measures.troubles import troubles
    from simstudy.report.tables.formats import as_text

    small = len(results.coverage) <= MOST_CELLS_PRINTED
    tables = [table for table in results.tables() if table.layout] if small else []
    print(*map(as_text, [*tables, *results.leaderboards]), sep="\n")
    for sentence in troubles(results.manifest, results.coverage):
        print(sentence)
    written = "tables/" if no_report else "report.html, tables/, figures/"
    print(f"Results are in {results.directory}: {written} and coverage.parquet.", file=sys.stderr)


def exit_if_stopped(manifest: "Manifest") -> None:
    if any(series.stopped for series in manifest.series):
        raise typer.Exit(1)


def replay(
    directory: Annotated[Path, Argument(metavar="DIR", help="A results directory.")],
    replicate: Annotated[
        int, Option(metavar="K", help="Its number in replicates/, counted from 0.")
    ],
    experiment: Annotated[str | None, Option(metavar="NAME")] = None,
    scenario: Annotated[str | None, Option(metavar="NAME")] = None,
    sizes: Annotated[str | None, Option(metavar="30,30,30")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="[default: every method]")] = None,
    factor: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Picks a design. Repeatable.")
    ] = None,
) -> None:
    """Run one replicate in the foreground, and let any error surface."""
    from simstudy.engine.replay import Replay

    if bad := [item for item in factor or () if "=" not in item]:
        raise InputError(f"--factor '{bad[0]}' needs a name and a value, as in clusters=5.")
    factors = {k.strip(): v.strip() for k, _, v in (item.partition("=") for item in factor or ())}
    again = Replay(directory, experiment, scenario, sizes, replicate, factors)
    calls = {
        label: again._prepared(label, None) for label in ([method] if method else again.methods)
    }
    for note in again.notes:
        print(note, file=sys.stderr)
    print(
        f"This is {again}.",
        f"truth = {again.truth}",
        *(f"{k} = {v!r}" for k, v in again.fixed.items()),
        sep="\n",
    )
    for d, y in enumerate(again.samples, 1):
        print(f"y{d} = {y.tolist()}", flush=True)
    if not again.samples:
        try:
            print(f"data = {again.data!r}", flush=True)
        except InputError:
            print("The data are an R object that only R can show.", flush=True)
    for label, call in calls.items():
        try:
            results = call()
        except InputError as error:  # the method's own, so it must keep its traceback
            raise RuntimeError(f"{label} failed") from error
        for estimand, group in itertools.groupby(results, lambda r: r.get("estimand")):
            print(f"\n{label}" + f", for {estimand}" * bool(estimand))
            _print_replayed(list(group))


def _print_replayed(results: list[dict[str, Any]]) -> None:
    for r in results:
        sets = {True: "covers", False: "misses", None: ""}[r["covered"]]
        verdict = "failed" if r["error"] else "undefined" if r["undefined"] else sets
        ends = "" if math.isnan(r["low"]) else f" [{r['low']!r}, {r['high']!r}]"
        test = {True: "rejects", False: "does not reject", None: ""}[r.get("reject")]
        if said := "; ".join(filter(None, [f"{verdict}{ends}".strip(), test])):
            print(f"  level {r['level']:g}: {said}")
    per_level = ("estimand", "level", "covered", "undefined", "low", "high", "reject")
    for name, value in results[0].items():
        if name not in per_level and value is not None and value == value:
            print(f"  {name}: {value}", flush=True)
