"""Tables as plain text, Markdown and CSV. Users' text is never markup or a formula."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len

from simstudy.report.tables.latex import as_latex
from simstudy.report.tables.table import Row, Table

GAP = "  "


def _pad(text: str, width: int, *, left: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return text + spaces if left else spaces + text


def as_text(table: Table) -> str:
    stubs, sections, header = len(table.stub_titles), table.sections(), table.header()
    titles = [*table.stub_titles, *(column[-1] for column in table.columns)]
    left = [True] * stubs + [table.is_text(k) for k in range(len(table.columns))]

    def pieces(text: str) -> list[str]:  # a mixture takes one line per component
        return re.sub(r"(?<=[)\]]) \+ ", " +\n", text).split("\n")

    body = [
        (
            heading,
            [[[s] for s in shown] + [pieces(c.text) for c in row.cells] for shown, row in rows],
        )
        for heading, rows in sections
    ]
    widths = [cell_len(title) for title in titles]
    for row in (row for _, rows in body for row in rows):
        widths = [max(width, *map(cell_len, cell)) for width, cell in zip(widths, row, strict=True)]

    def spanned(start: int, span: int) -> int:
        return sum(widths[start : start + span]) + len(GAP) * (span - 1)

    def groups(line: list[tuple[str, int]]) -> list[tuple[str, int, int]]:
        starts = [stubs + sum(span for _, span in line[:k]) for k in range(len(line))]
        return [(text, start, span) for (text, span), start in zip(line, starts, strict=True)]

    for line in header[:-1]:
        for text, start, span in groups(line):
            widths[start] += max(cell_len(text) - spanned(start, span), 0)

    def join(texts: list[str]) -> str:
        return GAP.join(
            _pad(t, w, left=side) for t, w, side in zip(texts, widths, left, strict=True)
        ).rstrip()

    rule = "-" * spanned(0, len(widths))
    wrap = textwrap.TextWrapper(
        max(len(rule), 88), break_on_hyphens=False, break_long_words=False
    ).wrap
    lines = [*wrap(table.title), rule]
    for line in header[:-1]:
        centred = [text.center(spanned(start, span)) for text, start, span in groups(line)]
        lines.append(GAP.join([*(" " * width for width in widths[:stubs]), *centred]).rstrip())
    lines.append(join(titles))
    for heading, rows in body:
        lines += [rule, *wrap(heading)]
        for row in rows:
            lines += [
                join([cell[k] if k < len(cell) else "" for cell in row])
                for k in range(max(map(len, row)))
            ]
    return "\n".join([*lines, rule, *wrap(table.footnote)]) + "\n"


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
    return re.sub(r"(?<=\w)(://|@)", r"\\\1", text)  # or it would become a link


def as_markdown(table: Table) -> str:
    def line(texts: list[str]) -> str:
        return f"| {' | '.join(map(markdown_text, texts))} |"

    titles = line([*table.stub_titles, *(" ".join(column) for column in table.columns)])
    sides = [":--"] * len(table.stub_titles) + [
        ":--" if table.is_text(k) else "--:" for k in range(len(table.columns))
    ]
    lines = [f"### {markdown_text(table.title)}", ""]
    for heading, rows in table.sections():
        lines += [markdown_text(heading), ""] if heading else []
        lines += [titles, f"|{'|'.join(sides)}|"]
        lines += [*(line([*stubs, *(cell.text for cell in row.cells)]) for stubs, row in rows), ""]
    return "\n".join(lines + ([markdown_text(table.footnote), ""] if table.footnote else []))


def _csv_value(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(
            r"-[\d.]+(e-?\d+)?", value
        )
        return f"'{value}" if is_formula else value
    return "" if value is None or math.isnan(value) else value


def _row_note(table: Table, row: Row) -> str:
    pairs = zip(table.columns, row.cells, strict=True)
    return " ".join(f"{' '.join(column)}: {cell.caveat}." for column, cell in pairs if cell.caveat)


def as_csv(table: Table) -> str:
    """One header row, every stub filled in, and numbers at full precision."""
    se = table.layout and table.layout.se
    titles = [
        " ".join(column) + suffix
        for column in table.columns
        for suffix in ["", " SE"][: 1 + bool(se)]
    ]
    lines: list[list[Any]] = [[*table.section_titles, *table.stub_titles, *titles]]
    for row in table.rows:
        lines.append([*row.section, *row.stubs])
        for cell in row.cells:
            lines[-1] += [cell.value, cell.se] if se else [cell.value]
    if "Partial" in table.note:
        lines = [[*line, "partial" if k else "Status"] for k, line in enumerate(lines)]
    if table.caveats:
        notes = ["Note", *(_row_note(table, row) for row in table.rows)]
        lines = [[*line, note] for line, note in zip(lines, notes, strict=True)]
    out = io.StringIO()
    # Quoted text cannot start a new cell where the list separator is a semicolon.
    risky = any(
        isinstance(value, str) and re.search(r";\s*[-=+@]", value)
        for line in lines
        for value in line
    )
    writer = csv.writer(
        out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    )
    writer.writerows([_csv_value(value) for value in line] for line in lines)
    return out.getvalue()


RENDERERS: dict[str, Callable[[Table], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
    "csv": as_csv,
}
SUFFIXES = {"markdown": "md", "latex": "tex", "csv": "csv"}
