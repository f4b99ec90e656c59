"""The cells of one estimand of one experiment that a figure is drawn from, and their measure."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.report.measures import caveats, chance
from simstudy.report.plots import designs, style
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text
from simstudy.store.measure_names import MEASURES
from simstudy.store.records import Experiment, Scenario, sizes_text

BEST_AT_ZERO = ("bias", "relative_bias", "model_se_error")
SAME_AT_EVERY_LEVEL = (
    *BEST_AT_ZERO,
    "empirical_se",
    "rmse",
    "model_se",
    "redrawn_share",
    "seconds",
)
BAND_WORDS = "The grey band holds 95% of the runs of a method whose coverage is exactly the level."
SIZE_WORDS = (
    "The grey line is the nominal size, and the band holds 95% of the runs of a test of exactly "
    "that size. The rate is a test's size where the null hypothesis holds, and its power elsewhere."
)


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
    measure: str = "coverage"

    @cached_property
    def at_level(self) -> pd.DataFrame:
        return self.cells[self.cells.level == self.level]

    def of(self, conditions: Collection[tuple[str, str]]) -> pd.DataFrame:
        """The cells of some scenarios and sizes, at the level."""
        cells, wanted = self.at_level, set(conditions)
        return cells[[c in wanted for c in zip(cells.scenario, cells.sizes, strict=True)]]

    @cached_property
    def looks(self) -> dict[str, style.Look]:
        """Of the methods that have cells, in the study's order."""
        every, present = method_looks(self.run), set(self.cells.method)
        return {m.label: every[m.label] for m in self.experiment.methods if m.label in present}

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return [self.run.study.scenarios[name] for name in self.cells.scenario.unique()]

    @cached_property
    def names(self) -> dict[str, str]:
        """The short label of each scenario."""
        return designs.labels(self.scenarios)

    @cached_property
    def sizes(self) -> dict[str, str]:
        """Each size that has cells, by total, with its short label. With no n, both are empty."""
        present, classes = set(self.cells.sizes), all(s.classes for s in self.scenarios)
        return {
            sizes_text(s): ", ".join(map(str, s[:1] if classes and len(set(s)) == 1 else s))
            for s in sorted(self.experiment.sizes, key=sum)
            if sizes_text(s) in present
        }

    def n(self, sizes: str) -> str:
        return f"n = {self.sizes[sizes]}" if sizes else ""

    def label(self, scenario: str, sizes: str) -> str:
        return "; ".join(filter(None, [self.names[scenario], self.n(sizes)]))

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

    def method_key(self, *, lines: bool = True) -> list[tuple[str, Artist]]:
        return [
            (label, Line2D([], [], **(look.line if lines else look.points), markersize=4.5))
            for label, look in self.looks.items()
        ]

    def mark_ideal(self, axes: Axes, cells: pd.DataFrame, level: float) -> list[float]:
        """Mark what an exact method would give, and return the heights of the marks."""
        if self.measure in BEST_AT_ZERO:
            axes.axhline(0, color=style.MUTED, linewidth=0.5)
            return [0.0]
        if self.measure not in ("coverage", "rejection"):
            return []
        low, high = chance.band(int(cells.replicates.min()), level)
        if self.measure == "rejection":
            low, high, level = 1 - high, 1 - low, 1 - level
        axes.axhspan(low, high, color=style.BAND, linewidth=0)
        axes.axhline(level, color=style.MUTED, linewidth=0.5)
        return [low, high]

    def ideal_key(self) -> list[tuple[str, Artist]]:
        name = {"coverage": "Monte Carlo band", "rejection": "Nominal size, with its band"}
        return [(name[self.measure], Patch(color=style.BAND))] if self.measure in name else []

    @property
    def ideal_words(self) -> str:
        return {"coverage": BAND_WORDS, "rejection": SIZE_WORDS}.get(self.measure, "")

    @property
    def words(self) -> str:
        """The measure's name."""
        return MEASURES.get(self.measure) or f"Mean of {self.measure.removeprefix('mean_')}"

    @property
    def by_level(self) -> bool:
        return self.measure in MEASURES and self.measure not in SAME_AT_EVERY_LEVEL

    @property
    def held(self) -> str:
        """A sentence on the factors that were narrowed to one value, if any."""
        every = (self.run.study.scenarios[t.scenario] for t in self.experiment.targets)
        said = "; ".join(designs.held(self.scenarios, every))
        return f"With {said}." if said else ""

    @property
    def setting(self) -> str:
        """What is the same throughout a figure of one level."""
        level = f"At level {level_text(self.level)}." * self.by_level
        if self.measure == "rejection":
            level = f"At nominal size {1 - self.level:.6g}."
        return f"{level} {self.held}".strip()

    def caveats(self, records: Sequence[caveats.Record], measure: str = "") -> list[str]:
        def place(record: caveats.Record) -> str:
            return f"{record['method']} in {self.label(record['scenario'], record['sizes'])}"

        return caveats.of_measures([measure or self.measure], records, place)
