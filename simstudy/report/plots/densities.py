"""The class distributions of each scenario, with its field's marks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simstudy.distributions import build
from simstudy.report.plots import style
from simstudy.report.plots.sheet import Plot, Sheet, first_few, padded, scale
from simstudy.report.plots.view import NothingToPlotError
from simstudy.store.records import Scenario


def _draw(axes: Axes, scenario: Scenario, looks: Sequence[style.Look]) -> bool:
    """Draw one scenario, and say whether it has atoms."""
    classes = [build(spec) for spec in scenario.classes]
    marks = [value for values in scenario.marks.values() for value in values]
    reach = list(marks)
    for c in classes:  # heavy tails are cut at three interquartile ranges
        least, lower, upper, most = c.ppf(np.array([0.002, 0.25, 0.75, 0.998]))
        fence = 3 * (upper - lower) or np.inf
        reach += [max(least, lower - fence), min(most, upper + fence)]
    limits = padded(min(reach), max(reach))
    curves, spikes = [], []
    for c in classes:
        knots = c.knots()
        x = np.union1d(
            np.linspace(*limits, 241), np.clip(c.ppf(np.linspace(0.01, 0.99, 9)), *limits)
        )
        with np.errstate(all="ignore"):
            curves.append((x, np.nan_to_num(c.pdf(x), posinf=np.nan)))
        knots = knots[(knots >= limits[0]) & (knots <= limits[1])]
        mass = c.pmf(knots)
        spikes.append((knots[mass > 1e-6], mass[mass > 1e-6]))
    # A density may be unbounded, so the top follows its tenth highest point.
    peaks = [min(np.nanmax(y), 2 * np.sort(np.nan_to_num(y))[-10]) for _, y in curves]
    top, heaviest = max(peaks) or 1.0, max(mass.max(initial=0) for _, mass in spikes)
    nudge = (limits[1] - limits[0]) / 120
    for d, ((x, y), (where, mass), look) in enumerate(zip(curves, spikes, looks, strict=False)):
        if peaks[d] > 0:
            axes.plot(x, y / top, color=look.colour, linestyle=look.dashes)
            axes.fill_between(x, y / top, color=look.colour, alpha=0.13, linewidth=0)
        if len(where):
            where = where + (d - (len(classes) - 1) / 2) * nudge
            axes.vlines(where, 0, mass / heaviest, look.colour, linewidth=0.7)
            axes.plot(where, mass / heaviest, **look.points, markersize=2.5)
    for t in marks:
        axes.axvline(t, color=style.INK, linewidth=0.6)
    scale(axes, "x", limits, 4)
    axes.set(yticks=[], ylim=(0, 1.06))
    axes.spines["left"].set_visible(False)
    return bool(heaviest)


def densities(scenarios: Sequence[Scenario]) -> Plot:
    scenarios = [s for s in scenarios if s.classes]
    if not scenarios:
        raise NothingToPlotError("no scenario is given as distributions")
    shown, note = first_few(scenarios, "scenarios")
    count = max(len(s.classes) for s in shown)
    looks = style.looks(f"Class {d + 1}" for d in range(count))
    legend: dict[str, Artist] = {
        name: Line2D([], [], color=look.colour, linestyle=look.dashes)
        for name, look in looks.items()
        if count > 1
    }
    for title in dict.fromkeys(title for s in shown for title in s.marks):
        legend[title] = Line2D(
            [], [], color=style.INK, linestyle="none", marker="|", markersize=9, markeredgewidth=0.6
        )
    sheet = Sheet(
        [s.name for s in shown],
        x="Value",
        y="Density",
        legend=legend,
        left=0.1,
        gap=0.25,
        height=1.05 if len(shown) > 2 else 2.2,
    )
    atoms = [
        _draw(axes, s, list(looks.values())) for axes, s in zip(sheet.axes, shown, strict=True)
    ]
    spikes = " Spikes are point masses, on a scale of their own." * any(atoms)
    whose = "each class" if count > 1 else "the data"
    return Plot(sheet.figure, "The scenarios", f"The distribution of {whose}.{spikes}{note}")
