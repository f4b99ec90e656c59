"""Any measure against a factor or the sample size, and power curves."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from simstudy.report.plots import panels, style
from simstudy.report.plots.panels import SCENARIO, SIZES, Panel
from simstudy.report.plots.sheet import (
    Plot,
    Sheet,
    extent,
    first_few,
    fitted,
    padded,
    panel_width,
    scale,
)
from simstudy.report.plots.view import NothingToPlotError, View
from simstudy.store.measure_names import se_column

Z = 1.96  # SEs either side of a mark
WIDE = 30  # a factor whose values span this ratio gets a log scale


def _draw(view: View, axes: Axes, panel: Panel) -> list[float]:
    """Draw one panel, and return the heights that it reaches."""
    reach = view.mark_ideal(axes, panel.cells, view.level)
    order = np.argsort(panel.places, kind="stable")
    places, methods = np.array(panel.places)[order], panel.cells.method.to_numpy()[order]
    values, ses = (
        panel.cells[name].to_numpy(float)[order] for name in (view.measure, se_column(view.measure))
    )
    values, margins = (np.where(np.isfinite(v), v, np.nan) for v in (values, Z * ses))
    bars = view.measure != "coverage"  # which has the band
    step = min(0.045 * bars if panel.ordered else 0.07, 0.2 / len(view.looks))
    for k, (label, look) in enumerate(view.looks.items()):
        x, y, margin = (v[methods == label] for v in (places, values, margins))
        # Methods stand side by side on the paper; their data keep the factor's true value.
        inches = step * (k - (len(view.looks) - 1) / 2)
        beside = axes.transData
        if inches:
            beside = beside + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        marks = look.line if panel.ordered else look.points
        every = max(len(x) // 15, 1) if panel.ordered and not np.isnan(y).any() else 1
        axes.plot(x, y, **marks, markevery=every, transform=beside)
        if bars:
            axes.vlines(x, y - margin, y + margin, look.colour, linewidth=0.6, transform=beside)
    return [*reach, *values, *((*(values - margins), *(values + margins)) if bars else ())]


def _numbers(axes: Axes, places: Sequence[float], width: float) -> None:
    values = sorted(set(places))
    low, high = values[0], values[-1]
    if log := len(values) > 2 and low > 0 and high >= WIDE * low:
        axes.set_xscale("log")
        axes.minorticks_off()
    spots = np.log(values) if log else np.array(values)
    limits = padded(spots[0], spots[-1], 0.12)
    labels = [f"{v:.6g}".replace("-", "−") for v in values]
    need = (max(extent(label)[0] for label in labels) + 0.06) * (limits[1] - limits[0]) / width
    if not log and (np.diff(spots) < need).any():
        scale(axes, "x", limits, 3)
        return
    kept = [0]
    for k, spot in enumerate(spots):
        kept += [k] * bool(spot - spots[kept[-1]] >= need)
    axes.set_xticks([values[k] for k in kept], [labels[k] for k in kept])
    axes.set_xlim(*(np.exp(limits) if log else limits))


def _ticks(panel: Panel, width: float) -> tuple[list[str], bool]:
    """The labels of an axis of names, and whether they must stand upright."""
    room = width / max(len(panel.ticks), 1) - 0.08
    flat = [fitted(tick, max(room, 0.8)) for tick in panel.ticks]
    if all(extent(label)[0] <= room for label in flat):
        return flat, False
    return [fitted(tick, 1.5) for tick in panel.ticks], True


def _axis_words(view: View, axis: str) -> str:
    sizes = "Sample size" + " of each class" * all(s.classes for s in view.scenarios)
    return {SIZES: sizes, SCENARIO: "Scenario"}.get(axis, axis)


def against(view: View, axis: panels.Axis, lack: str = "") -> Plot:
    """`lack` says why there is no figure, if no scenario has the axis."""
    every = panels.split(view, axis)
    if not every:
        raise NothingToPlotError(lack)
    shown, note = first_few(every, "panels")
    words = {SIZES: "sample size"}
    x = shown[0].axis if len({panel.axis for panel in shown}) == 1 else ""
    titles = [
        p.title if x or p.axis == SCENARIO else f"{p.title}; against {words.get(p.axis, p.axis)}"
        for p in shown
    ]
    ticks = [_ticks(panel, panel_width(len(shown), left=0.5)) for panel in shown]
    depths = [extent(label)[not upright] for labels, upright in ticks for label in labels]
    bars = view.measure != "coverage"
    legend: list[tuple[str, Artist]] = [*view.method_key(), *view.ideal_key()]
    if bars:
        bar = Line2D([], [], color=style.INK, linestyle="none", marker="|", markersize=9)
        legend.append((f"± {Z} Monte Carlo SE", bar))
    sheet = Sheet(
        titles,
        x=_axis_words(view, x),
        y=view.words,
        legend=legend,
        left=0.5,
        below=max(0.22, max(depths, default=0) + 0.12),
    )
    reach: list[float] = []
    for axes, panel, (labels, upright) in zip(sheet.axes, shown, ticks, strict=True):
        reach += _draw(view, axes, panel)
        if not labels:
            _numbers(axes, panel.places, sheet.width)
            continue
        tallest = max(extent(label)[1] for label in labels) + 0.01
        step = math.ceil(len(labels) * tallest / sheet.width) if upright else 1
        axes.set_xticks(range(0, len(labels), step), labels[::step], rotation=90 * upright)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    finite = [height for height in reach if math.isfinite(height)]
    if not finite:
        raise NothingToPlotError(f"these scenarios have no finite {view.measure}")
    sheet.share_y(padded(min(finite), max(finite)))

    along = dict.fromkeys(words.get(name, name) for panel in shown for name in panel.along)
    drawn = {scenario for panel in every for scenario in panel.cells.scenario}
    records = [r for panel in shown for r in panel.cells.to_dict("records")] if bars else []
    said = [
        view.setting,
        view.ideal_words,
        f"Bars reach {Z} Monte Carlo SEs either way." * bars,
        f"Changing along with the axis: {', '.join(along)}." * bool(along),
        "Scenarios without this axis are left out." * (len(drawn) < len(view.scenarios)),
        note.strip(),
        *view.caveats(records),
    ]
    title = f"{view.words} against {words.get(x, x) or 'the design'}"
    return Plot(sheet.figure, title, " ".join(filter(None, said)))


def against_size(view: View) -> Plot:
    return against(view, panels.named(SIZES), "no scenario has a sample size")


def against_sweep(view: View) -> Plot:
    return against(view, panels.swept, "no scenario sweeps a parameter")


def against_factor(view: View) -> Plot:
    return against(view, panels.best)


def power(view: View) -> Plot:
    return against(view, panels.effect)
