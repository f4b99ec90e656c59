"""Every cell of an experiment at once: a heat map, and a nested-loop plot."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simstudy.report.measures import chance
from simstudy.report.measures.summary import CELL
from simstudy.report.plots import style
from simstudy.report.plots.sheet import Plot, Sheet, extent, fitted, padded, scale
from simstudy.report.plots.view import NothingToPlotError, View
from simstudy.report.tables.table import level_text

LINE = 0.125  # the height of a line of small text, in inches
MOST_ROWS = 64  # that get a label each
ERRORS = LinearSegmentedColormap.from_list("errors", ["#d9661f", "#ffffff", "#3d8bd0"])


def _runs(view: View) -> list[tuple[str, int, int]]:
    """The label of each scenario, with its first condition and the number of them."""
    names = view.conditions.get_level_values(0)
    runs = [(view.names[name], len(list(group))) for name, group in itertools.groupby(names)]
    starts = itertools.accumulate((length for _, length in runs), initial=0)
    return [(name, start, length) for (name, length), start in zip(runs, starts, strict=False)]


def _levels(view: View) -> list[float]:
    """Up to four: those nearest the chosen one."""
    if not view.by_level:
        return [view.level]
    return sorted(sorted(view.cells.level.unique(), key=lambda level: abs(level - view.level))[:4])


def _levels_note(view: View) -> str:
    return " Only four of the levels are shown." * (
        view.by_level and view.cells.level.nunique() > 4
    )


def heat_map(view: View) -> Plot:
    cells = view.cells.loc[view.cells.coverage.notna(), [*CELL, "coverage", "replicates"]]
    view = replace(view, cells=cells.assign(verdict=chance.verdicts(cells)))
    levels, rows, count = _levels(view), len(view.conditions), len(view.looks)
    runs = _runs(view)
    names = [fitted(name, 1.7) for name, _, _ in runs[: 4 * MOST_ROWS]]
    tallest = max(extent(name)[1] for name in names) + 0.01
    apart = tallest + 0.08 * any("\n" in name for name in names)
    height = min(max(rows * LINE, len(runs) * apart, min(0.3 * rows, 2), 1), MOST_ROWS * LINE)
    each_row = rows <= MOST_ROWS
    size_room = max(extent(short)[0] for short in view.sizes.values()) + 0.12 if each_row else 0
    left = size_room + max(extent(name)[0] for name in names) + 0.06
    # Method names stand upright, or get numbers and a key if even so they would not fit.
    column = (style.WIDTH - left - 0.95 - 0.1 * len(levels)) / len(levels) / count
    labels = [fitted(label, max(column - 0.05, 0.5)) for label in view.looks]
    upright = max(extent(label)[0] for label in labels) > column - 0.03
    legend = []
    if upright:
        labels = [fitted(label, 1.6) for label in view.looks]
    if upright and max(extent(label)[1] for label in labels) > max(column, LINE):
        legend = [
            (f"{k}: {label}", Line2D([], [], linestyle="none"))
            for k, label in enumerate(view.looks, 1)
        ]
        labels = [str(k + 1) for k in range(count)]
    below = max(extent(label)[not upright] for label in labels) + 0.12
    titles = [f"Level {level_text(level)}" for level in levels]
    sheet = Sheet(
        titles,
        columns=len(levels),
        height=height,
        left=left,
        right=0.8,
        below=below,
        gap=0.1,
        legend=legend,
    )
    limit = float(
        np.clip(np.ceil(100 * (view.cells.coverage - view.cells.level).abs().max()), 1, 8)
    )
    for axes, level in zip(sheet.axes, levels, strict=True):
        errors = 100 * (view.grid("coverage", level).to_numpy() - level)
        edges = np.arange(count + 1) - 0.5, np.arange(rows + 1) - 0.5
        mesh = axes.pcolormesh(
            *edges,
            errors,
            cmap=ERRORS.with_extremes(bad=style.BAND),
            vmin=-limit,
            vmax=limit,
            rasterized=rows > 500,
        )
        verdicts = view.grid("verdict", level).to_numpy()
        if height / rows > 0.05:
            for marker, where in (("_", verdicts < 0), ("+", verdicts > 0)):
                y, x = np.nonzero(where)
                axes.plot(
                    x,
                    y,
                    marker,
                    color=style.INK,
                    markersize=min(4, 60 * height / rows),
                    markeredgewidth=0.6,
                )
        if len(runs) <= MOST_ROWS:
            axes.hlines(
                [start - 0.5 for _, start, _ in runs[1:]],
                -0.5,
                count - 0.5,
                style.MUTED,
                linewidth=0.4,
            )
        every = math.ceil(0.11 / column)
        axes.set_xticks(range(0, count, every), labels[::every], rotation=90 * upright)
        axes.set(yticks=[], ylim=(rows - 0.5, -0.5))
        axes.spines[:].set_visible(True)
    first = sheet.axes[0]
    margin: dict[str, Any] = {
        "transform": first.get_yaxis_transform(),
        "ha": "right",
        "va": "center",
        "size": 7,
    }
    for k, (_, sizes) in enumerate(view.conditions if each_row else []):
        first.text(-0.05 / sheet.width, k, view.sizes[sizes], color=style.MUTED, **margin)
    shortest = min(length for _, _, length in runs) * height / rows
    for name, start, length in runs[:: math.ceil(tallest / shortest - 1e-9)]:
        first.text(
            -(size_room + 0.06) / sheet.width, start + length / 2 - 0.5, fitted(name, 1.7), **margin
        )
    box = sheet.axes[-1].get_position()
    bar_height = box.height * min(1, 2.2 / height)
    bar = sheet.figure.add_axes((box.x1 + 0.018, box.y1 - bar_height, 0.015, bar_height))
    ticks = MaxNLocator(
        4, integer=True, symmetric=True
    )  # decimals would push the label off the page
    sheet.figure.colorbar(mesh, bar, extend="both", ticks=ticks).set_label(
        "Coverage − level,\nin points", size=7
    )
    caption = (
        f"Rows are scenarios{' and sizes' * any(view.sizes)}. A − or + marks a cell that is under "
        f"or over its level by more than Monte Carlo error.{_levels_note(view)} {view.held}"
    ).strip()
    return Plot(sheet.figure, "Coverage error", caption)


def nested_loop(view: View) -> Plot:
    levels, count = _levels(view), len(view.conditions)
    runs = _runs(view)
    room = 6.1 * min(length for _, _, length in runs) / count
    labels = [fitted(name, max(room - 0.08, 0.5)) for name, _, _ in runs[: 4 * MOST_ROWS]]
    upright = max(extent(label)[0] for label in labels) > room - 0.04
    if upright:
        labels = [fitted(name, 1.5) for name, _, _ in runs[: 4 * MOST_ROWS]]
    below = max(extent(label)[not upright] for label in labels)
    titles = [f"Level {level_text(level)}" * view.by_level for level in levels]
    legend = view.method_key() + view.ideal_key()
    nested = count > len(runs)
    sheet = Sheet(
        titles,
        x="Scenario" + ", and within it the sample size, increasing" * nested,
        y=view.words,
        legend=legend,
        columns=1,
        height=1.55,
        below=0.08,
        last_below=below + 0.04,
    )
    edges = np.arange(count + 1) - 0.5
    for axes, level in zip(sheet.axes, levels, strict=True):
        grid = view.grid(view.measure, level)
        grid = grid.where(np.isfinite(grid))
        reach = view.mark_ideal(axes, view.cells[view.cells.level == level], level)
        reach += grid.to_numpy()[grid.notna()].tolist()
        if not reach:
            raise NothingToPlotError(f"these scenarios have no finite {view.measure}")
        if len(runs) <= MOST_ROWS:
            starts = [start - 0.5 for _, start, _ in runs[1:]]
            axes.vlines(
                starts, 0, 1, style.BAND, linewidth=0.6, transform=axes.get_xaxis_transform()
            )
        for label, look in view.looks.items():
            values = grid[label].to_numpy()
            axes.plot(
                np.repeat(edges, 2)[1:-1],
                np.repeat(values, 2),
                color=look.colour,
                linestyle=look.dashes,
                linewidth=0.7,
            )
            axes.plot(
                values,
                **look.points,
                markersize=2.4 if count > 20 else 3.5,
                markevery=max(count // 80, 1),
            )
        scale(axes, "y", padded(min(reach), max(reach)))
        axes.set(xticks=[], xlim=(edges[0], edges[-1]))
    every = math.ceil((max(extent(label)[1] for label in labels) + 0.03) / room) if upright else 1
    sheet.axes[-1].set_xticks(
        [start + length / 2 - 0.5 for _, start, length in runs[::every]],
        [fitted(name, 1.5) for name, _, _ in runs[::every]] if upright else labels,
        rotation=90 * upright,
    )
    sizes = "; ".join(filter(None, view.sizes.values()))
    same = count == len(runs) * len(view.sizes)
    said = [
        f"Within each scenario the sizes run{'' if same else ', where it has them'}: {sizes}."
        * bool(sizes),
        view.held,
        view.ideal_words,
        _levels_note(view).strip(),
        *view.caveats(view.at_level.to_dict("records") if view.measure != "coverage" else []),
    ]
    return Plot(sheet.figure, "Nested-loop plot", " ".join(filter(None, said)))
