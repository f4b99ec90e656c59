"""Our coverages against the paper's."""

import pandas as pd
from matplotlib.lines import Line2D

from simstudy.report.measures.summary import CELL
from simstudy.report.plots import style
from simstudy.report.plots.sheet import Plot, Sheet, first_few, padded, scale
from simstudy.report.plots.view import NothingToPlotError, method_looks
from simstudy.report.reading import Run


def against_published(run: Run, chosen: pd.DataFrame) -> Plot:
    cells = run.published.merge(chosen[CELL])
    if cells.empty:
        raise NothingToPlotError("no cell has the design of a published one")
    names, note = first_few(cells.experiment.unique().tolist(), "experiments")
    looks = {
        label: look for label, look in method_looks(run).items() if (cells.method == label).any()
    }
    legend = [(label, Line2D([], [], **look.points)) for label, look in looks.items()]
    sheet = Sheet(names, x="Published coverage", y="Our coverage", legend=legend, gap=0.5)
    for axes, name in zip(sheet.axes, names, strict=True):
        own = cells[cells.experiment == name]
        both = own[["reference", "coverage"]].to_numpy()
        limits = padded(both.min(), both.max())
        axes.plot(limits, limits, color=style.MUTED, linewidth=0.5)
        for label in own.method.unique():
            axes.plot(
                *both[own.method == label].T, **looks[label].points, markersize=2.8, alpha=0.7
            )
        scale(axes, "x", limits)
        scale(axes, "y", limits)
    caption = (
        f"One mark per cell, at every level. {(cells.z.abs() <= 4).sum():,} of {len(cells):,} are "
        f"within 4 standard errors of the published figure.{note}"
    )
    return Plot(sheet.figure, "Ours against published", caption)
