"""Every kind of figure, by name."""

from collections.abc import Callable, Collection, Iterator

from simstudy.errors import InputError, choose
from simstudy.report.measures import summary
from simstudy.report.plots import densities, intervals, overviews, published, style, trends
from simstudy.report.plots.sheet import Plot
from simstudy.report.plots.view import NothingToPlotError, View
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text
from simstudy.store.records import sizes_text

OF_AN_EXPERIMENT: dict[str, Callable[[View], Plot]] = {
    "sizes": trends.against_size,
    "sweep": trends.against_sweep,
    "heatmap": overviews.heat_map,
    "width": intervals.against_width,
    "nested": overviews.nested_loop,
    "zip": intervals.zip_plot,
}
KINDS = ("scenarios", *OF_AN_EXPERIMENT, "published")


def _draw(
    run: Run,
    kind: str,
    experiment: str | None,
    level: float | None = None,
    scenarios: Collection[str] = (),
    sizes: Collection[tuple[int, ...]] = (),
    methods: Collection[str] = (),
) -> Plot:
    cells = run.coverage
    if experiment or kind in OF_AN_EXPERIMENT:
        experiment = run.experiment(experiment).name
        cells = cells[cells.experiment == experiment]
    for column, wanted in (
        ("scenario", scenarios),
        ("sizes", [sizes_text(s) for s in sizes]),
        ("method", methods),
    ):
        if wanted:
            known = cells[column].unique().tolist()
            cells = cells[cells[column].isin([choose(word, known, column) for word in wanted])]
    levels = cells.level.unique().tolist()
    if level is not None and level not in levels:
        raise InputError(
            f"there is no level {level!r}. The levels are {', '.join(map(level_text, levels))}."
        )
    with style.styled():
        if kind == "scenarios":
            return densities.densities(
                [run.study.scenarios[name] for name in cells.scenario.unique()]
            )
        if kind == "published":
            return published.against_published(
                run, cells if level is None else cells[cells.level == level]
            )
        view = View(run, run.experiment(experiment), cells, level or summary.main_level(levels))
        return OF_AN_EXPERIMENT[kind](view)


def one(
    run: Run,
    kind: str,
    experiment: str | None,
    level: float | None,
    scenarios: Collection[str],
    sizes: Collection[tuple[int, ...]],
    methods: Collection[str],
) -> Plot:
    kind = choose(kind, KINDS, "plot")
    try:
        return _draw(run, kind, experiment, level, scenarios, sizes, methods)
    except NothingToPlotError as reason:
        raise InputError(f"cannot draw the plot '{kind}': {reason}.") from None


def every(run: Run) -> Iterator[tuple[str, str | None, Plot]]:
    """Each figure that applies, with its kind and its experiment."""
    wanted = [(kind, e.name) for e in run.experiments for kind in OF_AN_EXPERIMENT]
    for kind, experiment in [("scenarios", None), *wanted, ("published", None)]:
        try:
            yield kind, experiment, _draw(run, kind, experiment)
        except NothingToPlotError:
            continue
