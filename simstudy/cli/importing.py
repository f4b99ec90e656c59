"""The command that takes in replicates which were simulated elsewhere."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.cli.running import MOST_CELLS_PRINTED
from simstudy.files import console


def _column(words: str) -> Any:
    return Option(metavar="COLUMN", help=words)


def _note(sentence: str) -> None:
    print(sentence, file=sys.stderr)


def import_table(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table with a row per replicate and method.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The results directory to write.")],
    truth: Annotated[
        str | None,
        Option(metavar="VALUE_OR_COLUMN", help="The true value. Only p-values alone need none."),
    ] = None,
    method: Annotated[str | None, _column("The method of each row.")] = None,
    by: Annotated[list[str] | None, _column("A factor of the design. Repeatable.")] = None,
    estimate: Annotated[str | None, _column("The estimate.")] = None,
    se: Annotated[str | None, _column("Its SE. With no ends, the interval is normal.")] = None,
    low: Annotated[str | None, _column("The interval's lower end.")] = None,
    high: Annotated[str | None, _column("Its upper end.")] = None,
    p_value: Annotated[str | None, _column("It rejects where it is at most 1 − level.")] = None,
    level: Annotated[float, Option(metavar="P", help="The confidence level.")] = 0.95,
    replicate: Annotated[
        str | None, _column("The data set of each row, which lets methods be paired.")
    ] = None,
    no_report: Annotated[
        bool, Option("--no-report", help="Skip report.html and the figures.")
    ] = False,
) -> None:
    """Measure and report estimates that were simulated elsewhere.

    Columns named method, estimate, se, low, high or p_value need no flag.
    """
    from simstudy.engine.importing.estimates import ROLES, Estimates, flag
    from simstudy.engine.importing.storing import Import
    from simstudy.report.finishing import finish
    from simstudy.report.measures.troubles import troubles
    from simstudy.report.tables.formats import as_text
    from simstudy.store import directory

    given = zip(ROLES, (method, replicate, estimate, se, low, high, p_value), strict=True)
    named = {role: column for role, column in given if column is not None}
    estimates = Estimates(file, truth, named, by or (), level)
    flags = estimates.columns | {"level": str(level)} | ({"truth": truth} if truth else {})
    words = [f"{flag(role)}={value}" for role, value in flags.items()]
    words += [f"--by={column}" for column in estimates.by]
    command = console.command("simstudy", "import", file, f"--out={out}", *words)
    prepared = Import(estimates, file.name, command)
    with directory.opened(out) as store:
        run = finish(store, prepared.write(store), map, _note, report=not no_report)._run
    small = len(run.coverage) <= MOST_CELLS_PRINTED
    tables = [table for table in run.tables() if table.layout] if small else []
    print(*map(as_text, [*tables, *run.leaderboards]), sep="\n")
    print(run.study.description, *troubles(run.manifest, run.coverage), sep="\n")
    print(f"Read as: {console.command(*words)}")
    for column in estimates.by:
        if (name := estimates.factor_name(column)) != column:
            print(f"The factor {column} is called {name}, since the results use its name.")
    if estimates.unread:
        print(f"Not read: {', '.join(estimates.unread)}. Rows that differ only there are pooled.")
    if replicate and not estimates.paired:
        print("The methods do not all have the same replicates, so they cannot be paired.")
    print("Imported results cannot be extended or replayed.")
    written = "tables/" if no_report else "report.html, tables/, figures/"
    _note(f"Results are in {out}: {written} and coverage.parquet.")
