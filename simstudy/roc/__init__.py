"""Confidence intervals and regions for three-class ROC analysis.

The methods are those of To, Adimari and Chiogna, "Interval estimation in three-class ROC
analysis: a fairly general approach based on the empirical likelihood", and its competitors.
Classes go in increasing order of the marker. Only the names below are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.roc.library.functions import (
        covariate_vus,
        hum,
        optimal_tcfs,
        symmetric_point,
        tcf2,
        tcf_pair,
        tcf_pair12,
        tcf_pair13,
        tcf_triplet,
        vus,
        vus_difference,
    )
    from simstudy.roc.library.results import Difference, Fit, Interval, Region, UndefinedSetWarning

__all__ = [
    "Difference",
    "Fit",
    "Interval",
    "Region",
    "UndefinedSetWarning",
    "covariate_vus",
    "hum",
    "optimal_tcfs",
    "symmetric_point",
    "tcf2",
    "tcf_pair",
    "tcf_pair12",
    "tcf_pair13",
    "tcf_triplet",
    "vus",
    "vus_difference",
]


def __getattr__(name: str) -> Any:
    """The kernels load on first use, so that a study without them never loads numba."""
    if name not in __all__:
        raise AttributeError(f"module 'simstudy.roc' has no attribute '{name}'")
    home = "results" if name[0].isupper() else "functions"
    return getattr(importlib.import_module(f"simstudy.roc.library.{home}"), name)


def __dir__() -> list[str]:
    return __all__
