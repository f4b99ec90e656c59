"""The tables of a general study that asks for none: one for each thing that its methods gave."""

from collections.abc import Sequence

import pandas as pd

from simstudy.report.measures import given
from simstudy.report.tables.layout import ROLE, SideBySide
from simstudy.spec.layouts import telling_apart
from simstudy.store.measure_names import OF_ESTIMATES, by_level, measure_words
from simstudy.store.records import Experiment, Layout, Study


def _design(study: Study, experiment: Experiment) -> list[str]:
    scenarios = [study.scenarios[target.scenario] for target in experiment.targets]
    keys = telling_apart(scenarios)
    if any(experiment.sizes):
        single = max(map(len, experiment.sizes)) == 1
        keys.append("n" if single and not any("n" in s.factors for s in scenarios) else "sizes")
    return keys or ["scenario"]


def _caption(words: str, experiment: Experiment) -> str:
    of = f" of {experiment.methods[0].label}" * (len(experiment.methods) == 1)
    return words + of + f" for {experiment.aim}" * bool(experiment.estimand)


def of_measure(study: Study, experiment: Experiment, name: str, measure: str) -> Layout:
    rows, levels = _design(study, experiment), ["level"] * by_level(measure)
    if measure == "rejection" and given.nulls(experiment):
        rows.append(ROLE)
    across = len(experiment.methods) == 1 and levels
    return Layout(
        name=name,
        caption=_caption(measure_words(measure), experiment),
        experiment=experiment.name,
        estimand=experiment.estimand,
        rows=tuple(rows if across else rows + levels),
        columns=("level",) if across else ("method",),
        measure=measure,
    )


def _of_several(
    study: Study, experiment: Experiment, words: str, measures: Sequence[str]
) -> Layout:
    return SideBySide(
        name="",
        caption=_caption(words, experiment),
        experiment=experiment.name,
        estimand=experiment.estimand,
        rows=(*_design(study, experiment), *["method"] * (len(experiment.methods) > 1)),
        measure=measures[0],
        measures=tuple(measures),
    )


def layouts(study: Study, coverage: pd.DataFrame) -> list[Layout]:
    """In place of the study's default layouts. An experiment's first table keeps its name."""
    found, taken = [study.tables[0]], {layout.name for layout in study.tables}
    for experiment, plain in zip(study.experiments, study.tables[1:], strict=True):
        cells = given.cells_of(coverage, experiment)
        own = {
            measure: of_measure(study, experiment, "", measure)
            for measure in given.among(cells, ["coverage", "rejection"])
        }
        for kind, words, measures in (
            ("estimates", "Point estimates", given.among(cells, OF_ESTIMATES)),
            ("outputs", "Own outputs", given.outputs(cells)),
        ):
            if measures:
                own[kind] = _of_several(study, experiment, words, measures)
        own = own or {"failures": of_measure(study, experiment, "", "failed_rate")}
        for k, (kind, layout) in enumerate(own.items()):
            name = plain.name
            while k and name in taken:
                name += f", {kind}"
            taken.add(name)
            found.append(layout.model_copy(update={"name": name}))
    return found
