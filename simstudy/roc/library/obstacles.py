"""In words, what about a data set can leave a method with no confidence set."""

from collections.abc import Mapping

import numpy as np

from simstudy.roc.methods.elqb_pair13 import second_threshold
from simstudy.roc.shared.samples import Samples


def _constant(samples: Samples) -> str:
    if np.ptp(samples.pooled) == 0:
        return "the marker has the same value for everyone"
    return ""


def for_volume(samples: Samples, estimate: float) -> str:
    if estimate == 1:
        return "the classes are perfectly separated, so the estimate is 1 and shows no variation"
    if estimate == 0:
        return "no values are in the order of the classes, so the estimate is 0; check their order"
    return _constant(samples) or "the placements that it relies on are all equal"


def for_symmetric_point(samples: Samples, t1: float, t2: float) -> str:
    tcfs = samples.tcfs(t1, t2)[:, 0]
    closest = f"the TCFs come closest to each other at ({', '.join(f'{p:.3g}' for p in tcfs)})"
    if np.isin(tcfs, (0, 1)).any():
        return _constant(samples) or f"{closest}, and the likelihood is undefined at 0 and 1"
    return f"{closest}, since ties or a small class keep them from being equal"


def for_tcfs(samples: Samples, fixed: Mapping[str, float]) -> str:
    t1 = fixed["t1"] if "t1" in fixed else float(samples.quantile(1, fixed["tcf1"])[0])
    if "tcf2" in fixed:
        t2 = float(second_threshold(samples, fixed["tcf2"], t1)[0])
    else:
        t2 = fixed["t2"] if "t2" in fixed else float(samples.quantile(3, 1 - fixed["tcf3"])[0])
    if constant := _constant(samples):
        return constant
    if t1 >= t2:
        return f"the estimated thresholds cross (t1 = {t1:.4g}, t2 = {t2:.4g}); fix lower TCFs"
    for d, tcf in enumerate(samples.tcfs(t1, t2)[:, 0], 1):
        if np.ptp(samples[d]) == 0:
            return f"class {d} has one value only"
        if tcf in (0, 1):
            return f"the estimate of TCF{d} is exactly {tcf:g}, where the likelihood is undefined"
    return (
        "the set is empty, since ties or a small class keep the estimated thresholds from "
        "reaching the fixed TCFs"
    )
