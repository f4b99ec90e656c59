"""The methods, for one data set. They run the same kernels as a study."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from simstudy.errors import InputError, choose
from simstudy.roc.library import dispatch, paired
from simstudy.roc.library.inputs import Seed
from simstudy.roc.library.results import Difference, Fit, Region
from simstudy.roc.shared.optimal import CRITERIA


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
    fit: Fit = dispatch.fit("vus", (y1, y2, y3), method, rng, options)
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
    fit: Fit = dispatch.fit("tcf2", (y1, y2, y3), method, rng, options, tcf1=tcf1, tcf3=tcf3)
    return fit


def tcf_triplet(
    y1: ArrayLike, y2: ArrayLike, y3: ArrayLike, *, t1: float, t2: float, method: str = "ELQ3D"
) -> Region:
    """Estimate (TCF1, TCF2, TCF3) at the thresholds t1 < t2.

    >>> tcf_triplet([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], t1=4, t2=7).estimate
    (0.75, 0.5, 0.75)
    """
    region: Region = dispatch.fit("tcf_triplet", (y1, y2, y3), method, 0, {}, t1=t1, t2=t2)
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
    region: Region = dispatch.fit("tcf_pair", (y1, y2, y3), method, rng, options, tcf1=tcf1, t2=t2)
    return region


def tcf_pair12(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    tcf3: float,
    t1: float,
    method: str = "ELQB",
    rng: Seed = None,
    **options: Any,
) -> Region:
    """Estimate (TCF1, TCF2) at a fixed t1, and the t2 that gives class 3 the TCF `tcf3`.

    >>> tcf_pair12([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], tcf3=0.6, t1=4, rng=0).estimate
    (0.75, 0.5)
    """
    region: Region = dispatch.fit(
        "tcf_pair12", (y1, y2, y3), method, rng, options, tcf3=tcf3, t1=t1
    )
    return region


def tcf_pair13(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    tcf2: float,
    t1: float,
    method: str = "ELQB",
    rng: Seed = None,
    **options: Any,
) -> Region:
    """Estimate (TCF1, TCF3) at a fixed t1, and the t2 that gives class 2 the TCF `tcf2`.

    >>> tcf_pair13([1, 2, 4, 6], [3, 5, 7, 9], [6, 8, 10, 11], tcf2=0.5, t1=4, rng=0).estimate
    (0.75, 0.75)
    """
    region: Region = dispatch.fit(
        "tcf_pair13", (y1, y2, y3), method, rng, options, tcf2=tcf2, t1=t1
    )
    return region


def symmetric_point(
    y1: ArrayLike, y2: ArrayLike, y3: ArrayLike, *, method: str = "ELQ3D"
) -> Region:
    """Estimate (θ, t1, t2): the thresholds at which all three TCFs have the same value θ.

    >>> symmetric_point([1, 2, 3, 7], [4, 5, 6, 11], [4, 8, 9, 10]).estimate
    (0.75, 3.5, 6.5)
    """
    region: Region = dispatch.fit("symmetric_point", (y1, y2, y3), method, 0, {})
    return region


def optimal_tcfs(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    criterion: Literal["youden", "closest", "max_volume"] = "youden",
    *,
    method: str = "recommended",
    rng: Seed = None,
    **options: Any,
) -> Region:
    """Estimate (TCF1, TCF2, TCF3) at the population's best thresholds.

    These maximise the sum of the TCFs ("youden"), minimise their distance from (1, 1, 1)
    ("closest"), or maximise their product ("max_volume"). The region allows for their choice.

    >>> optimal_tcfs([1, 2, 3, 7], [4, 5, 6, 11], [8, 9, 10, 12], "closest", rng=0).estimate
    (0.75, 0.75, 1.0)
    """
    estimand = f"{choose(str(criterion), CRITERIA, 'criterion')}_tcfs"
    region: Region = dispatch.fit(estimand, (y1, y2, y3), method, rng, options)
    return region


def hum(*classes: ArrayLike, method: str = "ELQB", rng: Seed = None, **options: Any) -> Fit:
    """Estimate P(Y1 < … < YM) for two or more classes: the AUC of two, and the VUS of three.

    >>> hum([1, 2, 4, 6], [3, 5, 7, 9], rng=0).estimate
    0.8125
    """
    if len(classes) < 2:
        raise InputError(
            f"hum needs at least 2 classes, and got {len(classes)}. Give each as an argument of "
            "its own: hum(y1, y2, y3, y4), or hum(*samples)."
        )
    fit: Fit = dispatch.fit("hum", classes, method, rng, options)
    return fit


def vus_difference(
    first: Sequence[ArrayLike], second: Sequence[ArrayLike], *, method: str = "DeLong"
) -> Difference:
    """Estimate the VUS of the first marker minus that of the second, in the same people.

    Each is one array per class, with the people in the same order. Two classes give the
    difference in AUC, with the variance of DeLong, DeLong and Clarke-Pearson, and more the HUM.

    >>> found = vus_difference([[1, 2, 4, 6], [3, 5, 7, 9]], [[2, 1, 6, 7], [3, 4, 5, 9]])
    >>> found.estimate, round(found.p_value, 3)
    (0.1875, 0.268)
    """
    return paired.difference(first, second, method)


def covariate_vus(
    y1: ArrayLike,
    y2: ArrayLike,
    y3: ArrayLike,
    *,
    covariates: Sequence[ArrayLike],
    at: ArrayLike,
    rng: Seed = None,
    resamples: int = 200,
) -> Fit:
    """Estimate the VUS among people whose covariates equal `at`, with its ELQB interval.

    `covariates` is (x1, x2, x3): for each class, one value or one row of values per person. In
    each class the marker's mean is linear in them, and its spread does not depend on them.

    >>> age = [60, 60, 70, 70]
    >>> ys = [1, 5, 2, 6], [3, 7, 6, 10], [6, 10, 11, 15]
    >>> [covariate_vus(*ys, covariates=[age] * 3, at=at, rng=0).estimate for at in (60, 70)]
    [0.5, 0.875]
    """
    return dispatch.fit_covariate_vus((y1, y2, y3), covariates, at, rng, resamples)
