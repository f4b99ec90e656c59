"""Find the wanted columns: in which row of a table, and in which table of a file."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, choose
from simstudy.files.tables.table import fold, tidy

Row = tuple[int, Sequence[Any]]  # its number as an editor shows it, and its cells
WITHIN = 100  # rows, among which is the header


def filled(cells: Sequence[Any]) -> int:
    return sum(tidy(cell) != "" for cell in cells)


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """Return how well the best row would serve as the header, and its index."""
    top, names = rows[:WITHIN], {fold(name) for name in wanted}
    scores = [(len(names & {fold(cell) for cell in cells}), filled(cells)) for _, cells in top]
    if any(matches for matches, _ in scores):
        return max(scores), scores.index(max(scores))
    widths = Counter(width for _, width in scores if width)
    usual = widths.most_common(1)[0][0] if widths else 0
    index = next((k for k, (_, width) in enumerate(scores) if width >= usual), 0)
    return (0, usual), index


def kept_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    folded = set(map(fold, wanted))
    return [k for k, name in enumerate(names) if fold(name) in folded]


def choose_table(
    path: Path,
    titles: Collection[str],
    top: Callable[[str], Sequence[Row]],
    wanted: Sequence[str],
    sheet: str | None,
    kind: str = "table",
) -> str:
    """The title that `sheet` names, or else that of the only table that has the columns."""
    if not titles:
        raise InputError(f"{path}: no data. It has no {kind}.")
    if sheet is not None:
        return choose(sheet, titles, f"{kind} of {path}:")
    matches = {title: find_header(top(title), wanted)[0][0] for title in titles}
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise InputError(
            f"{path}: the {kind}s {', '.join(best)} all have these columns. Name one with --sheet"
            " (`sheet` in a scenario), or save it alone."
        )
    return best[0]
