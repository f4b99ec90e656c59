"""What the methods of a study gave, and what is known of its null hypotheses."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.protocol import holds
from simstudy.store.measure_names import MEASURES, se_column
from simstudy.store.records import Experiment, Study


def cells_of(coverage: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    own = (coverage.experiment == experiment.name) & (coverage.estimand == experiment.estimand)
    return coverage[own]


def among(cells: pd.DataFrame, measures: Iterable[str]) -> list[str]:
    """The measures that some cell has."""
    return [name for name in measures if cells[name].notna().any()]


def outputs(cells: pd.DataFrame) -> list[str]:
    """The measures that are means of users' own outputs."""
    return [
        name
        for name in cells.columns
        if name not in MEASURES
        and {se_column(name), f"with_{name}"} <= set(cells.columns)
        and cells[f"with_{name}"].any()
    ]


def is_general(study: Study, coverage: pd.DataFrame) -> bool:
    """Whether it is more than a study of sets from classes, which coverage alone sums up."""
    return bool(
        any(not scenario.classes for scenario in study.scenarios.values())
        or any(e.keyed for e in study.experiments)
        or coverage.coverage.isna().any()
        or among(coverage, ["rejection", "model_se"])
        or outputs(coverage)
    )


def nulls(experiment: Experiment) -> dict[str, bool]:
    """Whether the null hypothesis is true, in each scenario where that is known."""
    found = {}
    for target in experiment.targets:
        if target.null_value is not None and target.truth is not None:
            null, truth = np.atleast_1d(target.null_value, target.truth)
            found[target.scenario] = bool(holds(null, null, truth).all())
    return found
