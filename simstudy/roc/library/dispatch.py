"""One data set and a method's name → a `Fit` or a `Region`, with the reason if it has no set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.roc.adapter import EXHAUSTED
from simstudy.roc.library import inputs, obstacles
from simstudy.roc.library.inputs import Seed
from simstudy.roc.library.results import Fit, Region
from simstudy.roc.methods import elqb_covariate
from simstudy.roc.methods.elqb_pair13 import second_threshold
from simstudy.roc.registry import ESTIMANDS
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import Intervals


class ExhaustedError(InputError):
    """Too few resamples had their classes in order."""


def _check_resamples(sets: Intervals | Regions, samples: Samples, means: str) -> None:
    if sets.exhausted is not None and sets.exhausted[0]:
        values = ", ".join(f"{samples[d].mean():.4g}" for d in range(1, len(samples.bounds)))
        raise ExhaustedError(
            f"{EXHAUSTED}. {means} are {values}. Check the order of the classes, the "
            "direction of the marker and any threshold, or use another method."
        )


def fit(
    estimand: str,
    classes: Sequence[ArrayLike],
    name: str,
    rng: Seed,
    options: Mapping[str, Any],
    **given: float,
) -> Any:
    method = ESTIMANDS[estimand].method(str(name))
    samples, fixed = inputs.samples(classes), inputs.fixed_values(**given)
    needs_t2 = "tcf2" in fixed and method.name == "ELQB"
    if needs_t2 and np.isinf(second_threshold(samples, fixed["tcf2"], fixed["t1"])[0]):
        raise InputError(
            f"tcf2 = {fixed['tcf2']:g} fixes no t2, since the share of class 2 beyond t1 is only "
            f"{samples.tcf2(fixed['t1'], np.inf)[0]:.4g}. Lower tcf2, or move t1 toward class 1."
        )
    sets = method.fit(samples, inputs.stream(rng), **fixed, **method.complete(options))
    _check_resamples(sets, samples, "The class means")
    if isinstance(sets, Intervals) and sets.obstacles is not None:
        obstacle = str(sets.obstacles[0])
    elif fixed:
        obstacle = obstacles.for_tcfs(samples, fixed)
    elif isinstance(sets, Intervals):
        obstacle = obstacles.for_volume(samples, float(sets.estimate[0]))
    elif estimand == "symmetric_point":
        obstacle = obstacles.for_symmetric_point(samples, *sets.estimate[1:, 0])
    else:
        obstacle = ""  # there is always a region at optimal thresholds
    if isinstance(sets, Intervals):
        return Fit(method.name, sets, obstacle)
    return Region(method.name, sets, obstacle)


def fit_covariate_vus(
    classes: Sequence[ArrayLike],
    covariates: Sequence[ArrayLike],
    at: ArrayLike,
    rng: Seed,
    resamples: int,
) -> Fit:
    _, resamples = ESTIMANDS["vus"].method("ELQB").check_option("resamples", resamples)
    ys = [inputs.sample(y, f"y{d}") for d, y in enumerate(classes, 1)]
    xs, point = inputs.covariates(covariates, [len(y) for y in ys], at)
    sets, moved = elqb_covariate.fit(ys, xs, point, inputs.generator(rng), resamples)
    _check_resamples(sets, moved, "At these covariates the fitted class means")
    return Fit("ELQB", sets, obstacles.for_volume(moved, float(sets.estimate[0])))
