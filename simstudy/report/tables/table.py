"""A table that any format can show, and numbers as text."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.store.measure_names import se_column
from simstudy.store.records import Layout

ABSENT = "–"


@dataclass(frozen=True)
class Cell:
    text: str
    value: Any = None  # at full precision
    record: Mapping[str, Any] | None = None  # its row of coverage.parquet
    caveat: str = ""  # such as that it rests on fewer replicates than were run
    measure: str = "coverage"  # the column of `record` that it shows

    @property
    def se(self) -> Any:
        return self.record[se_column(self.measure)] if self.record else math.nan


@dataclass(frozen=True)
class Row:
    stubs: tuple[str, ...]
    cells: tuple[Cell, ...]
    section: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    stub_titles: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]  # the headings of each column, outermost first
    rows: tuple[Row, ...]
    section_titles: tuple[str, ...] = ()
    headings: Mapping[tuple[str, ...], str] = field(default_factory=dict)  # of each section
    note: str = ""
    layout: Layout | None = None
    caveats: tuple[str, ...] = ()  # those of its cells, as sentences

    @property
    def footnote(self) -> str:
        return " ".join(filter(None, [self.note, *self.caveats]))

    @property
    def title(self) -> str:
        return f"{self.name}. {self.caption}" if self.caption else self.name

    def header(self) -> list[list[tuple[str, int]]]:
        """Each line of the header, as (text, the number of columns it spans)."""
        return [
            [
                (key[-1], len(list(group)))
                for key, group in itertools.groupby(c[:depth] for c in self.columns)
            ]
            for depth in range(1, len(self.columns[0]) + 1)
        ]

    def sections(self) -> list[tuple[str, list[tuple[tuple[str, ...], Row]]]]:
        """Each section's heading and rows. Stubs that repeat the row above are blank."""
        found = []
        for section, rows in itertools.groupby(self.rows, lambda row: row.section):
            shown, above = [], tuple[str, ...]()
            for row in rows:
                last = len(row.stubs) - 1
                stubs = [
                    "" if k < last and row.stubs[: k + 1] == above[: k + 1] else s
                    for k, s in enumerate(row.stubs)
                ]
                shown.append((tuple(stubs), row))
                above = row.stubs
            found.append((self.headings.get(section, ""), shown))
        return found

    def is_text(self, column: int) -> bool:
        return any(isinstance(row.cells[column].value, str) for row in self.rows)

    @property
    def text_columns(self) -> list[bool]:
        return [self.is_text(k) for k in range(len(self.columns))]

    def frame(self) -> pd.DataFrame:
        """The values at full precision. With `se`, each has a second column for its SE."""
        titles = [*self.section_titles, *self.stub_titles]
        index = (
            pd.MultiIndex.from_tuples([row.section + row.stubs for row in self.rows], names=titles)
            if titles
            else None
        )
        data: dict[tuple[str, ...], list[Any]] = {}
        for k, column in enumerate(self.columns):
            cells = [row.cells[k] for row in self.rows]
            values = [math.nan if cell.value is None else cell.value for cell in cells]
            if self.layout and self.layout.se:
                data[*column, "value"] = values
                data[*column, "SE"] = [cell.se for cell in cells]
            else:
                data[column] = values
        frame = pd.DataFrame(data, index=index)
        for axis in ("index", "columns"):
            if getattr(frame, axis).nlevels == 1:
                setattr(frame, axis, getattr(frame, axis).get_level_values(0))
        frame.attrs["notes"] = list(self.caveats)
        return frame


def level_text(level: float) -> str:
    return f"{level:.2f}" if round(level, 2) == level else repr(level)


def number_text(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) >= 1e6 or 0 < abs(value) < 1e-3 * 10.0**-decimals:
        return f"{value:.2e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def short_text(value: float) -> str:
    """Three decimals without trailing zeros, or three digits for a small number."""
    return f"{round(value, 3):.10g}" if abs(value) >= 0.1 else f"{value:.3g}"


def truth_text(truth: float | tuple[float, ...] | None) -> str:
    if truth is None:
        return ABSENT
    return (
        f"({', '.join(map(short_text, truth))})" if isinstance(truth, tuple) else short_text(truth)
    )


def seconds_text(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.1f} {unit}"
    return ABSENT if math.isnan(seconds) else f"{seconds * 1e6:.1f} µs"


def listing(
    name: str,
    caption: str,
    stubs: Sequence[str],
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    note: str = "",
    caveats: Iterable[str] = (),
) -> Table:
    """A plain table. Each row gives its stubs and then its cells, as text or `Cell`."""
    made = [
        Row(
            tuple(row[: len(stubs)]),
            tuple(c if isinstance(c, Cell) else Cell(c, c) for c in row[len(stubs) :]),
        )
        for row in rows
    ]
    titles = tuple((column,) for column in columns)
    return Table(
        name, caption, tuple(stubs), titles, tuple(made), note=note, caveats=tuple(caveats)
    )


def number(value: float, decimals: int = 3) -> Cell:
    return Cell(number_text(value, decimals), value)


def count(value: int) -> Cell:
    return Cell(f"{value:,}", value)


def percent_text(share: float) -> str:
    if math.isnan(share):
        return ABSENT
    return "0" if share == 0 else "<0.1%" if share < 0.0005 else f"{share:.1%}"
