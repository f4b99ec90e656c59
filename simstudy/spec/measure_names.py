"""The measures that a study can ask for, and their columns in coverage.parquet."""

# Each measure, and its name in words. Its Monte Carlo SE is the column `se_column(measure)`.
MEASURES = {
    "coverage": "Coverage",
    "coverage_defined": "Coverage among defined sets",
    "miss_below": "Share of intervals wholly below the truth",
    "miss_above": "Share of intervals wholly above the truth",
    "mean_width": "Mean width",
    "interval_score": "Interval score",
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "rmse": "Root mean squared error",
    "coverage_debiased": "Bias-eliminated coverage",
    "undefined_rate": "Share of undefined sets",
    "failed_rate": "Share of failed replicates",
    "redrawn_share": "Share of data sets redrawn",
    "seconds": "Seconds per replicate",
}


def se_column(measure: str) -> str:
    return "mcse" if measure == "coverage" else f"{measure}_mcse"
