"""The look of every figure, and its files for print."""

import io
import itertools
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from simstudy.report.plots import fonts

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

# The figures made in the innermost `styled`, and what no font can draw since the outermost began.
_made: ContextVar[tuple[list[Figure], set[str]] | None] = ContextVar("made", default=None)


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
        # A factor stays on one line with its value, where they fit.
        text = re.sub(
            r"\S+ = \S+", lambda m: m[0].replace(" ", "\0" if len(m[0]) <= width else " "), text
        )
        text = "\n".join(textwrap.wrap(text, width)).replace("\0", " ")
    return text.replace("$", r"\$")


@cache
def _settings() -> dict[str, Any]:
    return {
        "font.family": [fonts.MAIN],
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


def _choose_fonts(figure: Figure) -> set[str]:
    """Give each label the fonts that it needs, and return the characters that none has."""
    labels = figure.findobj(Text)
    text = "".join(label.get_text() for label in labels)
    if len(families := fonts.families(text)) > 1:
        for label in labels:
            label.set_fontfamily(families)
    return fonts.missing(text)


@contextmanager
def styled(*, warn: bool = True) -> Iterator[set[str]]:
    """Make and save figures inside this, so that the user's own settings do not reach them.

    The figures get their fonts as it ends, and the outermost warns of what they cannot show.
    It yields the set that will hold those characters.
    """
    outer = _made.get()
    figures, missing = list[Figure](), outer[1] if outer else set()
    token = _made.set((figures, missing))
    try:
        with matplotlib.style.context(["default", _settings()]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield missing
            missing.update(*map(_choose_fonts, figures))
    finally:
        _made.reset(token)
    if warn and not outer:
        fonts.warn(missing)


class ShownFigure(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        return as_png(self, dpi=120)


def new_figure(height: float, width: float = WIDTH, **options: Any) -> Figure:
    figure = ShownFigure(figsize=(width, height), dpi=DPI, **options)
    FigureCanvasAgg(figure)
    if made := _made.get():
        made[0].append(figure)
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
