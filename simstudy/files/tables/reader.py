"""Read a table from a file of any format, however it was saved."""

from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.files.tables import formats, workbook
from simstudy.files.tables.delimited import text_rows
from simstudy.files.tables.frames import parquet_table
from simstudy.files.tables.header import (
    WITHIN,
    Row,
    choose_table,
    filled,
    find_header,
    kept_columns,
)
from simstudy.files.tables.r_data import r_table
from simstudy.files.tables.statistical import statistical_table
from simstudy.files.tables.summary_rows import refuse_summary
from simstudy.files.tables.table import DataTable, tidy

_WHOLE_CELLS = 100_000  # rows are held whole at each end of a table, up to about so many cells
_SHARED_CELLS = 100_000  # distinct texts that are held once, however often they occur


def read_table(
    path: Path, wanted: Sequence[str], *, decimal: str | None = None, sheet: str | None = None
) -> DataTable:
    """Keep the `wanted` columns. The header is the row that names most, so a title may be first."""
    with formats.opened(path) as (file, kind):
        if kind == "text":
            rows, delimiter = text_rows(path, file, wanted)
            return _table(path, rows, wanted, decimal, delimiter)
        if kind in ("xlsx", "xls"):
            book = (workbook.Xlsx if kind == "xlsx" else workbook.Xls)(path, file)
            title = choose_table(
                path, book.titles, lambda t: [*islice(book.rows(t), WITHIN)], wanted, sheet, "sheet"
            )
            return _table(path, book.rows(title), wanted, decimal, "")
        if kind == "Parquet":
            table = parquet_table(path, file, wanted)
        elif kind == "R":
            table = r_table(path, file, wanted, sheet)
        else:
            table = statistical_table(path, file, kind, wanted, sheet)
    table = replace(table, decimal=decimal)
    refuse_summary(table, [*zip(*(c[-1000:] for c in table.columns if c), strict=True)])
    return table


def _body(path: Path, header: Row, rows: Iterable[Row], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, each at least as long as the header."""
    width = len(header[1])
    named = max((k + 1 for k, name in enumerate(header[1]) if tidy(name)), default=0)
    for number, cells in rows:
        if not any(map(tidy, cells)):
            continue
        if len(cells) == width:
            yield number, cells
            continue
        # A workbook leaves out empty cells at the end of a row, and a lone cell is a note.
        # But between spaces, nothing shows which cell is missing.
        note = filled(cells) == 1 and delimiter != " "
        too_short = delimiter != "" and len(cells) < named and not note
        if too_short or filled(cells[width:]):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells, but the header in row {header[0]} "
                f"has {width}. Look for a missing cell, or a decimal comma that needs quotes."
            )
        yield number, [*cells, *[None] * (width - len(cells))]


def _table(
    path: Path, rows: Iterator[Row], wanted: Sequence[str], decimal: str | None, delimiter: str
) -> DataTable:
    top = list(islice(rows, WITHIN)) or [(1, [])]
    index = find_header(top, wanted)[1]
    names = [tidy(cell) for cell in top[index][1]]
    columns: list[list[Any]] = [[] for _ in names]
    kept, numbers = kept_columns(names, wanted), array("q")
    held = max(_WHOLE_CELLS // max(len(names), 1), 50)
    head: list[Sequence[Any]] = []
    tail: deque[Sequence[Any]] = deque(maxlen=held)
    shared: dict[str, str] = {}
    merged: dict[str, int] = {}
    for number, cells in _body(path, top[index], chain(top[index + 1 :], rows), delimiter):
        for k in kept:
            cell = cells[k]
            if isinstance(cell, workbook.Merged):
                merged.setdefault(names[k], number)
                cell = cell.value
            if isinstance(cell, str):
                room = len(shared) < _SHARED_CELLS
                cell = shared.setdefault(cell, cell) if room else shared.get(cell, cell)
            elif isinstance(cell, workbook.Formula):
                raise InputError(
                    f"{path}, row {number}, column '{names[k]}': the formula {cell.text} has no "
                    "stored value. Open the workbook in Excel or LibreOffice, and save it again."
                )
            columns[k].append(cell)
        numbers.append(number)
        tail.append(cells)
        if len(head) < min(held, 1000):
            head.append(cells)
    if not numbers:
        raise InputError(f"{path}: no data. It needs a header row, and then one row per person.")
    if len(names) == 1:
        delimiter = ""  # none was seen, so it says nothing about the decimal mark
    first = [*zip_longest(*head)]
    table = DataTable(str(path), names, columns, numbers, decimal, delimiter, first, merged=merged)
    refuse_summary(table, list(tail))
    return table
