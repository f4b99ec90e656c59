"""The built-in estimands, and the methods of each. A new method needs one line here."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError, choose
from simstudy.protocol import Admissible, Array, Population
from simstudy.roc import truths
from simstudy.roc.adapter import Method
from simstudy.roc.kernels.resampled_tcfs import REACH
from simstudy.roc.methods import (
    btii,
    btp,
    elb,
    elp,
    elq3d,
    elqb_hum,
    elqb_pair,
    elqb_pair12,
    elqb_pair13,
    elqb_tcf2,
    elqb_vus,
    elu,
    influence,
    jel,
    pel,
    placement_wilson,
    power_divergence,
    smoothed_deviance,
    smoothed_divergence,
    symmetric,
)

RECOMMENDED = "recommended"


@dataclass(frozen=True)
class Estimand:
    """What is estimated: `free` names its components, and `fixed` what methods are told.

    Without `compute`, both are read from the scenario's operating point.
    """

    summary: str
    free: tuple[str, ...]
    fixed: tuple[str, ...]
    methods: tuple[Method, ...]
    compute: Callable[[Sequence[Population]], Any] | None = None
    admissible: Admissible | None = None  # a further rule under `require_ordered_means`
    classes: range = range(3, 4)  # how many classes it takes
    recommended: str | None = None  # the method that the name "recommended" selects

    def method(self, name: str) -> Method:
        by_name = {method.name: method for method in self.methods}
        if self.recommended:
            by_name[RECOMMENDED] = by_name[self.recommended]
        elif name.strip().casefold() == RECOMMENDED:
            raise InputError(
                f"there is no recommended method for {self.summary}. Name one of its methods: "
                f"{', '.join(by_name)}."
            )
        return by_name[choose(name, by_name, "method")]

    def truth(self, classes: Sequence[Population], point: Mapping[str, float]) -> Any:
        if self.compute:
            return self.compute(classes)
        if "tcf1" in self.fixed:
            truths.check_identified(classes[0], classes[1], point["t1"], "tcf1")
        if "tcf2" in self.fixed:
            if point["tcf2"] <= 0:
                raise InputError("tcf2 is 0, so it fixes no t2. Move the thresholds apart.")
            truths.check_identified(classes[1], classes[2], point["t2"], "tcf2")
        if "tcf3" in self.fixed:
            truths.check_identified(classes[2], classes[1], point["t2"], "tcf3")
        values = tuple(point[name] for name in self.free)
        return values if len(values) > 1 else values[0]


def _t1_below_t2(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray(np.quantile(samples[0], fixed["tcf1"], axis=1) < fixed["t2"])


def _t2_above_t1(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray(np.quantile(samples[2], 1 - fixed["tcf3"], axis=1) > fixed["t1"])


def _tcf2_within_reach(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray((samples[1] <= fixed["t1"]).mean(axis=1) + fixed["tcf2"] < REACH)


ESTIMANDS = {
    "tcf_triplet": Estimand(
        "the three TCFs at fixed thresholds",
        free=("tcf1", "tcf2", "tcf3"),
        fixed=("t1", "t2"),
        methods=(Method("ELQ3D", elq3d.fit), Method("power-divergence", power_divergence.fit)),
        recommended="power-divergence",
    ),
    "tcf2": Estimand(
        "TCF2 at fixed TCF1 and TCF3",
        free=("tcf2",),
        fixed=("tcf1", "tcf3"),
        methods=(
            Method("ELQB", elqb_tcf2.fit),
            Method("ELP", elp.fit),
            Method("ELB", elb.fit),
            Method("IF", influence.fit),
            Method("PEL", pel.fit),
            Method("AEL", pel.fit_adjusted),
            Method("BTII", btii.fit),
            Method("BTP", btp.fit),
            Method("smoothed-deviance", smoothed_deviance.fit),
        ),
        recommended="smoothed-deviance",
    ),
    "vus": Estimand(
        "the volume under the ROC surface",
        free=("vus",),
        fixed=(),
        compute=truths.volume,
        methods=(
            Method("ELQB", elqb_vus.fit),
            Method("ELU", elu.fit),
            Method("JEL", jel.fit),
            Method("placement-wilson", placement_wilson.fit),
        ),
        recommended="placement-wilson",
    ),
    "tcf_pair": Estimand(
        "the pair (TCF2, TCF3) at fixed TCF1 and t2",
        free=("tcf2", "tcf3"),
        fixed=("tcf1", "t2"),
        admissible=_t1_below_t2,
        methods=(
            Method("ELQB", elqb_pair.fit),
            Method("smoothed-divergence", smoothed_divergence.fit),
        ),
        recommended="smoothed-divergence",
    ),
    "tcf_pair12": Estimand(
        "the pair (TCF1, TCF2) at fixed TCF3 and t1",
        free=("tcf1", "tcf2"),
        fixed=("tcf3", "t1"),
        admissible=_t2_above_t1,
        methods=(Method("ELQB", elqb_pair12.fit),),
    ),
    "tcf_pair13": Estimand(
        "the pair (TCF1, TCF3) at fixed TCF2 and t1",
        free=("tcf1", "tcf3"),
        fixed=("tcf2", "t1"),
        admissible=_tcf2_within_reach,
        methods=(Method("ELQB", elqb_pair13.fit),),
    ),
    "hum": Estimand(
        "the hypervolume under the ROC manifold, for two or more classes",
        free=("hum",),
        fixed=(),
        compute=truths.volume,
        classes=range(2, sys.maxsize),
        methods=(Method("ELQB", elqb_hum.fit),),
    ),
    "symmetric_point": Estimand(
        "the common TCF and both thresholds where the three TCFs are equal",
        free=("tcf", "t1", "t2"),
        fixed=(),
        compute=truths.symmetric_point,
        methods=(Method("ELQ3D", symmetric.fit),),
    ),
}
