"""A comparison as tables, and in words that claim no more than was judged."""

import math
from typing import Any

from simstudy.report.comparing.comparison import Comparison
from simstudy.report.comparing.reference import SHARES
from simstudy.report.tables.table import ABSENT, Cell, Table, count, level_text, listing, number


def _signed(value: float, decimals: int) -> Cell:
    if math.isnan(value):
        return Cell(ABSENT)
    return Cell(f"{round(value, decimals) + 0.0:+.{decimals}f}", value)


def _figure(value: float, measure: str) -> Cell:
    """Only a share has a known scale."""
    if measure in SHARES or not math.isfinite(value):
        return number(value)
    return Cell(f"{value:.4g}", value)


def _is_coverage(comparison: Comparison) -> bool:
    return bool((comparison.figures.measure == "coverage").all())


def _noun(comparison: Comparison) -> str:
    return "cell" if len(comparison.figures) == len(comparison.cells) else "figure"


def _explanation(cell: Any) -> str:
    if not cell.judged:
        return f"not judged; {cell.cause}"
    if not cell.cause:
        chance = "within chance for so many cells" if abs(cell.z) > 4 else ""
        return "UNEXPLAINED" if cell.unexplained else chance
    low, high = cell.cause_low + 0.0, cell.cause_high + 0.0
    cause = f"{cell.cause} ({'no bound' if math.isnan(low) else f'{low:g} to {high:g}'})"
    return f"UNEXPLAINED by: {cause}" if cell.unexplained else cause


def _cell_table(comparison: Comparison, *, beyond_only: bool) -> Table | None:
    cells, noun = comparison.figures, _noun(comparison)
    stubs = {
        "experiment": ("Experiment", True),
        "estimand": ("Estimand", (cells.groupby("experiment").estimand.nunique() > 1).any()),
        "scenario": ("Scenario", True),
        "sizes": ("Sample size", (cells.sizes != "").any()),
        "method": ("Method", True),
        "level": ("Level", True),
        "measure": ("Measure", not _is_coverage(comparison)),
    }
    titles = {key: title for key, (title, wanted) in stubs.items() if wanted}
    if beyond_only:
        cells = cells[(cells.z.abs() > 4) | cells.unexplained | cells.z.isna()]
        cells = cells if comparison._typed else cells.dropna(subset="z")
    rows = [
        [
            *(getattr(c, key) for key in titles),
            *(_figure(c.value, c.measure), _figure(c.reference, c.measure), _signed(c.z, 1)),
            _explanation(c),
        ]
        for c in cells.assign(level=cells.level.map(level_text)).itertuples()
    ]
    name = (
        f"{noun.capitalize()}s more than 4 SE from {comparison.against}"
        + ", or not judged" * bool(cells.z.isna().any())
        if beyond_only
        else f"Each {noun} beside {comparison.against}"
    )
    columns = ["Ours", "Theirs", "z", "Known cause"]
    return listing(name, "", list(titles.values()), columns, rows) if rows else None


def _unused_table(comparison: Comparison) -> Table | None:
    if not comparison._typed or comparison.unused.empty:
        return None
    shown = comparison.unused.drop(columns="coverage")
    if "level" in shown:
        shown["level"] = shown["level"].map(level_text)
    rows = shown.astype(str).to_numpy().tolist()
    first, *rest = (name.capitalize() for name in shown.columns)
    return listing(f"Rows of {comparison.against} that match no cell", "", [first], rest, rows)


def _some(n: int, one: str, several: str) -> str:
    return f"{n:,} {one if n == 1 else several}"


