"""The cells of a user's table → numbers and labels, with no silent guess."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np

from simstudy.errors import InputError, choose, suggest
from simstudy.protocol import Array

MISSING = {"", "na", "n/a", ".", "nan", "null", "#n/a", "<na>"}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# 1,234 or 1.234: a decimal, or a thousand.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}"
        rf" ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u200b-\u200f\ufeff]")


def tidy(cell: Any) -> str:
    """A cell as text, with no stray spaces. The number 2.0 is '2'."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("−", "-")
    return " ".join(text.split())


def fold(cell: Any) -> str:
    """A cell as a name or label, in which letter case does not count."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", tidy(cell).casefold())


def _evidence(cells: Iterable[Any]) -> list[str]:
    """The decimal mark of each of the first 1,000 values that can be read in one way only."""
    marks: list[str] = []
    for text in map(tidy, dict.fromkeys(cell for cell in cells if isinstance(cell, str))):
        fits = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
        marks += fits if len(fits) == 1 else []
        if len(marks) == 1000:
            break
    return marks


@dataclass(frozen=True)
class DataTable:
    source: str
    names: Sequence[str]
    columns: Sequence[Sequence[Any]]
    rows: Sequence[Any]  # the number of each row in its file
    decimal: str | None = None
    delimiter: str = ""

    def fail(self, index: int, name: str, message: str) -> NoReturn:
        raise InputError(f"{self.source}, row {self.rows[index]}, column '{name}': {message}")

    def has(self, name: str) -> bool:
        return any(fold(own) == fold(name) for own in self.names)

    def name(self, wanted: str) -> str:
        """The column's name as the file spells it."""
        found = [n for n in self.names if n == tidy(wanted)] or [
            n for n in self.names if fold(n) == fold(wanted)
        ]
        if not found:
            raise InputError(
                f"{self.source}: no column '{wanted}'. {suggest(wanted, filter(None, self.names))}"
            )
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {len(found)} columns are named '{wanted}'. Rename all but one."
            )
        return found[0]

    def cells(self, name: str) -> Sequence[Any]:
        return self.columns[list(self.names).index(self.name(name))]

    def labels(self, name: str) -> list[str | None]:
        return [
            None if text.casefold() in MISSING else text for text in map(tidy, self.cells(name))
        ]

    def where(self, name: str, label: str) -> "DataTable":
        keep = [k for k, cell in enumerate(self.cells(name)) if fold(cell) == fold(label)]
        if not keep:
            known = dict.fromkeys(filter(None, self.labels(name)))
            raise InputError(
                f"{self.source}: no row has '{label}' in column '{name}'. {suggest(label, known)}"
            )
        return replace(
            self,
            columns=[[c[k] for k in keep] for c in self.columns],
            rows=[self.rows[k] for k in keep],
        )

    def _mark(self, cells: Sequence[Any]) -> str | None:
        """The decimal mark: as given, else as the column shows it, else as the whole table does."""
        if self.decimal is not None:
            return _MARKS[choose(self.decimal, _MARKS, "decimal mark")]
        if marks := _evidence(cells):
            return max(".,", key=marks.count)
        if not any(isinstance(cell, str) and _EITHER.fullmatch(tidy(cell)) for cell in cells):
            return "."
        elsewhere = {mark for column in self.columns for mark in _evidence(column[:1000])}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        return None if elsewhere or self.delimiter == ";" else "."

    def numbers(self, name: str) -> Array:
        """The column as floats, with NaN for missing values."""
        name, cells = self.name(name), self.cells(name)
        mark, out = self._mark(cells), np.full(len(cells), np.nan)
        for k, cell in enumerate(cells):
            plain = mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell)
            if plain or isinstance(cell, numbers.Real | Decimal):
                out[k] = float(cell)
            elif (text := tidy(cell)).casefold() not in MISSING:
                out[k] = self._parse(text, mark, k, name)
            if abs(out[k]) > 1e150:
                self.fail(
                    k,
                    name,
                    f"'{cell}' is infinite or too large. Leave the cell empty, or give it a finite"
                    " value beyond all the others.",
                )
        return out

    def _parse(self, text: str, mark: str | None, index: int, name: str) -> float:
        if self.decimal is None and _EITHER.fullmatch(text) and (mark is None or mark not in text):
            self.fail(
                index,
                name,
                f"'{text}' could be a decimal or thousands. Write it in one way only, or name the "
                "decimal mark with --decimal point or --decimal comma (`decimal` in a scenario).",
            )
        mark = mark or "."
        if _WRITTEN[mark].fullmatch(text):
            return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
            return math.inf
        if any(pattern.fullmatch(text) for pattern in _WRITTEN.values()):
            self.fail(
                index,
                name,
                f"'{text}' does not use the decimal mark '{mark}' of this column. Use one mark"
                " throughout.",
            )
        if text[0] in "<>≤≥":
            self.fail(
                index,
                name,
                f"'{text}' is a bound, not a value. Replace it with a number, such as the limit"
                " itself, or leave it empty.",
            )
        self.fail(
            index, name, f"'{text[:60]}' is not a number. Correct it, or write NA if it is missing."
        )
