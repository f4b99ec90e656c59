"""The built-in estimands, and the methods of each. A new method needs one line here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import choose
from simstudy.protocol import Admissible, Array, Population
from simstudy.roc import truths
from simstudy.roc.method import Method
from simstudy.roc.methods import (
    btii,
    elb,
    elp,
    elq3d,
    elqb_pair,
    elqb_tcf2,
    elqb_vus,
    elu,
    influence,
    jel,
    pel,
)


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

    def method(self, name: str) -> Method:
        by_name = {method.name: method for method in self.methods}
        return by_name[choose(name, by_name, "method")]

    def truth(self, classes: Sequence[Population], point: Mapping[str, float]) -> Any:
        if self.compute:
            return self.compute(classes)
        if "tcf1" in self.fixed:
            truths.check_identified(classes[0], classes[1], point["t1"], "tcf1")
        if "tcf3" in self.fixed:
            truths.check_identified(classes[2], classes[1], point["t2"], "tcf3")
        values = tuple(point[name] for name in self.free)
        return values if len(values) > 1 else values[0]


def _t1_below_t2(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray(np.quantile(samples[0], fixed["tcf1"], axis=1) < fixed["t2"])


ESTIMANDS = {
    "tcf_triplet": Estimand(
        "the three TCFs at fixed thresholds",
        free=("tcf1", "tcf2", "tcf3"),
        fixed=("t1", "t2"),
        methods=(Method("ELQ3D", elq3d.fit),),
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
        ),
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
        ),
    ),
    "tcf_pair": Estimand(
        "the pair (TCF2, TCF3) at fixed TCF1 and t2",
        free=("tcf2", "tcf3"),
        fixed=("tcf1", "t2"),
        admissible=_t1_below_t2,
        methods=(Method("ELQB", elqb_pair.fit),),
    ),
}
