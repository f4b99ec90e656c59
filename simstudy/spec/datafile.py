"""Read a table from CSV, TSV, xlsx or Parquet, however it was saved."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, choose
from simstudy.spec import text
from simstudy.spec.datatable import DataTable, fold, tidy

Row = tuple[int, Sequence[Any]]  # its number as an editor shows it, and its cells
_HEADER_WITHIN = 100  # rows
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?|median:?")


def read_table(
    path: Path, wanted: Sequence[str], *, decimal: str | None = None, sheet: str | None = None
) -> DataTable:
    """The header is the row that names most of the `wanted` columns, so a title may come first."""
    data = text.read_bytes(path)
    if data.startswith(b"PAR1"):
        return _parquet(path, data, decimal)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _table(path, _sheet(path, data, wanted, sheet), wanted, decimal, "")
    content = text.decode(data, path)
    delimiters = ";\t|,"
    if declared := re.match(r'"?sep=(.)"?\n', content):
        delimiters, content = declared[1], "\n" + content[declared.end() :]
    top = "\n".join(content.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    delimiter = max(
        delimiters, key=lambda d: _header(_split(path, top, d, strict=False), wanted)[0]
    )
    return _table(path, _split(path, content, delimiter, strict=True), wanted, decimal, delimiter)


def _split(path: Path, content: str, delimiter: str, *, strict: bool) -> list[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    start = 1
    try:
        for cells in reader:
            # A stray quote swallows the next rows, which then show as delimited lines in a cell.
            if (
                strict
                and reader.line_num > start
                and any(_swallows(c, delimiter, len(rows[-1][1]) if rows else 2) for c in cells)
            ):
                raise csv.Error
            rows.append((start, cells))
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f'{path}, row {start}: a quote (") opens here and swallows the next rows. Close or'
                " remove it."
            ) from None
    return rows


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    return width > 1 and any(line.count(delimiter) == width - 1 for line in cell.split("\n")[1:])


def _filled(cells: Sequence[Any]) -> int:
    return sum(tidy(cell) != "" for cell in cells)


def _header(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """Return how well the best row would serve as the header, and its index."""
    top, names = rows[:_HEADER_WITHIN], {fold(name) for name in wanted}
    scores = [(len(names & {fold(cell) for cell in cells}), _filled(cells)) for _, cells in top]
    if any(matches for matches, _ in scores):
        return max(scores), scores.index(max(scores))
    widths = Counter(width for _, width in scores if width)
    usual = widths.most_common(1)[0][0] if widths else 0
    index = next((k for k, (_, width) in enumerate(scores) if width >= usual), 0)
    return (0, usual), index


def _table(
    path: Path, rows: Sequence[Row], wanted: Sequence[str], decimal: str | None, delimiter: str
) -> DataTable:
    index = _header(rows, wanted)[1]
    body = [(number, cells) for number, cells in rows[index + 1 :] if any(map(tidy, cells))]
    if not body:
        raise InputError(f"{path}: no data. It needs a header row, and then one row per person.")
    names = [tidy(cell) for cell in rows[index][1]]
    named = max((k + 1 for k, name in enumerate(names) if name), default=0)
    for number, cells in body:
        too_long = _filled(cells[len(names) :]) > 0
        # A workbook leaves out empty cells at the end of a row, and a lone cell is a note.
        too_short = delimiter != "" and len(cells) < named and _filled(cells) > 1
        if too_long or too_short:
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells, but the header in row {rows[index][0]} "
                f"has {len(names)}. Look for a missing cell, or a decimal comma that needs quotes."
            )
    _refuse_summary(path, body)
    if len(names) == 1:
        delimiter = ""  # none was seen, so it says nothing about the decimal mark
    columns = [
        [cells[k] if k < len(cells) else None for _, cells in body] for k in range(len(names))
    ]
    return DataTable(str(path), names, columns, [number for number, _ in body], decimal, delimiter)


def _refuse_summary(path: Path, body: Sequence[Row]) -> None:
    """A row of totals under the data would pass for one more person."""
    for number, cells in body[-5:]:
        k, word = next((k, fold(cell)) for k, cell in enumerate(cells) if tidy(cell))
        if not _SUMMARY.fullmatch(word) or _filled(cells) == 1:
            continue
        # A word that several rows share is the label of a group.
        if sum(fold(other[k]) == word for _, other in body if k < len(other)) == 1:
            raise InputError(
                f"{path}, row {number}: '{tidy(cells[k])}' looks like a summary of the rows above "
                "it. Delete the row, or rename it if it is a person."
            )


def _sheet(path: Path, data: bytes, wanted: Sequence[str], sheet: str | None) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path}: reading a workbook needs the extra `excel`: pip install openpyxl. Or save it"
            " as CSV."
        ) from None
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets: dict[str, list[Row]] = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record a wrong size
            sheets[page.title] = list(enumerate(page.iter_rows(values_only=True), 1))
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
        raise InputError(
            f"{path}: not a readable .xlsx workbook. Save it again as .xlsx or CSV."
        ) from None
    if sheet is not None:
        return sheets[choose(sheet, sheets, f"sheet of {path}:")]
    matches = {title: _header(rows, wanted)[0][0] for title, rows in sheets.items()}
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise InputError(
            f"{path}: the sheets {', '.join(best)} all have these columns. Name one with --sheet"
            " (`sheet` in a scenario)."
        )
    return sheets[best[0]] if best else []


def _parquet(path: Path, data: bytes, decimal: str | None) -> DataTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: not a readable Parquet file. Copy or write it again.") from None
    names, columns = (
        [tidy(name) for name in table.column_names],
        [c.to_pylist() for c in table.columns],
    )
    return DataTable(str(path), names, columns, range(1, len(table) + 1), decimal)
