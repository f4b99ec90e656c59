"""The look of every figure, and its files for print."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

WIDTH = 7.0  # inches: the text width of a journal page
DPI = 200
INK, MUTED, BAND = "#1c2430", "#5b6675", "#dfe3e8"
UNDER, OVER = "#b2430a", "#1f6bb0"

# Okabe and Ito's and Paul Tol's palettes for colour-blind readers. In grey, the markers and
# dashes tell methods apart. The three cycles have coprime lengths.
COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#222222",
    "#882255",
    "#999933",
    "#332288",
    "#44AA99",
    "#888888",
]
MARKERS = "os^DvPX*<>phd"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (2, 2)))

_FALLBACK_FONTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic")


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: Any

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}

    @property
    def points(self) -> dict[str, Any]:
        return self.line | {"linestyle": "none"}


def looks(labels: Iterable[str]) -> dict[str, Look]:
    """A colour, marker and dash pattern for each distinct label, in order."""
    cycles = zip(*map(itertools.cycle, (COLOURS, MARKERS, DASHES)), strict=False)
    return {label: Look(*look) for label, look in zip(dict.fromkeys(labels), cycles, strict=False)}


def literal(text: str, width: int | None = None) -> str:
    """A label that shows as typed, never as a formula, in lines of at most `width` characters."""
    if width:
        text = "\n".join(textwrap.wrap(text, width))
    return text.replace("$", r"\$")


@cache
def _settings() -> dict[str, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 8,
        "text.color": INK,
        "axes.titlesize": 8,
        "axes.edgecolor": MUTED,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "lines.linewidth": 0.9,
        "lines.markersize": 3.5,
        "lines.markeredgewidth": 0.4,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        **{f"{axis}tick.labelsize": 7 for axis in "xy"},
        **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
        **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    }


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this, so that the user's own settings do not reach them."""
    with matplotlib.style.context(["default", _settings()]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class ShownFigure(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        return as_png(self, dpi=120)


def new_figure(height: float, width: float = WIDTH, **options: Any) -> Figure:
    figure = ShownFigure(figsize=(width, height), dpi=DPI, **options)
    FigureCanvasAgg(figure)
    return figure


def as_png(figure: Figure, dpi: int = DPI) -> bytes:
    """With a palette of 256 colours, which makes the file a third of the size."""
    before, out = figure.dpi, io.BytesIO()
    with styled():
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        image = Image.fromarray(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]
        figure.set_dpi(before)
    image = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    # The octree averages white with its neighbours, which would tint the paper.
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    image.putpalette(palette.ravel().tolist())
    image.save(out, "png", dpi=(dpi, dpi), compress_level=4)
    return out.getvalue()


def as_pdf(figure: Figure) -> bytes:
    out = io.BytesIO()
    with styled():
        figure.savefig(out, format="pdf", metadata={"CreationDate": None})
    return out.getvalue()
