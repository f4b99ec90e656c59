"""The rows of an xlsx or xls workbook, one at a time."""

import contextlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.errors import InputError
from simstudy.files.tables import formats
from simstudy.files.tables.header import filled

Rows = Iterator[tuple[int, list[Any]]]
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_OTHER_ZIPS = {
    "xl/workbook.bin": "a binary .xlsb workbook",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers document",
}


@dataclass(frozen=True)
class Formula:
    """A cell that a program wrote and no spreadsheet has computed. It is not a missing value."""

    text: str


@dataclass(frozen=True)
class Merged:
    """A cell that is merged with the one above it."""

    value: Any

    def __str__(self) -> str:
        return str(self.value)


def _spread(rows: Rows, merges: Iterable[tuple[int, int, int]]) -> Rows:
    """Give each row the value of its merged cells: a first row, a last row and a column, from 1."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for first, last, column in merges:
        starts.setdefault(first, []).append((last, column - 1))
    above: dict[int, tuple[int, Merged]] = {}
    for number, row in rows:
        above = {k: merge for k, merge in above.items() if number <= merge[0]}
        if above and filled(row):
            row += [None] * (max(above) + 1 - len(row))
            for k, (_, cell) in above.items():
                row[k] = cell
        for last, k in starts.get(number, ()):
            if filled(row[k : k + 1]):
                above[k] = last, Merged(row[k])
        yield number, row


class Xls:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, data = path, file.read()
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{path}: a workbook locked with a password. Save it without one.")
        self._xlrd = formats.library("xlrd", path, "an .xls workbook")
        with formats.blamed(path, ".xls"):
            self._book = self._xlrd.open_workbook(
                file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
            )
        self.titles: list[str] = self._book.sheet_names()

    def rows(self, title: str) -> Rows:
        with formats.blamed(self._path, ".xls"):
            page = self._book.sheet_by_name(title)
            rows = ((n, [*map(self._value, cells)]) for n, cells in enumerate(page.get_rows(), 1))
            yield from _spread(rows, [(a + 1, b, k + 1) for a, b, k, _ in page.merged_cells])

    def _value(self, cell: Any) -> Any:
        """Errors and dates are stored as numbers, and must not pass for them."""
        if cell.ctype == self._xlrd.XL_CELL_ERROR:
            return self._xlrd.error_text_from_code[cell.value]
        if cell.ctype == self._xlrd.XL_CELL_DATE:
            with contextlib.suppress(OverflowError):
                return self._xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return "#VALUE!"
        return bool(cell.value) if cell.ctype == self._xlrd.XL_CELL_BOOLEAN else cell.value


class Xlsx:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self._books: dict[bool, Any] = {}
        self._merges: dict[str, set[tuple[int, int, int]]] = {}
        with self._blamed():
            self._check_archive()
            self.titles: list[str] = [page.title for page in self._book(values=True).worksheets]

    def _check_archive(self) -> None:
        with zipfile.ZipFile(self._file) as archive:
            names = archive.namelist()
            formats.check_expanded(self._path, sum(part.file_size for part in archive.infolist()))
        for name, kind in _OTHER_ZIPS.items():
            if name in names:
                raise InputError(f"{self._path}: {kind}. Save the table as .xlsx or CSV.")
        if "[Content_Types].xml" not in names:
            raise InputError(f"{self._path}: a zip archive. Unpack it, and give the table's file.")

    def rows(self, title: str) -> Rows:
        with self._blamed():
            if title not in self._merges:
                self._merges[title] = self._merged(title)
        return _spread(self._rows(title), self._merges[title])

    def _merged(self, title: str) -> set[tuple[int, int, int]]:
        # openpyxl reports merged cells only if it holds the whole sheet.
        from openpyxl.utils import range_boundaries

        found, chunk = set(), b""
        with self._book(values=True)[title]._get_source() as source:
            while more := source.read(1 << 16):
                chunk = chunk[-200:] + more
                if b"mergeCell" in chunk:
                    found |= {range_boundaries(ref.decode()) for ref in _MERGE.findall(chunk)}
        return {(first, last, column) for column, first, _, last in found}

    def _rows(self, title: str) -> Rows:
        # openpyxl gives values or formulas. The second reading goes only as far as it is needed.
        formulas = self._cells(title, values=False)
        with self._blamed():
            from openpyxl.cell.read_only import EMPTY_CELL

            for number, cells in self._cells(title, values=True):
                row = [cell.value for cell in cells]
                # A formula that gave "" has no value either, but it has the type of text.
                blank = [
                    k
                    for k, cell in enumerate(cells)
                    if row[k] is None and cell is not EMPTY_CELL and cell.data_type != "str"
                ]
                if blank:
                    written = next(other for n, other in formulas if n == number)
                    for k in blank:
                        if written[k].data_type == "f":
                            formula = written[k].value
                            row[k] = Formula(str(getattr(formula, "text", formula)))
                yield number, row

    def _cells(self, title: str, *, values: bool) -> Iterator[tuple[int, Any]]:
        page = self._book(values=values)[title]
        page.reset_dimensions()  # some programs record a wrong size
        yield from enumerate(page.iter_rows(), 1)

    def _book(self, *, values: bool) -> Any:
        openpyxl = formats.library("openpyxl", self._path, "a workbook", "excel")
        if values not in self._books:
            self._books[values] = openpyxl.load_workbook(
                self._file, read_only=True, data_only=values
            )
        return self._books[values]

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, OSError, SyntaxError):
            raise InputError(
                f"{self._path}: not a readable .xlsx workbook. Save it again as .xlsx or CSV."
            ) from None
