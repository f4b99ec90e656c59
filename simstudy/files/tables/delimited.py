"""The rows of a text table, as spreadsheets and R's `write.table` write them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from simstudy.errors import InputError
from simstudy.files import text
from simstudy.files.tables.header import WITHIN, Row, filled, find_header


def text_rows(path: Path, file: BinaryIO, wanted: Sequence[str]) -> tuple[Iterator[Row], str]:
    """The rows, and their delimiter."""
    lines = text.lines(file, path)
    top = list(islice(lines, WITHIN))
    if top and (declared := re.fullmatch(r'"?sep=(.)"?\n', top[0])):
        delimiter, top[0] = declared[1], "\n"
    else:
        delimiter = _delimiter(path, top, wanted)
    rows = _split(path, chain(top, lines), delimiter, strict=True)
    first = list(_split(path, top, delimiter, strict=False))
    if first:
        index = find_header(first, wanted)[1]
        if _has_row_names(path, top, first[index:], delimiter):
            rows = ((n, ["", *cells] if n == first[index][0] else cells) for n, cells in rows)
    return rows, delimiter


def _delimiter(path: Path, top: Sequence[str], wanted: Sequence[str]) -> str:
    rows = {d: list(_split(path, top, d, strict=False)) for d in ";\t|, "}
    found = {d: find_header(rows[d], wanted) for d in rows}
    best = max(";\t|,", key=lambda d: found[d][0])
    (matches, width), ((spaced, names), index) = found[best][0], found[" "]
    # Titles and names have spaces too, so these divide cells only if the rows below agree.
    if names > 1 and (spaced > matches or (not matches and width < 2)):
        widths = Counter(len(cells) for _, cells in rows[" "][index + 1 :] if cells)
        header = len(rows[" "][index][1])
        if widths[header] + widths[header + 1] > widths.total() / 2 and (width < 2 or not matches):
            return " "
    return best


def _has_row_names(path: Path, top: Sequence[str], rows: Sequence[Row], delimiter: str) -> bool:
    """R starts each row with a name, for which the header has no cell.

    A decimal comma or a last delimiter also makes rows longer, so the names must look like R's.
    """
    (start, header), *body = rows
    body = [row for row in body if filled(row[1])]
    longer = [(n, cells) for n, cells in body if len(cells) == len(header) + 1]
    names = {cells[0] for _, cells in longer}
    if len(names) < len(longer) or len(longer) <= len(body) / 2:
        return False
    quoted = all(top[n - 1].startswith('"') for n in (start, *(n for n, _ in longer)))
    numbered = all(map(str.isdecimal, names))
    if any(cells[-1] for _, cells in longer):
        return (quoted and (numbered or delimiter != ",")) or (numbered and delimiter in "\t ")
    if quoted and numbered and any(top[n - 1].count('"') < 2 * len(header) for n, _ in longer):
        raise InputError(
            f"{path}, row {longer[0][0]}: one cell more than the header, which could be R's row "
            "name or an empty last cell. Write the table with write.csv, or name every column."
        )
    return False


def _unescaped(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    r"""R writes a quote within a cell as \". A line that is sound CSV, as "C:\" is, stays."""
    d = re.escape(delimiter)
    doubled, escaped = (
        re.compile(rf"{cell}(?:{d}{cell})*+\n?")
        for quote in ('""', r'\\"')
        for cell in [rf'(?:"(?:{quote}|[^"])*+"|[^"{d}]*+)']
    )
    for line in lines:
        from_r = '\\"' in line and escaped.fullmatch(line) and not doubled.fullmatch(line)
        yield line.replace('\\"', '""') if from_r else line


def _split(path: Path, lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    reader = csv.reader(_unescaped(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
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
