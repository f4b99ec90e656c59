"""The methods, for one data set. They run the same kernels as a study."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from simstudy.errors import InputError
from simstudy.roc import inputs, obstacles
from simstudy.roc.fits import Fit, Region
from simstudy.roc.inputs import Seed
from simstudy.roc.method import EXHAUSTED
from simstudy.roc.registry import ESTIMANDS
from simstudy.roc.sets import Intervals


def _fit(
    estimand: str,
    classes: Sequence[ArrayLike],
    name: str,
    rng: Seed,
    options: Mapping[str, Any],
    **given: float,
) -> Any:
    method = ESTIMANDS[estimand].method(str(name))
    samples, fixed = inputs.samples(classes), inputs.fixed_values(**given)
    sets = method.fit(samples, inputs.stream(rng), **fixed, **method.complete(options))
    if sets.exhausted is not None and sets.exhausted[0]:
        means = ", ".join(f"{samples[d].mean():.4g}" for d in range(1, len(classes) + 1))
        raise InputError(
            f"{EXHAUSTED}. The class means are {means}. Check the order of the classes, the "
            "direction of the marker and any threshold, or use another method."
        )
    if fixed:
        obstacle = obstacles.for_tcfs(samples, fixed)
    else:
        obstacle = obstacles.for_volume(samples, float(sets.estimate[0]))
    if isinstance(sets, Intervals):
        return Fit(method.name, sets, obstacle)
    return Region(method.name, sets, obstacle)


def vus(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    method: str = "ELQB",
    rng: Seed = None,
    **options: Any,
) -> Fit:
    """Estimate the volume under the ROC surface, P(Y1 < Y2 < Y3).

    `simstudy list` shows the methods and their options. `rng` seeds the resamples.

    >>> fit = vus([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], method="JEL")
    >>> fit.estimate
    0.625
    """
    fit: Fit = _fit("vus", (y1, y2, y3), method, rng, options)
    return fit


def tcf2(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    tcf1: float,
    tcf3: float,
    method: str = "ELQB",
    rng: Seed = None,
    **options: Any,
) -> Fit:
    """Estimate TCF2 at the thresholds that give classes 1 and 3 the TCFs `tcf1` and `tcf3`.

    >>> tcf2([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], tcf1=0.6, tcf3=0.6, method="ELP").estimate
    0.5
    """
    fit: Fit = _fit("tcf2", (y1, y2, y3), method, rng, options, tcf1=tcf1, tcf3=tcf3)
    return fit


def tcf_triplet(
    y1: ArrayLike, y2: ArrayLike, y3: ArrayLike, *, t1: float, t2: float, method: str = "ELQ3D"
) -> Region:
    """Estimate (TCF1, TCF2, TCF3) at the thresholds t1 < t2.

    >>> tcf_triplet([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], t1=4, t2=7).estimate
    (0.75, 0.5, 0.75)
    """
    region: Region = _fit("tcf_triplet", (y1, y2, y3), method, 0, {}, t1=t1, t2=t2)
    return region


def tcf_pair(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    tcf1: float,
    t2: float,
    method: str = "ELQB",
    rng: Seed = None,
    **options: Any,
) -> Region:
    """Estimate (TCF2, TCF3) at the t1 that gives class 1 the TCF `tcf1`, and a fixed t2.

    >>> tcf_pair([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], tcf1=0.6, t2=7, rng=0).estimate
    (0.5, 0.75)
    """
    region: Region = _fit("tcf_pair", (y1, y2, y3), method, rng, options, tcf1=tcf1, t2=t2)
    return region
