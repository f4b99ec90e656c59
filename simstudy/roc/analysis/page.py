"""The offline page, and the figures' files."""

from collections.abc import Sequence
from typing import Any

from simstudy import __version__
from simstudy.report.pages.rendering import render
from simstudy.report.plots import style
from simstudy.roc.analysis import figures
from simstudy.roc.analysis.records import MarkerResult
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.surface import AXES, Surface, surface_of

PAGE = "analysis.html"


def _plotly() -> str | None:
    """The source of plotly.js, if the extra `surface` is installed."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        return None
    return str(get_plotlyjs())


def _scene(surface: Surface) -> dict[str, Any]:
    """What the rotatable view draws. plotly reads labels as markup, so none is a user's text."""
    solids = [
        vars(s) | {"estimate": s.estimate.tolist(), "shell": s.shell.round(5).tolist()}
        for s in surface.solids
    ]
    heights = surface.tcf2.round(5).tolist()
    return {"axes": AXES, "grid": surface.grid.tolist(), "heights": heights, "solids": solids}


def page_and_figures(
    results: Sequence[MarkerResult], request: Request, **text: Any
) -> dict[str, bytes | str]:
    """Each file's content, by name. `text` is the rest of what the template shows."""
    three = len(results) == 1 and len(results[0].labels) == 3
    surface = surface_of(results[0], request) if three else None
    with style.styled():
        plots = list(figures.every(results, request, surface))
    pngs = {plot.stem: style.as_png(plot.figure) for plot in plots}
    content: dict[str, bytes | str] = {f"{stem}.png": png for stem, png in pngs.items()}
    content |= {f"{plot.stem}.pdf": style.as_pdf(plot.figure) for plot in plots}
    content[PAGE] = render(
        PAGE,
        "simstudy.roc.analysis",
        plots=plots,
        pngs=pngs,
        scene=surface and _scene(surface),
        plotly=surface and _plotly(),
        version=__version__,
        **text,
    )
    return content
