"""The rows of an xlsx workbook, one at a time."""

import contextlib
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.errors import InputError


@dataclass(frozen=True)
class Formula:
    """A cell that a program wrote and no spreadsheet has computed. It is not a missing value."""

    text: str


class Workbook:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self._books: dict[bool, Any] = {}
        with self._blamed():
            self.titles: list[str] = [page.title for page in self._book(values=True).worksheets]

    def rows(self, title: str) -> Iterator[tuple[int, list[Any]]]:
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
        try:
            import openpyxl
        except ImportError:
            raise InputError(
                f"{self._path}: reading a workbook needs the extra `excel`: pip install openpyxl."
                " Or save it as CSV."
            ) from None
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
