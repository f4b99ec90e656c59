"""Figures that need the ends of the intervals: coverage against width, and zip plots."""

from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.protocol import Array
from simstudy.report.plots import style
from simstudy.report.plots.sheet import Plot, Sheet, first_few, padded, scale
from simstudy.report.plots.view import BAND_WORDS, NothingToPlotError, View
from simstudy.report.tables.table import level_text
from simstudy.store.records import sizes_text

MOST_LINES = 200
COVERS, MISSES = "#a9c9e6", "#8f3305"


def against_width(view: View) -> Plot:
    cells = view.cells[view.cells.method.isin(view.cells.method[view.cells.mean_width.notna()])]
    if not np.isfinite(view.at_level.mean_width).any():
        raise NothingToPlotError(
            "there are no widths: the run has no ends, they are infinite, or the sets are regions"
        )
    view = replace(view, cells=cells)
    width, coverage = (view.grid(name, view.level) for name in ("mean_width", "coverage"))
    width = width.where(np.isfinite(width))
    x, design = "Mean width", "scenario" + " and size" * any(view.sizes)
    if len(view.conditions) > 1 and len(view.looks) > 1:
        width = width.div(width.mean(axis=1).replace(0, np.nan), axis=0)
        x = f"Mean width, relative to the mean of the methods in the same {design}"
    if width.isna().all(axis=None):
        raise NothingToPlotError("every width is 0")
    coverage = coverage.where(width.notna())
    sheet = Sheet(
        [""], x=x, y="Coverage", legend=view.method_key(lines=False) + view.ideal_key(), height=3.2
    )
    axes = sheet.axes[0]
    band = view.mark_ideal(axes, view.at_level, view.level)
    for label, look in view.looks.items():
        axes.plot(
            width[label].to_numpy(),
            coverage[label].to_numpy(),
            **look.points,
            alpha=0.5,
            markersize=3,
        )
        axes.plot(
            width[label].mean(),
            coverage[label].mean(),
            **look.points,
            markersize=9,
            markeredgecolor="white",
            markeredgewidth=0.8,
            zorder=3,
        )
    scale(axes, "x", padded(width.min(axis=None), width.max(axis=None)), 7)
    sheet.share_y(
        padded(min(band[0], coverage.min(axis=None)), max(band[1], coverage.max(axis=None))), 6
    )
    caption = (
        f"{view.setting} A small mark is one {design}, and a large one a "
        f"method's mean. The best method is furthest left within the band. {BAND_WORDS}"
    )
    said = view.caveats(view.at_level.to_dict("records"), "mean_width")
    return Plot(sheet.figure, "Coverage against width", " ".join([caption, *said]))


@np.errstate(all="ignore")
def _distances(low: Array, high: Array, truth: float) -> Array:
    """How far each interval is from holding the truth at its middle, or well inside its one end."""
    if np.isposinf(high[~np.isnan(high)]).all():
        return np.asarray(low - truth)
    if np.isneginf(low[~np.isnan(low)]).all():
        return np.asarray(truth - high)
    return np.asarray(np.nan_to_num(np.abs(2 * truth - low - high) / (high - low), nan=0))


def zip_plot(view: View) -> Plot:
    cells, e = view.at_level, view.experiment
    with_ends = cells[cells.with_ends > 0]
    if with_ends.empty or e.is_region:
        raise NothingToPlotError(
            "there are no widths or ends: the run has no ends, or the sets are regions"
        )
    if not view.run.stored.available:
        raise NothingToPlotError("this directory has no replicates/")
    scenario, sizes = with_ends.groupby(["scenario", "sizes"], sort=False).coverage.mean().idxmin()
    cells = view.of([(scenario, sizes)])
    # A set that is known only by a test has no ends to draw.
    cells = cells[(cells.with_ends > 0) | (cells.coverage == 0)]
    drawn = next(t.truth for t in e.targets if t.scenario == scenario) is None
    truth, k = 0.0 if drawn else cells.truth.iloc[0], e.levels.index(view.level)
    series = {
        s.method: s
        for s in view.run.manifest.series
        if (s.experiment, s.estimand, s.scenario, sizes_text(s.sizes))
        == (e.name, e.estimand, scenario, sizes)
    }
    shown, note = first_few(list(cells.itertuples()), "methods")
    legend = [
        ("covers", Line2D([], [], color=COVERS, linewidth=3)),
        ("misses", Line2D([], [], color=MISSES, linewidth=3)),
        ("no interval", Patch(color=style.BAND)),
        ("the level", Line2D([], [], color=style.INK, linestyle="--", linewidth=0.6)),
    ]
    titles = [f"{cell.method}: {cell.coverage:.3f}" for cell in shown]
    sheet = Sheet(
        titles,
        x="Interval, minus its own true value" if drawn else "Interval, and the true value",
        y="Centile of distance from the truth",
        legend=legend,
        height=1.9,
    )
    reach, one_sided = [truth], False
    for axes, cell in zip(sheet.axes, shown, strict=True):
        rows = view.run.stored.rows(series[cell.method])
        low, high, covered = (x[k][rows.present[k]] for x in (rows.low, rows.high, rows.covered))
        if drawn:
            low, high = (end - rows.truth[k][rows.present[k]] for end in (low, high))
        one_sided |= bool(cell.with_ends and np.isnan(cell.mean_width))
        order = np.lexsort((_distances(low, high, truth), ~covered, np.isnan(low)))
        count = min(len(order), MOST_LINES)
        centiles = (np.arange(count) + 0.5) / count
        picked = order[(centiles * len(order)).astype(int)]
        ends = np.column_stack([low[picked], high[picked]])
        reach += ends[np.isfinite(ends)].tolist()
        far = 1e3 * (np.ptp(reach) or 1)  # stands for the open end of a one-sided interval
        lines = np.dstack(
            [np.clip(ends, truth - far, truth + far), np.repeat(100 * centiles[:, None], 2, axis=1)]
        )
        colours = np.where(covered[picked], COVERS, MISSES).tolist()
        axes.add_collection(
            LineCollection(
                list(lines), colors=colours, linewidths=min(150 / count, 3), capstyle="butt"
            ),
            autolim=False,
        )
        axes.axhspan(100 * np.mean(~np.isnan(low)), 100, color=style.BAND, linewidth=0)
        axes.axhline(100 * view.level, color=style.INK, linestyle="--", linewidth=0.6)
        axes.axvline(truth, color=style.INK, linewidth=0.6)
    for axes in sheet.axes:
        scale(axes, "x", padded(min(reach), max(reach), 0.1), 3)
    sheet.share_y((0, 100), 5)
    hardest = ", where the methods cover least" * (len(view.conditions) > 1)
    said = [
        f"For {view.label(scenario, sizes)}{hardest}, at level {level_text(view.level)}.",
        view.held,
        "Each interval is shifted so that the truth of its replicate is at 0." * drawn,
        "Intervals are ranked by the distance from their middle to the truth, in half widths"
        + ", or by their finite end if they are one-sided" * one_sided
        + f", and up to {MOST_LINES} evenly spaced ranks are drawn.",
        f"An exact method misses only above the dashed line.{note}",
    ]
    return Plot(sheet.figure, "Zip plot", " ".join(filter(None, said)))
