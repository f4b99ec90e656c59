"""A comparison as tables, and in words that claim no more than was judged."""

import math
from typing import Any

from simstudy.report.comparing.comparison import Comparison
from simstudy.report.tables.table import ABSENT, Cell, Table, count, level_text, listing, number


def _signed(value: float, decimals: int) -> Cell:
    return Cell(f"{round(value, decimals) + 0.0:+.{decimals}f}", value)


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
    cells = comparison.cells
    cells = cells[(cells.z.abs() > 4) | cells.unexplained] if beyond_only else cells
    rows = [
        [
            *(c.experiment, c.scenario, c.sizes, c.method, level_text(c.level)),
            *(number(c.coverage), number(c.reference), _signed(c.z, 1)),
            _explanation(c),
        ]
        for c in cells.itertuples()
    ]
    name = (
        f"Cells more than 4 SE from {comparison.against}"
        if beyond_only
        else f"Each cell beside {comparison.against}"
    )
    stubs = ["Experiment", "Scenario", "Sample size", "Method", "Level"]
    return listing(name, "", stubs, ["Ours", "Theirs", "z", "Known cause"], rows) if rows else None


def _unused_table(comparison: Comparison) -> Table | None:
    if not comparison._typed or comparison.unused.empty:
        return None
    shown = comparison.unused.drop(columns="coverage")
    rows = shown.assign(level=shown.level.map(level_text)).astype(str).to_numpy().tolist()
    first, *rest = (name.capitalize() for name in shown.columns)
    return listing(f"Rows of {comparison.against} that match no cell", "", [first], rest, rows)


def _some(n: int, one: str, several: str) -> str:
    return f"{n:,} {one if n == 1 else several}"


def _conclusion(comparison: Comparison) -> str:
    judged = comparison.cells.judged
    if comparison._mismatch:
        return "MISMATCH: chance and the known causes do not explain every difference."
    if not judged.any():
        return (
            "NOT JUDGED: no cell has the design of its counterpart. Give figures for this design"
            " with --against."
        )
    if comparison._lost_rows:
        return "INCOMPLETE: not every row was compared."
    if not judged.all() or (comparison._typed and len(comparison.unused)):
        return (
            f"PARTLY JUDGED: no mismatch in the {_some(judged.sum(), 'cell', 'cells')} judged."
            " Nothing follows for the rest."
        )
    return "Chance and the known causes explain every difference."


def in_words(comparison: Comparison) -> str:
    cells, unused = comparison.cells, len(comparison.unused)
    judged, notes = cells[cells.judged], []
    other = len(cells) - len(judged)
    if len(judged):
        notes.append(
            f"{(judged.z.abs() <= 4).sum():,} of {len(judged):,} {'judged ' * bool(other)}cells are"
            " within 4 SE."
        )
    if other:
        notes.append(f"{_some(other, 'cell is', 'cells are')} of another design, and not judged.")
    if n := comparison.unmatched:
        notes.append(f"{_some(n, 'more has', 'more have')} no counterpart.")
    if unused and comparison._typed:
        notes.append(f"{_some(unused, 'row matches', 'rows match')} no cell.")
    elif unused:
        notes.append(f"{_some(unused, 'figure', 'figures')} of {comparison.against} went unused.")
    if comparison._lost_rows:
        notes.append("Correct each, or pass --allow-unmatched to leave them out.")
    if ((judged.cause != "") & judged.cause_high.isna()).any():
        notes.append(
            "A cause with no bound excuses nothing: in a column `cause_bound`, give the largest"
            " difference in coverage that it explains, such as 0.02."
        )
    notes += [
        f"{r.method} in {r.experiment} is off by more than chance across its cells."
        for r in comparison.summary.itertuples()
        if r.systematic
    ]
    return " ".join([*notes, _conclusion(comparison)])


def _summary_table(comparison: Comparison) -> Table:
    partly = not comparison.cells.judged.all()
    rows = [
        [
            r.experiment,
            r.method,
            count(r.cells),
            count(r.within_4_se),
            number(r.rms_z, 2),
            _signed(r.mean_difference, 4),
            count(r.unexplained) if r.judged else Cell(ABSENT),
            *[count(r.cells - r.judged)] * partly,
        ]
        for r in comparison.summary.itertuples()
    ]
    columns = ["Cells", "Within 4 SE", "RMS z", "Mean difference", "Unexplained"]
    return listing(
        f"Comparison with {comparison.against}",
        "",
        ["Experiment", "Method"],
        columns + ["Not judged"] * partly,
        rows,
        in_words(comparison),
    )


def tables(comparison: Comparison, *, beyond_only: bool) -> list[Table]:
    lists = _cell_table(comparison, beyond_only=beyond_only), _unused_table(comparison)
    return [*filter(None, lists), _summary_table(comparison)]
