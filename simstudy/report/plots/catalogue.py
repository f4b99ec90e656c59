"""Every kind of figure by name, and those that a report shows."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from simstudy.errors import InputError, choose
from simstudy.report.measures import summary
from simstudy.report.plots import (
    densities,
    designs,
    intervals,
    overviews,
    panels,
    published,
    style,
    trends,
)
from simstudy.report.plots.choosing import Choice, narrowed
from simstudy.report.plots.sheet import MOST_PANELS, Plot
from simstudy.report.plots.view import NothingToPlotError, View
from simstudy.report.reading import Run
from simstudy.store.measure_names import MEASURES
from simstudy.store.records import Experiment

OF_AN_EXPERIMENT: dict[str, Callable[[View], Plot]] = {
    "factor": trends.against_factor,
    "power": trends.power,
    "sizes": trends.against_size,
    "sweep": trends.against_sweep,
    "heatmap": overviews.heat_map,
    "width": intervals.against_width,
    "nested": overviews.nested_loop,
    "zip": intervals.zip_plot,
}
KINDS = ("scenarios", *OF_AN_EXPERIMENT, "published")
TAKING = {"measure": ("factor", "sizes", "sweep", "nested"), "x": ("factor", "power", "sweep")}
LEADING = ("coverage", "rejection", "bias")  # the first that the methods gave is the default
MOST_IN_FULL = 2  # an experiment with more estimands gets only the main figures of each


def _cells(run: Run, e: Experiment) -> pd.DataFrame:
    cells = run.coverage
    return cells[(cells.experiment == e.name) & (cells.estimand == e.estimand)]


def _view(run: Run, e: Experiment, cells: pd.DataFrame, kind: str, choice: Choice) -> View:
    """Of the methods and scenarios that have the measure."""
    outputs = [name.removeprefix("with_") for name in cells if str(name).startswith("with_mean_")]
    known = [*MEASURES, *(name for name in outputs if f"{name}_mcse" in cells)]

    def has(name: str) -> bool:
        return bool(cells[name].notna().any())

    if choice.measure is not None:
        measure = choose(choice.measure, known, "measure")
    elif kind in TAKING["measure"]:
        measure = next(filter(has, (*LEADING, "model_se", *outputs)), "coverage")
    else:
        measure = "rejection" if kind == "power" else "coverage"
    if not has(measure):
        given = ", ".join(filter(has, known))
        raise NothingToPlotError(f"no method has {measure} here. They have {given}")
    having = cells[cells[measure].notna()]
    if len(having) < len(cells):
        cells = cells[cells.method.isin(having.method) & cells.scenario.isin(having.scenario)]
    level = choice.level or summary.main_level(having.level.unique().tolist())
    if level not in having.level.to_numpy():
        raise NothingToPlotError(f"no method has {measure} at level {level}")
    return View(run, e, cells, level, measure)


def _axis(view: View, word: str) -> panels.Axis:
    factors = designs.factors(view.scenarios)
    known = {"n": panels.SIZES} | {name: name for name in (*factors, panels.SIZES, panels.SCENARIO)}
    return panels.named(known[choose(word, known, "factor")])


def _draw(run: Run, kind: str, choice: Choice) -> Plot:
    with style.styled():
        if kind in OF_AN_EXPERIMENT:
            e = run.experiment(choice.experiment, choice.estimand)
            view = _view(run, e, narrowed(run, _cells(run, e), choice), kind, choice)
            if choice.x is None:
                return OF_AN_EXPERIMENT[kind](view)
            return trends.against(view, _axis(view, choice.x), "no scenario has a sample size")
        chosen = run.chosen(choice.experiment, choice.estimand)
        cells = narrowed(run, pd.concat(_cells(run, e) for e in chosen), choice)
        if kind == "scenarios":
            return densities.densities([run.study.scenarios[s] for s in cells.scenario.unique()])
        level = choice.level
        return published.against_published(run, cells[cells.level == level] if level else cells)


def one(run: Run, kind: str, choice: Choice) -> Plot:
    kind = choose(kind, KINDS, "plot")
    for key, kinds in TAKING.items():
        implied = (kind, key, choice.measure) == ("power", "measure", "rejection")
        if getattr(choice, key) is not None and kind not in kinds and not implied:
            raise InputError(f"the plot '{kind}' takes no `{key}`. These do: {', '.join(kinds)}.")
    try:
        return _draw(run, kind, choice)
    except NothingToPlotError as reason:
        raise InputError(f"cannot draw the plot '{kind}': {reason}.") from None


def _suited(run: Run, e: Experiment, cells: pd.DataFrame) -> list[tuple[str, str | None]]:
    """The kinds and measures for a report. Those that the methods gave nothing for drop out."""
    view = View(run, e, cells, summary.main_level(cells.level.unique().tolist()))
    covers = cells.coverage.notna().any()
    if covers and all(s.classes for s in view.scenarios):
        usual = ("sizes", "sweep", "heatmap", "width", "nested", "zip", "power")
        return [*((kind, None) for kind in usual), ("factor", "model_se_error")]
    main: list[tuple[str, str | None]] = [("factor", "coverage"), ("power", None)]
    if len(panels.split(view, panels.best)) > MOST_PANELS:  # so that every cell shows somewhere
        main.append(("heatmap" if covers else "nested", None))
    if covers and sum(other.name == e.name for other in run.experiments) > MOST_IN_FULL:
        return main
    rest: list[tuple[str, str | None]] = [("factor", "bias"), ("factor", "model_se_error")]
    rivals = cells.method[cells.mean_width.notna()].nunique() > 1
    return main + rest + [("width", None)] * rivals + [("zip", None)]


class Wanted(NamedTuple):
    """A figure that a report shows, if there is anything to plot."""

    kind: str
    experiment: Experiment | None = None
    measure: str | None = None

    @property
    def name(self) -> str:
        """One that no other of its experiment has."""
        return self.measure or self.kind

    def plot(self, run: Run) -> Plot | None:
        with suppress(NothingToPlotError), style.styled():
            if (e := self.experiment) is None:
                return _draw(run, self.kind, Choice())
            view = _view(run, e, _cells(run, e), self.kind, Choice(measure=self.measure))
            return OF_AN_EXPERIMENT[self.kind](view)
        return None


def of_report(run: Run) -> list[Wanted]:
    own = [Wanted(k, e, m) for e in run.experiments for k, m in _suited(run, e, _cells(run, e))]
    return [Wanted("scenarios"), *own, Wanted("published")]
