"""The empirical ROC surface and the regions on it, for the printed and the rotatable view."""

import itertools
from dataclasses import dataclass

import numpy as np

from simstudy.protocol import Array
from simstudy.report.plots import style
from simstudy.roc.analysis.outlines import Outline
from simstudy.roc.analysis.records import MarkerResult
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.tables import conditions, name_of, percent
from simstudy.roc.shared.cuts import Cuts
from simstudy.roc.shared.optimal import CRITERIA

AXES = ("TCF1", "TCF3", "TCF2")  # TCF2 is the height
_AS_DRAWN = [0, 2, 1]


@dataclass(frozen=True)
class Solid:
    """A region for the three TCFs, with its coordinates in the order of AXES."""

    label: str
    colour: str
    estimate: Array
    shell: Array
    shown: bool  # the regions of the three criteria would hide each other


@dataclass(frozen=True)
class Surface:
    grid: Array
    tcf2: Array  # a row for each TCF3 of the grid, and a column for each TCF1
    solids: list[Solid]
    caption: str


def heights(cuts: Cuts, grid: Array) -> Array:
    """The greatest TCF2 of any thresholds that reach at least each TCF1 and TCF3; 0 if none do."""
    f1, f2, f3 = cuts.shares
    first = np.searchsorted(f1, grid - 1e-12)
    second = np.searchsorted(f3, 1 - grid + 1e-12) - 1
    return np.asarray(np.maximum(f2[second][:, None] - f2[first], 0))


def surface_of(result: MarkerResult, request: Request) -> Surface:
    grid, level = np.linspace(0, 1, 61), request.main_level
    triplets, solids = result.every("tcf_triplet", *(f"{name}_tcfs" for name in CRITERIA)), []
    for finding, colour in zip(triplets, itertools.cycle(style.COLOURS[1:]), strict=False):
        answer = next((a for a in finding.answers if a.level == level and a.region), None)
        if answer and answer.region:
            label = (
                f"{conditions(finding)} ({answer.method})" if finding.fixed else name_of(finding, 3)
            )
            shell = Outline(answer.region, level).shell()[_AS_DRAWN]
            shown = finding.estimand in ("tcf_triplet", "youden_tcfs")
            solids.append(Solid(label, colour, np.array(answer.estimate)[_AS_DRAWN], shell, shown))
    caption = "The greatest TCF2 that these data reach at each TCF1 and TCF3."
    if solids:
        caption += f" Around each estimate is the {percent(level)} region for the three TCFs."
    if len(solids) < len(triplets):
        caption += " Where thresholds have no region, their table says why."
    cuts = Cuts.of([np.sort(request.sign * y) for y in result.samples])
    return Surface(grid, heights(cuts, grid), solids, caption)
