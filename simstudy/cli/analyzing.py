"""The command that applies the methods to a user's own data."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.errors import InputError


def _named_lists(items: list[str], flag: str, form: str) -> dict[str, list[str]]:
    from simstudy.roc.analysis.request import comma_list

    found: dict[str, list[str]] = {}
    for item in items:
        name, _, values = item.partition("=")
        if not (name.strip() and values.strip()):
            raise InputError(f"{flag} '{item}' needs {form}.")
        found.setdefault(name.strip(), []).extend(comma_list(values))
    return found


def analyze(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table: text, Excel, Parquet, R, Stata, SPSS or SAS.")
    ],
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of class labels.")
    ] = None,
    marker: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN_OR_SUM",
            help=(
                'A column, or a sum such as "A - 0.9*B". Repeat it, or write A,B,C, to rank'
                " several."
            ),
        ),
    ] = None,
    columns: Annotated[
        str | None,
        Option(metavar="A,B,C", help="One column per class, in place of --group and --marker."),
    ] = None,
    pool: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B", help="Make one class of several labels. Repeatable."),
    ] = None,
    marker_levels: Annotated[
        str | None,
        Option(metavar="A,B,C", help="The levels of a marker that is a category, from the lowest."),
    ] = None,
    order: Annotated[
        str | None,
        Option(
            metavar="A,B,C", help="The labels, from the first class to the last. Text needs it."
        ),
    ] = None,
    direction: Annotated[
        str,
        Option(metavar="increasing|decreasing", help="How the marker runs over the classes."),
    ] = "increasing",
    tcf1: Annotated[
        float | None, Option(metavar="P", help="The fixed TCF1.  [default: 0.8]")
    ] = None,
    tcf2: Annotated[
        float | None, Option(metavar="P", help="The fixed TCF2, for (TCF1, TCF3). Needs --t1.")
    ] = None,
    tcf3: Annotated[
        float | None, Option(metavar="P", help="The fixed TCF3.  [default: 0.8]")
    ] = None,
    t1: Annotated[
        float | None, Option(metavar="T", help="The threshold between classes 1 and 2.")
    ] = None,
    t2: Annotated[
        list[float] | None,
        Option(metavar="T", help="The threshold between classes 2 and 3. Repeatable."),
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Also the VUS at this value, or at each of 60,70. Repeatable.",
        ),
    ] = None,
    compare: Annotated[
        bool, Option("--compare", help="Test the difference in VUS between each pair of markers.")
    ] = False,
    level: Annotated[
        list[float] | None,
        Option(metavar="P", help="A confidence level. Repeatable.  [default: 0.95]"),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the resamples.")] = 0,
    resamples: Annotated[
        int | None, Option(metavar="N", help="For every method that resamples.  [default: its own]")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The file's decimal mark, if it is unclear.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the page and the figures here.")
    ] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Add each method's coverage in simulated data like yours.")
    ] = False,
    json: Annotated[bool, Option("--json", help="Print JSON, at full precision.")] = False,
) -> None:
    """Compute the intervals, regions and figures for a marker in your own data."""
    from simstudy.roc.analysis.api import analysis_of
    from simstudy.roc.analysis.layout import read_layout
    from simstudy.roc.analysis.request import read_request
    from simstudy.roc.analysis.result import as_json

    point = {"tcf1": tcf1, "tcf2": tcf2, "tcf3": tcf3, "t1": t1, "t2": t2}
    covariates = _named_lists(covariate or [], "--covariate", "a column and a value, as in age=70")
    pools = _named_lists(pool or [], "--pool", "a name and labels, as in ill=mild,severe")
    layout = read_layout(columns, pools, marker_levels)
    group, marker = layout.group_and_marker(group, marker)
    request = read_request(
        group, marker, order, direction, point, covariates, level, seed, resamples
    )
    request = replace(request, compare=compare)
    once = cache(lambda message: print(message, file=sys.stderr))
    analysis = analysis_of(
        file, replace(request, announce=once, simulate=simulate, out=out), layout, decimal, sheet
    )
    page = analysis.write(out) if out else None
    print(as_json(analysis).rstrip() if json else analysis, flush=True)
    for note in analysis.notes:
        print(f"Note: {note}", file=sys.stderr)
    if page:
        print(f"Wrote {page}, with its figures and analysis.json.", file=sys.stderr)
    elif not json:
        print("Add --out DIR for the page and the figures.", file=sys.stderr)
