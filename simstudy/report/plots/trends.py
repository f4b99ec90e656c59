"""Coverage against the sample size, or against a swept parameter."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.report.plots import style
from simstudy.report.plots.sheet import Plot, Sheet, extent, first_few, padded, scale
from simstudy.report.plots.view import BAND_WORDS, NothingToPlotError, View, band_key


def _panels(view: View, panels: Sequence[tuple[str, pd.DataFrame]], x: str, below: float) -> Sheet:
    """A panel for each title and its cells, which have a column `place` for the x axis."""
    legend = view.method_key() + band_key()
    sheet = Sheet([title for title, _ in panels], x=x, y="Coverage", legend=legend, below=below)
    reach: list[float] = []
    for axes, (_, cells) in zip(sheet.axes, panels, strict=True):
        band = view.band(cells, view.level)
        axes.axhspan(*band, color=style.BAND, linewidth=0)
        axes.axhline(view.level, color=style.MUTED, linewidth=0.5)
        cells = cells.sort_values("place")
        method, place, coverage = (
            cells[name].to_numpy() for name in ("method", "place", "coverage")
        )
        for label, look in view.looks.items():
            own = method == label
            axes.plot(place[own], coverage[own], **look.line, markevery=max(own.sum() // 15, 1))
        reach += [*band, coverage.min(), coverage.max()]
    sheet.share_y(padded(min(reach), max(reach)))
    return sheet


def against_size(view: View) -> Plot:
    cells = view.at_level.assign(
        place=view.at_level.sizes.map({s: k for k, s in enumerate(view.sizes)})
    )
    names, note = first_few(cells.scenario.unique().tolist(), "scenarios")
    panels = [(name, cells[cells.scenario == name]) for name in names]
    labels = list(view.sizes.values())
    room = 1.4 if len(panels) > 6 else 1.9 if len(panels) > 2 else 3.0
    widest = max(extent(label)[0] for label in labels)
    upright = (widest + 0.08) * len(labels) > room
    every = int(np.ceil(len(labels) * 0.13 / room))
    sheet = _panels(view, panels, "Sample size of each class", widest + 0.14 if upright else 0.22)
    for axes in sheet.axes:
        axes.set_xticks(range(0, len(labels), every), labels[::every], rotation=90 * upright)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    caption = f"At level {view.level_text}, by scenario. {BAND_WORDS}{note}"
    return Plot(sheet.figure, "Coverage against sample size", caption)


def against_sweep(view: View) -> Plot:
    scenarios = [view.run.study.scenarios[name] for name in view.at_level.scenario.unique()]
    panels: list[tuple[str, pd.DataFrame]] = []
    axis_of: dict[str, str] = {}
    for sweep in dict.fromkeys(s.sweep for s in scenarios if s.sweep):
        members = [s for s in scenarios if s.sweep == sweep]
        # The parameter with the most values is the axis; any others get panels of their own.
        key = max(members[0].factors, key=lambda k: len({s.factors[k] for s in members}))
        groups: dict[str, dict[str, float]] = {}
        for s in members:
            others = [f"{k} = {v:.10g}" for k, v in s.factors.items() if k != key]
            groups.setdefault(", ".join([sweep, *others]), {})[s.name] = float(s.factors[key])
        for name, places in groups.items():
            cells = view.at_level[view.at_level.scenario.isin(list(places))]
            cells = cells.assign(place=cells.scenario.map(places))
            for sizes, short in view.sizes.items():
                if len(own := cells[cells.sizes == sizes]):
                    panels.append((title := f"{name}; n = {short}", own))
                    axis_of[title] = key
    if not panels:
        raise NothingToPlotError("no scenario sweeps a parameter")
    shown, note = first_few(panels, "panels")
    x = keys.pop() if len(keys := set(axis_of.values())) == 1 else ""
    titled = [(title if x else f"{title}; against {axis_of[title]}", own) for title, own in shown]
    sheet = _panels(view, titled, x or "Swept parameter", 0.22)
    for axes, (_, own) in zip(sheet.axes, shown, strict=True):
        scale(axes, "x", padded(own.place.min(), own.place.max(), 0.12), 3)
    caption = f"At level {view.level_text}. {BAND_WORDS}{note}"
    return Plot(sheet.figure, "Coverage against the swept parameter", caption)
