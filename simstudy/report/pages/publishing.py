"""Writes the report: the figures, a LaTeX document of all tables and figures, and the page."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from simstudy.files import output
from simstudy.report.pages import narrative
from simstudy.report.pages.report_html import Picture, as_html
from simstudy.report.plots import catalogue, fonts, style
from simstudy.report.reading import Run
from simstudy.report.tables.characters import escape, unprintable
from simstudy.store.directory import DOCUMENT, FIGURES, REPORT, TABLES

PREAMBLE = r"""% Written by simstudy, which replaces it. Run pdflatex report.tex in this folder.
\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
\extrafloats{200}
\sloppy"""


def _body(run: Run, tables: Sequence[str], pictures: Sequence[Picture]) -> str:
    lines = [r"\begin{document}", rf"\section*{{{escape(run.study.name)}}}"]
    lines += [escape(text) + "\n" for text in (run.partial_note, narrative.draft(run)) if text]
    lines += [rf"\input{{{TABLES}/{stem}.tex}}" for stem in tables]
    lines.append(r"\clearpage")
    for p in pictures:
        lines += [
            r"\begin{figure}[htbp]",
            r"\centering",
            rf"\includegraphics[width=\linewidth,height=0.88\textheight,keepaspectratio]{{{FIGURES}/{p.stem}.pdf}}",
            rf"\caption{{{escape(f'{p.title}. {p.caption}')}}}",
            r"\end{figure}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])


def _preamble(needed: Collection[str]) -> str:
    """With a font for the characters that only XeLaTeX and LuaLaTeX can print."""
    names = fonts.having({*needed, *"Aa0"}) if needed else ()
    if font := next((name for name in names if re.fullmatch(r"[\w -]+", name)), None):
        choice = rf"\ifdefined\Umathchar\usepackage{{fontspec}}\setmainfont{{{font}}}\fi"
        return f"{PREAMBLE.replace('pdflatex', 'lualatex')}\n{choice}"
    return PREAMBLE


class _Drawn(NamedTuple):
    title: str
    caption: str
    png: bytes
    pdf: bytes
    missing: set[str]  # the characters that no font has


def _drawn(run: Run, wanted: catalogue.Wanted) -> _Drawn | None:
    with style.styled(warn=False) as missing:
        if (plot := wanted.plot(run)) is None:
            return None
        files = style.as_png(plot.figure), style.as_pdf(plot.figure)
    return _Drawn(plot.title, plot.caption, *files, missing)


def write_report(run: Run, each: Callable[..., Iterator[_Drawn | None]] = map) -> None:
    """`each` is like `map`. report.html comes last, so that it marks the rest as complete."""
    figures = catalogue.of_report(run)
    drawing = each(partial(_drawn, run), figures)
    tables = run.write_tables()
    names = output.slugs(e.title for e in run.experiments)
    pictures, content, missing = list[Picture](), dict[str, bytes](), set[str]()
    for wanted, drawn in zip(figures, drawing, strict=True):
        if drawn is None:
            continue
        kind, e = wanted.name, wanted.experiment
        stem = f"{names[e.title]}-{kind}" if e else kind
        title = f"{drawn.title}, for {e.title}" if e else drawn.title
        caption = drawn.caption + " The results are partial." * bool(run.partial_note)
        content |= {f"{stem}.png": drawn.png, f"{stem}.pdf": drawn.pdf}
        pictures.append(Picture(kind, e.name if e else None, title, caption, drawn.png, stem))
        missing |= drawn.missing
    fonts.warn(missing)
    output.write_folder(run.directory / FIGURES, content)
    body = _body(run, tables, pictures)
    run.note_unprintable(unprintable(body))
    output.write(run.directory / DOCUMENT, f"{_preamble(run.unprintable)}\n{body}")
    output.write(run.directory / REPORT, as_html(run, run.tables(), pictures))
