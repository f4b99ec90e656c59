"""A run in words: its extent, where each method falls short, and a draft for a paper."""

import math
from collections.abc import Iterable

import pandas as pd

from simstudy.distributions import describe
from simstudy.report.measures import chance
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text, percent_text
from simstudy.store.measure_names import ENDS, ESTIMATES
from simstudy.store.records import Experiment, Method, sizes_text

MOST_LISTED = 12


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(items: Iterable[str], separator: str = ", ") -> str:
    words = list(items)
    if len(words) > MOST_LISTED:
        words = [*words[:MOST_LISTED], f"{len(words) - MOST_LISTED:,} more"]
    last = "; and " if separator == "; " else " and "
    return last.join(filter(None, [separator.join(words[:-1]), words[-1]]))


def _replicates(cells: pd.DataFrame) -> str:
    least, most = cells.replicates.min(), cells.replicates.max()
    return _counted(most, "replicate") if least == most else f"{least:,} to {most:,} replicates"


def extent(run: Run) -> str:
    cells = run.coverage
    counts = [
        _counted(cells[key].nunique(), key) for key in ("experiment", "scenario", "method", "level")
    ]
    return (
        f"{_listed(counts)}: {_counted(len(cells), 'cell')} of {_replicates(cells)}, from seed"
        f" {run.study.seed}."
    )


def _finding(cells: pd.DataFrame) -> str:
    verdicts, total = chance.verdicts(cells), _counted(len(cells), "cell")
    under, over = cells[verdicts == -2], int((verdicts == 2).sum())
    if len(under):
        worst = under.loc[(under.coverage - under.level).idxmin()]
        text = (
            f"is clearly under its level in {len(under):,} of {total}. At worst it covers"
            f" {worst.coverage:.3f} for {level_text(worst.level)}, in {worst.scenario} at"
            f" {worst.sizes}."
        )
    else:
        text = (
            "is not clearly under its level in"
            f" {'its one cell' if len(cells) == 1 else 'any of ' + total}."
        )
    if over:
        text += f" It is clearly over in {over:,}."
    for column, words in (("undefined_rate", "gives no set"), ("failed_rate", "fails")):
        if cells[column].any():
            worst = cells.loc[cells[column].idxmax()]
            share = (
                "under 0.1%" if worst[column] < 0.0005 else f"up to {percent_text(worst[column])}"
            )
            text += f" It {words} for {share} of data sets ({worst.scenario} at {worst.sizes})."
    return text


def findings(run: Run, experiment: Experiment, methods: Iterable[str]) -> dict[str, str]:
    """What follows each method's name, to make a few sentences about it."""
    cells = run.coverage[run.coverage.experiment == experiment.name]
    return {method: _finding(cells[cells.method == method]) for method in methods}


def _method(method: Method) -> str:
    details = [method.name] * (method.name != method.label)
    details += [f"{name} {value}" for name, value in method.options.items()]
    return f"{method.label} ({', '.join(details)})" if details else method.label


def _design(experiment: Experiment, cells: pd.DataFrame, scenarios: int) -> str:
    names = cells.scenario.unique()
    where = "every scenario" if len(names) == scenarios > 1 else _listed(names)
    methods = [_method(m) for m in experiment.methods if (cells.method == m.label).any()]
    sizes = [text for s in experiment.sizes if (cells.sizes == (text := sizes_text(s))).any()]
    level = max(cells.level, key=lambda p: p * (1 - p))
    se = math.sqrt(level * (1 - level) / cells.replicates.min())
    text = (
        f"For {experiment.aim}, we ran {_listed(methods)} in {where},"
        f" with class sizes {_listed(sizes)}, at {'level' + 's' * (cells.level.nunique() > 1)}"
        f" {_listed(map(level_text, cells.level.unique()))}. Each scenario and size had"
        f" {_replicates(cells)}, so a coverage equal to its level has a Monte Carlo standard error"
        f" of at most {_rounded_up(se)}."
    )
    if not isinstance(goal := experiment.replicates, int):
        text += (
            f" Replicates were added until every standard error was at most {goal.mcse:g}, or there"
            f" were {goal.max:,}."
        )
    if experiment.redraw:
        text += f" A data set was drawn again until {experiment.redraw.until}."
    return text


def _rounded_up(value: float) -> str:
    decimals = 1 - math.floor(math.log10(value))
    return f"{math.ceil(round(value * 10**decimals, 9)) / 10**decimals:.{decimals}f}"


def draft(run: Run) -> str:
    """Aims, data-generating mechanisms, estimands, methods and measures, in that order."""
    cells, versions = run.coverage, run.manifest.versions
    scenarios = [run.study.scenarios[name] for name in cells.scenario.unique()]
    mechanisms = _listed(
        (f"{s.name}, with {_listed(map(describe, s.classes))}" for s in scenarios), "; "
    )
    measures = [
        "coverage, counting an undefined set or a failure as a miss",
        "the share of undefined sets",
    ]
    if cells.mean_width.notna().any():
        measures += ["for intervals the mean width, the misses on each side and the interval score"]
    if cells.rmse.notna().any():
        measures += ["the bias and root mean squared error of the estimates"]
    return " ".join(
        [
            "We ran a simulation study to assess the coverage of confidence sets.",
            (
                "Independent samples, one per class, were drawn in"
                f" {_counted(len(scenarios), 'scenario')}: {mechanisms}."
            ),
            "True values were computed from these distributions.",
            *(
                _design(e, cells[cells.experiment == e.name], len(scenarios))
                for e in run.experiments
            ),
            "All methods for an estimand saw the same data sets.",
            f"We measured {_listed(measures, '; ')}.",
            *(
                f"In some cells only the replicates with {basis.having} entered the measures that"
                " need one."
                for basis in (ENDS, ESTIMATES)
                if cells[basis.column].between(1, cells.replicates - 1).any()
            ),
            f"The study ran in simstudy {versions['simstudy']} with seed {run.study.seed}.",
        ]
    )
