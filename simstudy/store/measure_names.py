"""The measures that a study can ask for, and their columns in coverage.parquet."""

from collections.abc import Collection
from typing import NamedTuple


class Basis(NamedTuple):
    """The replicates that a measure rests on, if those need not be all."""

    column: str  # counts them
    having: str  # what they have, in words
    infinite: str = ""  # the column that counts those whose value is infinite
    values: str = ""  # those values, in words
    role: str = "count"


SETS = Basis("with_set", "a set")
ENDS = Basis("with_ends", "an interval", "infinite_widths", "widths")
ESTIMATES = Basis("with_estimate", "an estimate", "infinite_estimates", "estimates")
SES = Basis("with_se", "an SE", "infinite_ses", "SEs")
DECISIONS = Basis(
    "with_decision", "a decision", role="can reject; the others count as not rejecting"
)

_MEASURES = {
    "coverage": ("Coverage", None),
    "coverage_defined": ("Coverage among defined sets", SETS),
    "miss_below": ("Share of intervals wholly below the truth", None),
    "miss_above": ("Share of intervals wholly above the truth", None),
    "mean_width": ("Mean width", ENDS),
    "interval_score": ("Interval score", ENDS),
    "bias": ("Bias", ESTIMATES),
    "empirical_se": ("Empirical SE", ESTIMATES),
    "rmse": ("Root mean squared error", ESTIMATES),
    "coverage_debiased": (
        "Bias-eliminated coverage",
        ESTIMATES._replace(role="enter the mean estimate"),
    ),
    "rejection": ("Rejection rate", DECISIONS),
    "model_se": ("Model SE", SES),
    "model_se_error": ("Relative error of the model SE", SES),
    "relative_bias": ("Relative bias", ESTIMATES),
    "undefined_rate": ("Share of undefined sets", None),
    "failed_rate": ("Share of failed replicates", None),
    "redrawn_share": ("Share of data sets redrawn", None),
    "seconds": ("Seconds per replicate", None),
}

# Each measure, and its name in words. Its Monte Carlo SE is the column `se_column(measure)`.
MEASURES = {name: words for name, (words, _) in _MEASURES.items()}
BASES = {name: basis for name, (_, basis) in _MEASURES.items() if basis}


OF_ESTIMATES = ("bias", "empirical_se", "model_se", "model_se_error", "rmse")
# The measures of a paired difference, and its column for each.
PAIRED = {
    "coverage": "coverage_difference",
    "mean_width": "width_difference",
    "rejection": "rejection_difference",
}


def by_level(measure: str) -> bool:
    """False for a measure that is the same at every level."""
    return measure in MEASURES and measure not in (*OF_ESTIMATES, "relative_bias")


def se_column(measure: str) -> str:
    return "mcse" if measure == "coverage" else f"{measure}_mcse"


def measure_words(measure: str) -> str:
    return MEASURES.get(measure) or f"Mean of {measure.removeprefix('mean_')}"


def basis_of(measure: str) -> Basis | None:
    return BASES.get(measure) if measure in MEASURES else Basis(f"with_{measure}", "this output")


# Every other column of coverage.parquet and of replicates/. No factor may take one of these names.
COLUMNS = {
    *MEASURES,
    *PAIRED.values(),
    *map(se_column, [*MEASURES, *PAIRED.values()]),
    *(name for basis in BASES.values() for name in (basis.column, basis.infinite) if name),
    *("experiment", "estimand", "scenario", "sizes", "method", "level", "truth", "requested"),
    *("replicates", "covered", "undefined", "failed", "warned", "rejected", "estimate_outside"),
    *("replicate", "estimate", "low", "high", "se", "p_value", "reject", "outputs", "redraws"),
    *("error", "warning"),
}


def output_measure(name: str, factors: Collection[str] = ()) -> str:
    """The measure that is the mean of a user's own output. `with_MEASURE` counts its replicates."""
    while f"mean_{name}" in COLUMNS or f"mean_{name}" in factors or name.endswith("_mcse"):
        name += "_output"
    return f"mean_{name}"
