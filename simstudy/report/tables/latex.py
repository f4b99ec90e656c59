"""Tables as LaTeX floats. They need booktabs, and graphicx to shrink one that is very wide."""

import re
from collections.abc import Sequence

from simstudy.report.tables.characters import escape, printed_length
from simstudy.report.tables.table import Row, Table

LINES_PER_PAGE = 62
CHARACTERS_PER_LINE = 100


def _pages(table: Table) -> list[list[tuple[str, list[tuple[tuple[str, ...], Row]]]]]:
    """Split a table that would run off the page."""
    pages: list[list[tuple[str, list[tuple[tuple[str, ...], Row]]]]] = []
    used = LINES_PER_PAGE
    for heading, rows in table.sections():
        for k, (stubs, row) in enumerate(rows):
            height = (
                1
                + max((len(c.text) // 22 for c in row.cells), default=0)
                + (0.3 if len(stubs) > 1 and stubs[0] else 0)
            )
            if used + height > LINES_PER_PAGE or (
                k == 0 and LINES_PER_PAGE - used < min(len(rows), 8)
            ):
                pages.append([])
                used = 0
            if k == 0 or not pages[-1]:
                pages[-1].append((heading, []))
                used, stubs = used + 2 * bool(heading), row.stubs
            pages[-1][-1][1].append((stubs, row))
            used += height  # type: ignore[assignment]
    return pages


def _line(texts: Sequence[str]) -> str:
    return " & ".join(re.sub(r"^-(?=\d)", "$-$", escape(text)) for text in texts) + r" \\"


def _header(table: Table) -> list[str]:
    lines, stubs = [], len(table.stub_titles)
    for groups in table.header()[:-1]:
        lines.append(
            " & ".join(
                [""] * stubs + [rf"\multicolumn{{{n}}}{{c}}{{{escape(t)}}}" for t, n in groups]
            )
            + r" \\"
        )
        start = stubs + 1
        for _, span in groups:
            lines.append(rf"\cmidrule(lr){{{start}-{start + span - 1}}}")
            start += span
    return [*lines, _line([*table.stub_titles, *(column[-1] for column in table.columns)])]


def as_latex(table: Table) -> str:
    kinds = ["l"] * len(table.stub_titles)
    widths = [
        max(map(printed_length, [title, *(r.stubs[k] for r in table.rows)]))
        for k, title in enumerate(table.stub_titles)
    ]
    for k, column in enumerate(table.columns):
        width = max(map(printed_length, [column[-1], *(row.cells[k].text for row in table.rows)]))
        wraps = table.is_text(k) and width > 24
        kinds.append("p{11em}" if wraps else "l" if table.is_text(k) else "r")
        widths.append(22 if wraps else width)
    if sum(widths) + 3 * len(widths) <= CHARACTERS_PER_LINE:
        begin = [
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{''.join(kinds)}@{{}}}}"
        ]
        end = [r"\end{tabular*}"]
    else:
        begin = [
            r"\ifdefined\resizebox\else\def\resizebox#1#2{}\fi",
            r"\resizebox{\linewidth}{!}{%",
            rf"\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}",
        ]
        end = [r"\end{tabular}}"]
    # LaTeX numbers its tables itself.
    caption = escape(
        table.caption if table.caption and re.fullmatch(r"Table \d+", table.name) else table.title
    )
    lines = []
    for number, page in enumerate(_pages(table)):
        lines += [r"\begin{table}[htbp]", r"\footnotesize"]
        lines += (
            [r"\addtocounter{table}{-1}", r"\caption[]{(continued)}"]
            if number
            else [rf"\caption{{{caption}}}"]
        )
        lines += [r"\smallskip", *begin, r"\toprule", *_header(table)]
        for heading, rows in page:
            lines.append(r"\midrule")
            if heading:
                box = (
                    r"\makebox[0pt][l]{\parbox[t]{\linewidth}{\raggedright"
                    rf" {escape(heading)}\strut}}}}"
                )
                lines.append(rf"\multicolumn{{{len(kinds)}}}{{@{{}}l}}{{{box}}} \\")
            for k, (stubs, row) in enumerate(rows):
                lines += [r"\addlinespace[2pt]"] if k and len(stubs) > 1 and stubs[0] else []
                cells = [escape(stub) for stub in stubs] + [
                    (
                        rf"\parbox[t]{{11em}}{{\raggedright {escape(cell.text)}\strut}}"
                        if kind.startswith("p")
                        else _line([cell.text])[:-3]
                    )
                    for kind, cell in zip(kinds[len(stubs) :], row.cells, strict=True)
                ]
                lines.append(" & ".join(cells) + r" \\")
        lines += [r"\bottomrule", *end]
        lines += [rf"\par\smallskip {escape(table.footnote)}"] if table.footnote else []
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
