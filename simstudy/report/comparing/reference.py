"""Figures to compare with. Here those of another run; `typed` reads those of a file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.store.measure_names import BASES, MEASURES, se_column
from simstudy.store.records import Study

CELL = ["experiment", "estimand", "scenario", "sizes", "method", "level"]
NO_CAUSE = {"cause": "", "cause_low": np.nan, "cause_high": np.nan}
# The measures that are a count over a count, and so have an exact test.
SHARES = (
    *("coverage", "rejection", "coverage_defined", "coverage_debiased"),
    *("miss_below", "miss_above", "undefined_rate", "failed_rate"),
)


@dataclass(frozen=True)
class Reference:
    """`keys` says which cell each row means. Factors are text there, and "" where there is none.

    `figures` has one line for each `row` and `measure`: the `reference` itself, its
    `reference_replicates` (infinite if it is exact), the `reference_basis` of them that it rests on
    and its `reference_mcse` (each NaN if unknown), `rounding` (the step of the printed figures),
    and a `cause` that excuses ours minus theirs from `cause_low` to `cause_high`.
    """

    name: str
    keys: pd.DataFrame
    figures: pd.DataFrame
    study: Study | None = None  # the design behind the figures, where it is known
    typed: bool = False  # by the user, who means every row to count; the index is its number
    ignored: tuple[str, ...] = ()  # columns that are neither keys nor measures


def measures(coverage: pd.DataFrame) -> list[str]:
    """All that can be judged, the chief ones first. Time depends on the machine."""
    own = [name.removeprefix("with_") for name in coverage if name.startswith("with_mean_")]
    names = dict.fromkeys(["coverage", "rejection", *MEASURES, *own])
    return [name for name in names if name != "seconds"]


def stacked(coverage: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A line per cell and measure, with the `basis` of replicates that its `value` is a mean of."""
    counts = {name: basis.column for name, basis in BASES.items()}
    counts |= {name: "replicates" for name in SHARES if name != "coverage_defined"}
    return pd.concat(
        pd.DataFrame(
            {
                "measure": name,
                "value": coverage.get(name, np.nan),
                "mcse": coverage.get(se_column(name), np.nan),
                "replicates": coverage.replicates,
                "basis": coverage.get(counts.get(name, f"with_{name}"), coverage.replicates),
            }
        )
        for name in names
    )


def _designs(study: Study) -> dict[str, object]:
    """What each scenario is, in whatever order its factors were written."""
    return {
        name: (s.sweep or name, frozenset(s.factors.items())) for name, s in study.scenarios.items()
    }


def from_run(
    name: str, other: Study, theirs: pd.DataFrame, study: Study, ours: pd.DataFrame
) -> Reference:
    names = {design: name for name, design in _designs(study).items()}
    renamed = {
        old: names.get(design, old)
        for old, design in _designs(other).items()
        if old not in study.scenarios
    }
    keys = theirs[CELL].assign(scenario=[renamed.get(old, old) for old in theirs.scenario])
    if not set(keys.experiment.str.casefold()) & set(ours.experiment.str.casefold()):
        keys = keys.drop(columns="experiment")
    figures = stacked(theirs, measures(theirs)).dropna(subset="value")
    columns = {key: f"reference_{key}" for key in ("mcse", "replicates", "basis")}
    figures = figures.rename(columns=columns | {"value": "reference"}).reset_index(names="row")
    return Reference(name, keys, figures.assign(rounding=0.0, **NO_CAUSE))
