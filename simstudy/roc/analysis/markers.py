"""A marker as typed → a weighted sum of columns. The text is matched, and never run."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.files.tables.table import DataTable, Labelled, fold
from simstudy.protocol import Array
from simstudy.roc.analysis.request import comma_list

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUOTED = r"`[^`]+`|\"[^\"]+\""
_TERM = re.compile(
    rf" ?(?P<signs>(?:[-+] ?){{0,2}})(?:(?P<before>{_NUMBER}) ?[*×] ?)?"
    rf"(?P<name>{_QUOTED}|[^-+*×`\" ][^-+*×`\"]*)(?: ?[*×] ?(?P<after>{_NUMBER}))? ?(?=[-+]|$)"
)
_FORM = (
    'A marker is a column, or a weighted sum such as "A - 0.9*B"; in a sum, put a name that has +, '
    "- or * between backticks."
)


def marker_numbers(table: DataTable, column: str) -> Array:
    try:
        return table.numbers(column)
    except InputError as error:
        labelled = any(isinstance(cell, Labelled) for cell in table.cells(column))
        if not (labelled or np.isnan(table.numbers(column, strict=False)).all()):
            raise
        raise InputError(
            f"{error} If the marker is an ordered category, list its levels from the lowest with "
            "--marker-levels."
        ) from None


@dataclass(frozen=True)
class Marker:
    name: str
    terms: tuple[tuple[float, str], ...]  # weights and columns

    def values(self, table: DataTable) -> Array:
        """One value per row, which is NaN if any of its columns is missing."""
        with np.errstate(over="ignore"):
            terms = np.array(
                [weight * marker_numbers(table, column) for weight, column in self.terms]
            )
        if (large := (np.abs(terms) > 1e150 / len(terms)).any(axis=0)).any():
            table.fail(int(np.argmax(large)), self.name, "too large. Use smaller weights.")
        if len(terms) == 1 and abs(self.terms[0][0]) == 1:
            return np.asarray(terms[0])
        # Rounded to 14 digits, so that 0.1 + 0.2 ties with 0.3 + 0 as it does on paper.
        sizes = np.nan_to_num(np.abs(terms).max(axis=0))
        digits = 13 - np.floor(np.log10(np.where(sizes > 0, sizes, 1))).astype(int)
        return np.array(list(map(round, terms.sum(axis=0).tolist(), digits.tolist())))


def _terms(text: str) -> list[tuple[float, str]]:
    terms, position = [], 0
    while position < len(text):
        if not (match := _TERM.match(text, position)):
            raise InputError(f"--marker '{text}' cannot be read from '{text[position:]}'. {_FORM}")
        weight = float(match["before"] or 1) * float(match["after"] or 1)
        if not math.isfinite(weight):
            raise InputError(f"--marker '{text}' has an infinite weight. Use a smaller one.")
        terms.append(((-1) ** match["signs"].count("-") * weight, match["name"].strip(' `"')))
        position = match.end()
    return terms


def possible_columns(texts: Sequence[str]) -> list[str]:
    """Every name that the markers might mean, for finding the header before it is known."""
    names = [*texts, *(item for text in texts for item in comma_list(text))]
    for text in list(names):
        with contextlib.suppress(InputError):
            names += [name for _, name in _terms(text)]
    return list(filter(None, names))


def _marker(text: str, table: DataTable) -> Marker:
    if table.has(text):
        return Marker(table.name(text), ((1.0, table.name(text)),))
    bare = fold(re.sub(_QUOTED, " ", text))
    for name in table.names:
        if re.search(r"\w.*[-+*]", name) and re.search(
            rf"(?<!\w){re.escape(fold(name))}(?!\w)", bare
        ):
            raise InputError(
                f"--marker '{text}' is ambiguous, since {table.source} has a column '{name}'. "
                f"Write `{name}` for that column, or space the sum differently."
            )
    terms = _terms(text)
    try:
        return Marker(text, tuple((weight, table.name(name)) for weight, name in terms))
    except InputError as error:
        raise InputError(str(error) if text.isidentifier() else f"{error} {_FORM}") from None


def read_markers(texts: Sequence[str], table: DataTable) -> list[Marker]:
    """Each text is a column's name, else a list with commas, else a sum."""
    items: list[str] = []
    for text in texts:
        whole = table.has(text) or "," not in re.sub(_QUOTED, "", text)
        if not whole and re.search(r"(?<![\w.])(?<!\w-)\d+,\d+ ?[*×]|[*×] ?\d+,\d", text):
            raise InputError(f"--marker '{text}': write weights with a decimal point, as in 0.9*B.")
        items += [text] if whole else filter(None, comma_list(text))
    if not items:
        raise InputError(f"--marker names no column. {_FORM}")
    return list({marker.terms: marker for marker in (_marker(t, table) for t in items)}.values())