def _conclusion(comparison: Comparison) -> str:
    judged, noun = comparison.figures.judged, _noun(comparison)
    if comparison._mismatch:
        return "MISMATCH: chance and the known causes do not explain every difference."
    if comparison.figures.z.isna().all():
        return "NOT JUDGED: no figure could be compared."
    if not judged.any():
        return (
            "NOT JUDGED: no cell has the design of its counterpart. Give figures for this design"
            " with --against."
        )
    if comparison._lost:
        return f"INCOMPLETE: not every {'row' if judged.all() else 'figure'} was compared."
    if not judged.all() or comparison.ignored or (comparison._typed and len(comparison.unused)):
        return (
            f"PARTLY JUDGED: no mismatch in the {_some(judged.sum(), noun, noun + 's')} judged."
            " Nothing follows for the rest."
        )
    return "Chance and the known causes explain every difference."


def in_words(comparison: Comparison) -> str:
    cells, unused, noun = comparison.figures, len(comparison.unused), _noun(comparison)
    judged, notes = cells[cells.judged], []
    other = len(cells) - len(judged)
    if len(judged):
        notes.append(
            f"{(judged.z.abs() <= 4).sum():,} of {len(judged):,} {'judged ' * bool(other)}{noun}s"
            " are within 4 SE."
        )
    lacking = cells.cause[cells.z.isna()].value_counts()
    if n := other - lacking.sum():
        notes.append(f"{_some(n, 'cell is', 'cells are')} of another design, and not judged.")
    notes += [
        f"{_some(n, f'{noun} is', f'{noun}s are')} not judged, as {why}."
        for why, n in lacking.items()
    ]
    if comparison.ignored:
        notes.append(
            "Not judged, as neither a key nor a measure of this run:"
            f" {', '.join(f'`{name}`' for name in comparison.ignored)}."
        )
    if n := comparison.unmatched:
        more = ("more has", "more have") if noun == "cell" else ("cell has", "cells have")
        notes.append(f"{_some(n, *more)} no counterpart.")
    if unused and comparison._typed:
        notes.append(f"{_some(unused, 'row matches', 'rows match')} no cell.")
    elif unused:
        notes.append(f"{_some(unused, 'figure', 'figures')} of {comparison.against} went unused.")
    if comparison._lost:
        notes.append("Correct each, or pass --allow-unmatched to leave them out.")
    if len(loose := judged.measure[(judged.cause != "") & judged.cause_high.isna()]):
        measure = loose.iloc[0]
        column = "cause_bound" if measure == "coverage" else f"{measure}_cause_bound"
        notes.append(
            f"A cause with no bound excuses nothing: in a column `{column}`, give the largest"
            f" difference in {measure} that it explains, such as 0.02."
        )
    notes += [
        f"{r.method} in {r.experiment} is off by more than chance across its cells"
        + ("." if _is_coverage(comparison) else f", in {r.measure}.")
        for r in comparison.by_measure.itertuples()
        if r.systematic
    ]
    return " ".join([*notes, _conclusion(comparison)])


def _summary_table(comparison: Comparison) -> Table:
    partly, named = not comparison.figures.judged.all(), not _is_coverage(comparison)
    rows = [
        [
            r.experiment,
            r.method,
            *[r.measure] * named,
            count(r.cells),
            count(r.within_4_se),
            number(r.rms_z, 2),
            _signed(r.mean_difference, 4)
            if r.measure in SHARES or math.isnan(r.mean_difference)
            else Cell(f"{r.mean_difference:+.2g}", r.mean_difference),
            count(r.unexplained) if r.judged else Cell(ABSENT),
            *[count(r.cells - r.judged)] * partly,
        ]
        for r in comparison.by_measure.itertuples()
    ]
    columns = ["Cells", "Within 4 SE", "RMS z", "Mean difference", "Unexplained"]
    return listing(
        f"Comparison with {comparison.against}",
        "",
        ["Experiment", "Method", *["Measure"] * named],
        columns + ["Not judged"] * partly,
        rows,
        in_words(comparison),
    )


def tables(comparison: Comparison, *, beyond_only: bool) -> list[Table]:
    lists = _cell_table(comparison, beyond_only=beyond_only), _unused_table(comparison)
    return [*filter(None, lists), _summary_table(comparison)]
