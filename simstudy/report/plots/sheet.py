"""A grid of panels with a legend below, laid out from the sizes of its labels.

matplotlib's layout engines draw a figure twice more, which would be most of a report's time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from simstudy.report.plots.fonts import families
from simstudy.report.plots.style import WIDTH, literal, new_figure

EDGE = 0.12  # inches, as are all lengths here
MOST_PANELS = 24
MOST_LINES = 6  # of one label; the rest becomes an ellipsis


@dataclass(frozen=True)
class Plot:
    figure: Figure
    title: str
    caption: str


@lru_cache(maxsize=1024)
def extent(label: str, size: float = 7) -> tuple[float, float]:
    """The width and height of a label that has been through `literal`."""
    lines, font = (
        label.replace(r"\$", "$").split("\n"),
        FontProperties(family=families(label), size=size),
    )
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return 1.03 * max(widths) / 72, 1.25 * size * len(lines) / 72


def fitted(text: str, width: float, size: float = 7) -> str:
    """`text` as typed, in lines no wider than `width`."""
    characters = max(len(text), 1)
    while (found := extent(label := literal(text, characters), size)[0]) > width and characters > 1:
        longest = max(map(len, label.split("\n")))
        characters = max(min(characters - 1, int(longest * width / found)), 1)
    lines = label.split("\n")
    return label if len(lines) <= MOST_LINES else "\n".join([*lines[: MOST_LINES - 1], "…"])


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    margin = share * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def scale(axes: Axes, which: str, limits: tuple[float, float], ticks: int = 4) -> None:
    """Set an axis's limits and about `ticks` round ticks."""
    low, high = limits
    values = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low, high)
    values = [round(v, 14) + 0.0 for v in values if low <= v <= high]
    forms = [
        [f"{v:.{d}f}" for v in values] for d in range(5) if all(round(v, d) == v for v in values)
    ]
    labels = forms[0] if forms and max(abs(low), abs(high)) < 1e5 else [f"{v:.4g}" for v in values]
    getattr(axes, f"set_{which}ticks")(values, [label.replace("-", "−") for label in labels])
    getattr(axes, f"set_{which}lim")(limits)


def first_few(items: Sequence[Any], what: str) -> tuple[Sequence[Any], str]:
    """As many items as fit in one figure, and a sentence if that is not all."""
    note = f" These are the first {MOST_PANELS} of {len(items):,} {what}."
    return items[:MOST_PANELS], note * (len(items) > MOST_PANELS)


def _columns(count: int) -> int:
    return {4: 2, 5: 3, 6: 3, 9: 3}.get(count, min(count, 4))


def panel_width(count: int, left: float) -> float:
    """Of a `Sheet` that has a y label and the default columns and margins."""
    columns = _columns(count)
    return (WIDTH - left - EDGE - 0.16 - 0.15 - 0.14 * (columns - 1)) / columns


class Sheet:
    """`left` and `below` are the room for tick labels; the last row gets `last_below` more."""

    def __init__(
        self,
        titles: Sequence[str],
        *,
        x: str = "",
        y: str = "",
        legend: Mapping[str, Artist] | Sequence[tuple[str, Artist]] = (),
        columns: int | None = None,
        height: float | None = None,
        left: float = 0.4,
        right: float = 0.15,
        below: float = 0.22,
        last_below: float = 0.0,
        gap: float = 0.14,
    ) -> None:
        count = len(titles)
        self.columns = columns = columns or _columns(count)
        rows, left = math.ceil(count / columns), left + EDGE + 0.16 * bool(y)
        self.width = width = (WIDTH - left - right - gap * (columns - 1)) / columns
        height = height or min(max(0.8 * width, 1.25), 2.8)
        titles = [fitted(title, width, 8) for title in titles]
        above = max(extent(title, 8)[1] for title in titles) + 0.08 if any(titles) else 0.0

        entries = list(legend.items() if isinstance(legend, Mapping) else legend)
        labels = [fitted(label, 2.7, 8) for label, _ in entries]
        per_line = lines = 0
        key_height = 0.0
        if entries:
            widest = max(extent(label, 8)[0] for label in labels)
            lines = math.ceil(len(labels) / int((WIDTH - 2 * EDGE + 0.17) / (widest + 0.55)))
            per_line = math.ceil(len(labels) / lines)
            key_height = sum(sorted(extent(label, 8)[1] + 0.05 for label in labels)[-lines:]) + 0.08
        x = fitted(x, WIDTH - left - right, 8)
        bottom = EDGE / 2 + key_height + (extent(x, 8)[1] + 0.04 if x else 0)
        floor, step = bottom + last_below + below, above + height + below
        total = EDGE + rows * step + bottom + last_below

        self.figure = figure = new_figure(total)
        self.axes: list[Axes] = []
        for k, title in enumerate(titles):
            row, column = divmod(k, columns)
            corner = (
                (left + column * (width + gap)) / WIDTH,
                (floor + (rows - 1 - row) * step) / total,
            )
            axes = figure.add_axes((*corner, width / WIDTH, height / total))
            axes.set_title(title, y=1, pad=4)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_label_coords(0, 0)  # a fixed place spares measuring the tick labels
            self.axes.append(axes)
        if x:
            figure.text(
                (left + WIDTH - right) / 2 / WIDTH, bottom / total, x, ha="center", va="top"
            )
        if y:
            middle = (floor + total - EDGE - above) / 2 / total
            figure.text(EDGE / WIDTH, middle, literal(y), rotation=90, ha="left", va="center")
        if entries:
            figure.legend(
                [handle for _, handle in entries],
                labels,
                loc="lower center",
                ncols=per_line,
                handlelength=2.4,
                columnspacing=1.5,
                labelspacing=0.45,
                borderaxespad=0.3,
            )

    def share_y(self, limits: tuple[float, float], ticks: int = 4) -> None:
        for k, axes in enumerate(self.axes):
            scale(axes, "y", limits, ticks)
            axes.tick_params(labelleft=k % self.columns == 0)
