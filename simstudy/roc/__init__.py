"""Confidence intervals and regions for three-class ROC analysis.

The methods are those of To, Adimari and Chiogna, "Interval estimation in three-class ROC
analysis: a fairly general approach based on the empirical likelihood", and its competitors.
Classes go in increasing order of the marker. Only the names below are public.
"""

from simstudy.roc.library.functions import (
    covariate_vus,
    hum,
    symmetric_point,
    tcf2,
    tcf_pair,
    tcf_pair12,
    tcf_pair13,
    tcf_triplet,
    vus,
)
from simstudy.roc.library.results import Fit, Interval, Region, UndefinedSetWarning

__all__ = [
    "Fit",
    "Interval",
    "Region",
    "UndefinedSetWarning",
    "covariate_vus",
    "hum",
    "symmetric_point",
    "tcf2",
    "tcf_pair",
    "tcf_pair12",
    "tcf_pair13",
    "tcf_triplet",
    "vus",
]
