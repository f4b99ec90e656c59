"""The cells of one experiment that a figure is drawn from."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.report.measures import chance
from simstudy.report.plots import style
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text
from simstudy.store.records import Experiment, sizes_text


class NothingToPlotError(Exception):
    """This kind of figure does not apply to these results. The message says why."""


def method_looks(run: Run) -> dict[str, style.Look]:
    return style.looks(m.label for e in run.study.experiments for m in e.methods)


@dataclass(frozen=True)
class View:
    run: Run
    experiment: Experiment
    cells: pd.DataFrame
    level: float  # for the figures that show only one

    @cached_property
    def at_level(self) -> pd.DataFrame:
        return self.cells[self.cells.level == self.level]

    @cached_property
    def looks(self) -> dict[str, style.Look]:
        """Of the methods that have cells, in the study's order."""
        every, present = method_looks(self.run), set(self.cells.method)
        return {m.label: every[m.label] for m in self.experiment.methods if m.label in present}

    @cached_property
    def sizes(self) -> dict[str, str]:
        """Each size that has cells, by total, with its short label."""
        present = set(self.cells.sizes)
        return {
            sizes_text(s): ", ".join(map(str, s if len(set(s)) > 1 else s[:1]))
            for s in sorted(self.experiment.sizes, key=sum)
            if sizes_text(s) in present
        }

    @cached_property
    def conditions(self) -> pd.MultiIndex:
        """Each scenario and size that has cells, with sizes nested in scenarios."""
        every = pd.MultiIndex.from_product([self.cells.scenario.unique(), list(self.sizes)])
        return every[every.isin(pd.MultiIndex.from_frame(self.cells[["scenario", "sizes"]]))]

    def grid(self, values: str, level: float) -> pd.DataFrame:
        """A row per condition and a column per method, with NaN where there is no cell."""
        own = self.cells[self.cells.level == level]
        wide = own.pivot(index=["scenario", "sizes"], columns="method", values=values)
        return wide.reindex(index=self.conditions, columns=list(self.looks)).astype(float)

    def band(self, cells: pd.DataFrame, level: float) -> tuple[float, float]:
        """The Monte Carlo band of the cell with the fewest replicates."""
        return chance.band(int(cells.replicates.min()), level)

    def method_key(self, *, lines: bool = True) -> list[tuple[str, Artist]]:
        return [
            (label, Line2D([], [], **(look.line if lines else look.points), markersize=4.5))
            for label, look in self.looks.items()
        ]

    @property
    def level_text(self) -> str:
        return level_text(self.level)


def band_key() -> list[tuple[str, Artist]]:
    return [("Monte Carlo band", Patch(color=style.BAND))]


BAND_WORDS = "The grey band holds 95% of the runs of a method whose coverage is exactly the level."
