"""Read a table from CSV, TSV, xlsx or Parquet, however it was saved."""

import csv
import io
import re
import sys
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.errors import InputError, choose
from simstudy.files import text
from simstudy.files.tables import workbook
from simstudy.files.tables.summary_rows import refuse_summary
from simstudy.files.tables.table import DataTable, fold, tidy

Row = tuple[int, Sequence[Any]]  # its number as an editor shows it, and its cells
_HEADER_WITHIN = 100  # rows
_WHOLE_CELLS = 100_000  # rows are held whole at each end of a table, up to about so many cells
_SHARED_CELLS = 100_000  # distinct texts that are held once, however often they occur


def read_table(
    path: Path, wanted: Sequence[str], *, decimal: str | None = None, sheet: str | None = None
) -> DataTable:
    """Keep the `wanted` columns. The header is the row that names most, so a title may be first."""
    with text.opened(path) as opened:
        file = opened if opened.seekable() else io.BytesIO(opened.read())
        start = file.read(4)
        if start == b"PAR1":
            return _parquet(path, file, wanted, decimal)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: an old .xls or a locked workbook. Save it as .xlsx or CSV.")
        if start == b"PK\x03\x04":
            return _table(path, _sheet(path, file, wanted, sheet), wanted, decimal, "")
        lines = text.lines(file, path)
        top, delimiters = list(islice(lines, _HEADER_WITHIN)), ";\t|,"
        if top and (declared := re.fullmatch(r'"?sep=(.)"?\n', top[0])):
            delimiters, top[0] = declared[1], "\n"
        delimiter = max(
            delimiters, key=lambda d: _header(list(_split(path, top, d, strict=False)), wanted)[0]
        )
        rows = _split(path, chain(top, lines), delimiter, strict=True)
        return _table(path, rows, wanted, decimal, delimiter)


def _split(path: Path, lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start, width = 1, 2
    try:
        for cells in reader:
            # A stray quote swallows the next rows, which then show as delimited lines in a cell.
            if (
                strict
                and reader.line_num > start
                and any(_swallows(c, delimiter, width) for c in cells)
            ):
                raise csv.Error
            yield start, cells
            start, width = reader.line_num + 1, len(cells)
    except csv.Error:
        if strict:
            raise InputError(
                f'{path}, row {start}: a quote (") opens here and swallows the next rows. Close or'
                " remove it."
            ) from None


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


def kept_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    folded = set(map(fold, wanted))
    return [k for k, name in enumerate(names) if fold(name) in folded]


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
        too_short = delimiter != "" and len(cells) < named and _filled(cells) > 1
        if too_short or _filled(cells[width:]):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells, but the header in row {header[0]} "
                f"has {width}. Look for a missing cell, or a decimal comma that needs quotes."
            )
        yield number, [*cells, *[None] * (width - len(cells))]


def _table(
    path: Path, rows: Iterator[Row], wanted: Sequence[str], decimal: str | None, delimiter: str
) -> DataTable:
    top = list(islice(rows, _HEADER_WITHIN)) or [(1, [])]
    index = _header(top, wanted)[1]
    names = [tidy(cell) for cell in top[index][1]]
    columns: list[list[Any]] = [[] for _ in names]
    kept, numbers = kept_columns(names, wanted), array("q")
    held = max(_WHOLE_CELLS // max(len(names), 1), 50)
    head: list[Sequence[Any]] = []
    tail: deque[Sequence[Any]] = deque(maxlen=held)
    shared: dict[str, str] = {}
    for number, cells in _body(path, top[index], chain(top[index + 1 :], rows), delimiter):
        for k in kept:
            cell = cells[k]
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
    table = DataTable(str(path), names, columns, numbers, decimal, delimiter, [*zip_longest(*head)])
    refuse_summary(table, list(tail))
    return table


def _sheet(path: Path, file: BinaryIO, wanted: Sequence[str], sheet: str | None) -> Iterator[Row]:
    book = workbook.Workbook(path, file)
    if sheet is not None:
        return book.rows(choose(sheet, book.titles, f"sheet of {path}:"))
    matches = {
        title: _header(list(islice(book.rows(title), _HEADER_WITHIN)), wanted)[0][0]
        for title in book.titles
    }
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise InputError(
            f"{path}: the sheets {', '.join(best)} all have these columns. Name one with --sheet"
            " (`sheet` in a scenario)."
        )
    return book.rows(best[0]) if best else iter(())


def _parquet(path: Path, file: BinaryIO, wanted: Sequence[str], decimal: str | None) -> DataTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        own = stored.schema_arrow.names
        names = [tidy(name) for name in own]
        columns: list[list[Any]] = [[] for _ in names]
        for k in kept_columns(names, wanted):
            for batch in stored.iter_batches(columns=[own[k]], use_threads=False):
                columns[k] += [
                    sys.intern(cell) if isinstance(cell, str) else cell
                    for cell in batch.column(0).to_pylist()
                ]
        first = islice(stored.iter_batches(1000, use_threads=False), 1)
        top = [column.to_pylist() for batch in first for column in batch.columns]
    except MemoryError:  # Arrow's is also an ArrowException, and the file is not to blame
        raise
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: not a readable Parquet file. Copy or write it again.") from None
    rows = range(1, stored.metadata.num_rows + 1)
    table = DataTable(str(path), names, columns, rows, decimal, top=top)
    refuse_summary(table, [*zip(*(c[-1000:] for c in columns if c), strict=True)])
    return table
