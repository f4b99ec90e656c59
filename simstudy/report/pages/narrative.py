"""A run in words: its extent, and a draft for a paper."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from simstudy.distributions import describe
from simstudy.report.measures import given
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text, truth_text
from simstudy.store.measure_names import ENDS, ESTIMATES
from simstudy.store.records import Experiment, Method, Scenario, factor_text, sizes_text

MOST_LISTED = 12


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(items: Iterable[str], separator: str = ", ") -> str:
    words = list(items)
    if len(words) > MOST_LISTED:
        words = [*words[:MOST_LISTED], f"{len(words) - MOST_LISTED:,} more"]
    last = "; and " if separator == "; " else " and "
    return last.join(filter(None, [separator.join(words[:-1]), words[-1]]))


def _replicates(cells: pd.DataFrame) -> str:
    least, most = cells.replicates.min(), cells.replicates.max()
    return counted(most, "replicate") if least == most else f"{least:,} to {most:,} replicates"


def extent(run: Run) -> str:
    cells = run.coverage
    counts = [
        counted(cells[key].nunique(), key) for key in ("experiment", "scenario", "method", "level")
    ]
    seed = "" if run.manifest.imported else f", from seed {run.study.seed}"
    return f"{_listed(counts)}: {counted(len(cells), 'cell')} of {_replicates(cells)}{seed}."


def _method(method: Method) -> str:
    details = [method.name] * (method.name != method.label)
    details += [f"{name} {value}" for name, value in method.options.items()]
    return f"{method.label} ({', '.join(details)})" if details else method.label


def _design(experiments: list[Experiment], cells: pd.DataFrame, scenarios: list[Scenario]) -> str:
    """Of one experiment, whose estimands share everything but their truths."""
    experiment, names = experiments[0], set(cells.scenario)
    own = [s for s in scenarios if s.name in names]
    if all(s.classes for s in own):
        where = _listed(cells.scenario.unique())
    else:
        entries = {s.sweep or s.name for s in own}
        whole = sum((s.sweep or s.name) in entries for s in scenarios) == len(own)
        where = _listed(dict.fromkeys(s.sweep or s.name if whole else s.name for s in own))
    where = "every scenario" if len(own) == len(scenarios) > 1 else where
    methods = [_method(m) for m in experiment.methods if (cells.method == m.label).any()]
    sizes = [s for s in experiment.sizes if s and (cells.sizes == sizes_text(s)).any()]
    aims = _listed(e.aim for e in experiments) if experiment.estimand else experiment.name
    text = f"For {aims}, we ran {_listed(methods)} in {where}"
    if all(s.classes for s in own):
        text += f", with class sizes {_listed(map(sizes_text, sizes))}"
    elif sizes:
        texts = (sizes_text(s) if len(s) > 1 else str(s[0]) for s in sizes)
        text += f", with sample size{'s' * (len(sizes) > 1)} {_listed(texts)}"
    if shares := given.among(cells, ["coverage", "rejection"]):
        levels = _listed(map(level_text, cells.level.unique()))
        text += f", at {'level' + 's' * (cells.level.nunique() > 1)} {levels}"
    text += f". Each scenario{' and size' * bool(sizes)} had {_replicates(cells)}"
    if shares:
        level = max(cells.level, key=lambda p: p * (1 - p))
        se = math.sqrt(level * (1 - level) / cells.replicates.min())
        share = "its level" if "coverage" in shares else "1 − level"
        text += (
            f", so a {'coverage' if 'coverage' in shares else 'rejection rate'} equal to {share}"
            f" has a Monte Carlo standard error of at most {_rounded_up(se)}"
        )
    text += "."
    if shares and not isinstance(goal := experiment.replicates, int):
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


def _aims(run: Run) -> str:
    aims = {"coverage": "the coverage of confidence sets"}
    if run.general:
        aims |= {"rejection": "the rejection rates of tests", "bias": "the errors of estimates"}
    found = [aims[name] for name in given.among(run.coverage, aims)]
    return f"We ran a simulation study to assess {_listed(found or ['the outputs of methods'])}."


def _factors(scenarios: list[Scenario]) -> str:
    values: dict[str, dict[str, None]] = {}
    for s in scenarios:
        for name, value in s.factors.items():
            values.setdefault(name, {})[factor_text(value)] = None
    text = "; ".join(f"{name} = {_listed(texts)}" for name, texts in values.items())
    if (varying := [len(v) for v in values.values() if len(v) > 1])[1:]:
        crossed = math.prod(varying) == len(scenarios)
        text += ", fully crossed" if crossed else f", in {len(scenarios):,} combinations"
    return f" ({text})" if text else ""


def _data(scenarios: list[Scenario]) -> Iterator[str]:
    if classed := [s for s in scenarios if s.classes]:
        mechanisms = (f"{s.name}, with {_listed(map(describe, s.classes))}" for s in classed)
        yield (
            "Independent samples, one per class, were drawn in"
            f" {counted(len(classed), 'scenario')}: {_listed(mechanisms, '; ')}."
        )
    generated: dict[tuple[str, str], list[Scenario]] = {}
    for s in scenarios:
        if s.generator:
            generated.setdefault((s.sweep or s.name, s.generator.function), []).append(s)
    for (name, function), group in generated.items():
        yield (
            f"For {name}, data were generated by {function} in"
            f" {counted(len(group), 'scenario')}{_factors(group)}."
        )


def _truths(run: Run) -> Iterator[str]:
    for e in run.experiments:
        truths = [target.truth for target in e.targets]
        if not e.estimand:
            continue
        if not run.general:
            yield "True values were computed from these distributions."
            continue
        start = f"The true value of {e.aim}"
        start += f" in {e.name}" * (sum(other.aim == e.aim for other in run.experiments) > 1)
        if None in truths:
            yield f"{start} came with each data set."
        elif len(set(truths)) == 1:
            yield f"{start} was {truth_text(truths[0])}."
        elif e.stated or not all(run.study.scenarios[t.scenario].classes for t in e.targets):
            yield f"{start} was {_listed(dict.fromkeys(map(truth_text, truths)))}, by scenario."
        else:
            yield f"{start} was computed from the distributions."
        if nulls := [truth_text(t.null_value) for t in e.targets if t.null_value is not None]:
            yield f"Its null value was {_listed(dict.fromkeys(nulls))}."


def _measures(cells: pd.DataFrame) -> list[str]:
    words = {
        "coverage": "coverage, counting an undefined set or a failure as a miss",
        "undefined_rate": "the share of undefined sets",
        "mean_width": (
            "for intervals the mean width, the misses on each side and the interval score"
        ),
        "rejection": "the rejection rate, counting a replicate with no decision as not rejecting",
        "rmse": "the bias and root mean squared error of the estimates",
        "model_se_error": "the model standard error, relative to the empirical one",
    }
    found = [words[name] for name in given.among(cells, words)]
    if outputs := given.outputs(cells):
        found.append(f"the mean of {_listed(name.removeprefix('mean_') for name in outputs)}")
    return found or ["the share of failures"]


def draft(run: Run) -> str:
    """Aims, data-generating mechanisms, estimands, methods and measures, in that order."""
    cells, versions = run.coverage, run.manifest.versions
    scenarios = [run.study.scenarios[name] for name in cells.scenario.unique()]
    truths = list(_truths(run))
    measured = [
        f"We measured {_listed(_measures(cells), '; ')}.",
        *(
            f"In some cells only the replicates with {basis.having} entered the measures that"
            " need one."
            for basis in (ENDS, ESTIMATES)
            if cells[basis.column].between(1, cells.replicates - 1).any()
        ),
    ]
    if run.manifest.imported:
        return " ".join(
            [
                run.study.description,
                f"The table holds {_listed(cells.method.unique())} in"
                f" {counted(len(scenarios), 'scenario')}{_factors(scenarios)}, with"
                f" {_replicates(cells)} each, judged at level {level_text(cells.level.iloc[0])}.",
                *truths,
                *["All methods saw the same data sets."] * run.manifest.paired,
                *measured,
                f"The measures were computed by simstudy {versions['simstudy']}.",
            ]
        )
    return " ".join(
        [
            _aims(run),
            *_data(scenarios),
            *(truths if run.general else truths[:1]),
            *(
                _design(run.chosen(name), cells[cells.experiment == name], scenarios)
                for name in dict.fromkeys(e.name for e in run.experiments)
            ),
            f"All methods {'in an experiment' if run.general else 'for an estimand'} saw the same"
            " data sets.",
            *measured,
            f"The study ran in simstudy {versions['simstudy']} with seed {run.study.seed}.",
        ]
    )
