"""Writes the report: the figures, a LaTeX document of all tables and figures, and the page."""

from collections.abc import Sequence

from simstudy.engine import files
from simstudy.engine.store import DOCUMENT, FIGURES, REPORT, TABLES
from simstudy.report import narrative, style
from simstudy.report.html import Picture, as_html
from simstudy.report.latex import escape
from simstudy.report.plots import catalogue
from simstudy.report.run import Run

PREAMBLE = r"""% Written by simstudy, which replaces it. Run pdflatex report.tex in this folder.
\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
\extrafloats{200}
\sloppy
\begin{document}"""


def _document(run: Run, tables: Sequence[str], pictures: Sequence[Picture]) -> str:
    lines = [PREAMBLE, rf"\section*{{{escape(run.study.name)}}}"]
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


def write_report(run: Run) -> None:
    """report.html comes last, so that it marks the rest as complete."""
    tables = run.write_tables()
    names = files.slugs(e.name for e in run.experiments)
    pictures = []
    content: dict[str, bytes] = {}
    for kind, experiment, plot in catalogue.every(run):
        stem = f"{names[experiment]}-{kind}" if experiment else kind
        title = f"{plot.title}, for {experiment}" if experiment else plot.title
        caption = f"{plot.caption} The results are partial." if run.partial_note else plot.caption
        png = style.as_png(plot.figure)
        content |= {f"{stem}.png": png, f"{stem}.pdf": style.as_pdf(plot.figure)}
        pictures.append(Picture(kind, experiment, title, caption, png, stem))
    files.write_folder(run.directory / FIGURES, content)
    files.write(run.directory / DOCUMENT, _document(run, tables, pictures))
    files.write(run.directory / REPORT, as_html(run, run.tables(), pictures))
