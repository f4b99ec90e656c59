"""Every method of an estimand, at every level, with a reason wherever there is no set."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.protocol import Array
from simstudy.roc.adapter import BuiltIn
from simstudy.roc.analysis.outlines import Outline
from simstudy.roc.analysis.records import Answer
from simstudy.roc.analysis.request import Request
from simstudy.roc.library import dispatch
from simstudy.roc.library.results import Fit, Region, regions_of
from simstudy.roc.methods.symmetric import SymmetricRegions
from simstudy.roc.registry import ESTIMANDS

# The classes that ELQB resamples, where that is not all of them.
_RESAMPLED = {"tcf_pair": slice(0, 2), "tcf_pair12": slice(1, 3), "tcf_pair13": slice(1, 3)}


def refusals(method: str, reason: str, request: Request) -> list[Answer]:
    return [Answer(method, level, reason=reason) for level in request.levels]


def out_of_order(method: str, also: str = "") -> str:
    return f"{method} gives no set: hardly any resample has its class means in order{also}."


def _hopeless(ys: Sequence[Array]) -> bool:
    """Whether two means are so far out of order that ELQB would spend minutes on finding it out."""
    means, variances = np.array([(y.mean(), y.var() / len(y)) for y in ys]).T
    reversed_by_far = np.diff(means) < -8 * np.sqrt(variances[:-1] + variances[1:])
    return sum(map(len, ys)) > 1000 and bool(reversed_by_far.any())


def _ends(fit: Fit | Region, level: float, sign: int) -> Array:
    if isinstance(fit, Fit):
        return np.array([fit.interval(level)])
    if isinstance(regions := regions_of(fit), SymmetricRegions):
        return np.sort(regions.extent(level) * [[1], [sign], [sign]] + 0.0, axis=1)
    return Outline(fit, level).extent()


def _estimate(fit: Fit | Region, sign: int) -> tuple[float, ...] | None:
    if isinstance(fit, Fit) and np.isnan(fit.estimate):  # its model could not be fitted
        return None
    if isinstance(fit, Region) and isinstance(regions_of(fit), SymmetricRegions):
        theta, t1, t2 = fit.estimate
        return theta, sign * t1 + 0.0, sign * t2 + 0.0
    # Where thresholds cross, nobody is in class 2, but the library's difference is negative.
    return tuple(np.maximum(np.atleast_1d(fit.estimate), 0.0).tolist())


def answers_of(fit: Fit | Region, request: Request) -> list[Answer]:
    found, estimate = [], _estimate(fit, request.sign)
    for level in request.levels:
        if reason := fit.reason(level):
            # The thresholds that it quotes are those of the oriented marker; the table has ours.
            reason = re.sub(r" \(t1 = .*?\)", "", reason)
            found.append(Answer(fit.method, level, estimate, reason=reason))
        else:
            low, high = map(tuple, _ends(fit, level, request.sign).T.tolist())
            region = fit if isinstance(fit, Region) else None
            found.append(Answer(fit.method, level, estimate, low, high, region=region))
    return found


def every_method(
    name: str, ys: Sequence[Array], fixed: dict[str, float], request: Request
) -> list[Answer]:
    """`ys` and `fixed` are oriented to increase. Each method starts from the same seed."""
    estimand, found = ESTIMANDS[name], []
    for method in sorted(estimand.methods, key=lambda m: m.name != estimand.recommended):
        wanted = request.resamples and "resamples" in method.options
        options = {"resamples": request.resamples} if wanted else {}
        if request.announce:
            BuiltIn(method, method.complete({})).compile(request.announce)
        try:
            if method.name == "ELQB" and _hopeless(ys[_RESAMPLED.get(name, slice(None))]):
                raise dispatch.ExhaustedError
            fit = dispatch.fit(name, ys, method.name, request.seed, options, **fixed)
        except dispatch.ExhaustedError:
            also = " and its thresholds uncrossed" if name in _RESAMPLED else ""
            found += refusals(method.name, out_of_order(method.name, also), request)
        except InputError as error:
            found += refusals(method.name, f"{method.name} gives no set: {error}", request)
        else:
            found += answers_of(fit, request)
    return found
