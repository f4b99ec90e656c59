"""The cells of a user's table → numbers and labels, with no silent guess."""

import contextlib
import math
import numbers
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np

from simstudy.errors import InputError, choose, suggest
from simstudy.protocol import Array

MISSING = {"", "na", "n/a", ".", "nan", "null", "#n/a", "<na>", "#null!"}
MISSING |= {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # of Stata and SAS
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
_WHOLE = re.compile(r"[-+]?[1-9]\d{1,2}")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u200b-\u200f\ufeff]")


class LabelWarning(UserWarning):
    """Labels differ only in letter case, and the user has not said whether that counts."""


@dataclass(frozen=True)
class Labelled:
    """A code with a value label. It shows as the label, and is no number unless the two agree."""

    code: Any
    label: str

    def __str__(self) -> str:
        return self.label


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


def _shared(cell: Any) -> str:
    """A tidy cell, held once however many rows have it."""
    return sys.intern(tidy(cell))


def spelling(cell: Any) -> str:
    """A cell as a label, in which letter case counts. The text 2.0 is '2'."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", tidy(cell))


def fold(cell: Any) -> str:
    """A cell as a name or label, apart from letter case and width, and a final full stop."""
    text = unicodedata.normalize("NFKC", spelling(cell)).casefold()
    return text[:-1] if text.endswith(".") and text[-2:-1].isalpha() else text


def labelled(cells: Iterable[Any], labels: Mapping[Any, str]) -> list[Any]:
    """The cells with their value labels."""
    shown = Counter(map(fold, labels.values()))
    coded = {
        # Two codes with one label stay apart.
        code: Labelled(code, label if shown[fold(label)] == 1 else f"{label} ({tidy(code)})")
        for code, label in labels.items()
        if fold(label) not in ("", fold(code))
    }
    return [coded.get(cell, cell) for cell in cells]


@dataclass(frozen=True)
class LabelKey:
    """What makes two labels of a column the same: AA is not Aa, but HEALTHY is Healthy."""

    cased: frozenset[str]  # the folded labels in which letter case counts

    @classmethod
    def of(cls, labels: Iterable[str | None], named: Collection[Any]) -> "LabelKey":
        """Case counts where the user names two spellings, or nothing else tells the rows apart."""
        own = {spelling(label) for label in set(labels) if label}
        folded = Counter(word.casefold() for word in set(map(spelling, named)))
        cased = {word for word, count in folded.items() if count > 1}
        if len(own) > 1 and len(alike := set(map(fold, own))) == 1:
            cased |= alike
        return cls(frozenset(cased))

    def __call__(self, label: Any) -> str:
        return spelling(label) if fold(label) in self.cased else fold(label)


def _evidence(cells: Iterable[Any]) -> list[str]:
    """The decimal mark of each of the first 1,000 values that can be read in one way only."""
    marks: list[str] = []
    seen: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str) or cell in seen:
            continue
        seen.add(cell)
        text = tidy(cell)
        fits = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
        marks += fits if len(fits) == 1 else []
        if len(marks) == 1000:
            break
    return marks


@dataclass(frozen=True)
class DataTable:
    source: str
    names: Sequence[str]
    columns: Sequence[Sequence[Any]]  # those that nobody asked for are empty
    rows: Sequence[Any]  # the number of each row in its file
    decimal: str | None = None
    delimiter: str = ""
    top: Sequence[Sequence[Any]] = ()  # every column's first cells, for the decimal mark
    whole: "DataTable | None" = None  # the table from which these rows were taken
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of ordered categories
    merged: Mapping[str, int] = field(default_factory=dict)  # a column's first row in a merged cell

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
        cells = self.columns[list(self.names).index(self.name(name))]
        if len(cells) != len(self.rows):
            raise LookupError(f"the column '{name}' was not among those read")
        return cells

    def with_cells(self, name: str, cells: Sequence[Any]) -> "DataTable":
        own = self.name(name)
        columns = [cells if n == own else c for n, c in zip(self.names, self.columns, strict=True)]
        return replace(self, columns=columns)

    def as_named(self, name: str, words: Collection[str]) -> "DataTable":
        """With a column's codes in place of its value labels, if the user's words are codes."""
        cells = self.cells(name)
        if not (coded := {cell for cell in cells if isinstance(cell, Labelled)}):
            return self
        named = set(map(fold, words))
        by_code = {cell for cell in coded if fold(cell.code) in named}
        if not by_code:
            return self
        codes = [cell.code if isinstance(cell, Labelled) else cell for cell in cells]
        if (as_labels := named <= set(map(fold, set(cells)))) != (
            named <= set(map(fold, set(codes)))
        ):
            return self if as_labels else self.with_cells(name, codes)
        if not any(fold(cell) in named for cell in coded):
            return self.with_cells(name, codes)
        pairs = ", ".join(sorted(f"{tidy(cell.code)} is '{cell}'" for cell in by_code))
        raise InputError(
            f"{self.source}, column '{name}': {', '.join(words)} could be codes or value labels, "
            f"since the code {pairs}. Name only labels or only codes; if they look alike, save the "
            "column without its labels."
        )

    def labels(self, name: str) -> list[str | None]:
        return [
            None if text.casefold() in MISSING else text for text in map(_shared, self.cells(name))
        ]

    def spellings(self, name: str, label: str) -> list[str]:
        """The labels of a column that are this one, apart from letter case."""
        own = dict.fromkeys(map(spelling, dict.fromkeys(map(_shared, self.cells(name)))))
        return [word for word in own if fold(word) == fold(label)]

    def where(self, name: str, label: str, named: Collection[str] = ()) -> "DataTable":
        """The rows with a label. `named` has the other labels that the user gave this column."""
        if (coded := self.as_named(name, [label])) is not self:
            return coded.where(name, label, named)
        key = LabelKey.of((self.whole or self).labels(name), [label, *named])
        same = [word for word in self.spellings(name, label) if key(word) == key(label)]
        return self.spelt(name, same or [label])

    def spelt(self, name: str, labels: Collection[str]) -> "DataTable":
        """The rows with any of these labels, letter for letter."""
        cells = list(map(_shared, self.as_named(name, labels).cells(name)))
        own = {cell: spelling(cell) for cell in set(cells)}
        for label in labels:
            if spelling(label) not in own.values():
                alike = ", ".join(f"'{word}'" for word in self.spellings(name, label))
                known = dict.fromkeys(filter(None, self.labels(name)))
                hint = (
                    f"Letter case counts here. It has {alike}." if alike else suggest(label, known)
                )
                raise InputError(f"{self.source}: no row has '{label}' in column '{name}'. {hint}")
        wanted = set(map(spelling, labels))
        keep = [k for k, cell in enumerate(cells) if own[cell] in wanted]
        return replace(
            self,
            columns=[[c[k] for k in keep] if c else c for c in self.columns],
            rows=[self.rows[k] for k in keep],
            whole=self.whole or self,
        )

    def _mark(self, name: str) -> str | None:
        """The decimal mark: as given, else as the column shows it, else as the whole table does."""
        if self.decimal is not None:
            return _MARKS[choose(self.decimal, _MARKS, "decimal mark")]
        cells = self.cells(name)
        if marks := _evidence(cells):
            return max(".,", key=marks.count)
        if not any(isinstance(cell, str) and _EITHER.fullmatch(tidy(cell)) for cell in cells):
            return "."
        if self.whole:
            return self.whole._mark(name)
        elsewhere = {mark for c in self.top or self.columns for mark in _evidence(c[:1000])}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        # Any delimiter but a comma leaves room for decimal commas. And 910 makes 1.225 a likely
        # thousand however the file was saved.
        unclear = elsewhere or self.delimiter not in ("", ",")
        return None if unclear or any(_WHOLE.fullmatch(tidy(cell)) for cell in cells) else "."

    def numbers(self, name: str, *, strict: bool = True) -> Array:
        """The column as floats, with NaN for missing values and, unless strict, for bad ones."""
        name, cells = self.name(name), self.cells(name)
        if strict and name in self.merged:
            raise InputError(
                f"{self.source}, row {self.merged[name]}, column '{name}': a merged cell, which "
                "could be one value or one for each row. Unmerge it."
            )
        mark, out = self._mark(name), np.full(len(cells), np.nan)
        for k, cell in enumerate(cells):
            plain = mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell)
            if plain or isinstance(cell, numbers.Real | Decimal):
                out[k] = float(cell)
            elif (text := tidy(cell)).casefold() in MISSING:
                continue
            elif not isinstance(cell, Labelled):
                with contextlib.suppress(*([] if strict else [InputError])):
                    out[k] = self._parse(text, mark, k, name)
            elif strict:
                self.fail(
                    k,
                    name,
                    f"the code {tidy(cell.code)} has the label '{cell}', so it may not be a "
                    "measurement. Declare it missing, or save the column without its labels.",
                )
        large = np.abs(out) > 1e150
        if strict and large.any():
            k = int(np.argmax(large))
            self.fail(
                k,
                name,
                f"'{cells[k]}' is infinite or too large. Leave the cell empty, or give it a finite"
                " value beyond all the others.",
            )
        out[large] = np.nan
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
