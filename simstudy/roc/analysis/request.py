"""What an analysis is asked for, checked before any data are read."""

import csv
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, choose
from simstudy.files.tables.table import tidy
from simstudy.roc.library import inputs
from simstudy.roc.registry import ESTIMANDS

DEFAULT_TCF = 0.8
MOST_POINTS = 24  # values of t2, or combinations of covariate values


@dataclass(frozen=True)
class Request:
    """Thresholds are in the marker's own units. `sign` times the marker rises with the class."""

    group: str
    markers: tuple[str, ...]
    order: tuple[str, ...]
    direction: str
    tcf1: float
    tcf2: float | None
    tcf3: float
    t1: float | None
    t2: tuple[float, ...]
    covariates: dict[str, tuple[Any, ...]]
    levels: tuple[float, ...]
    seed: int
    resamples: int | None
    three_class_flags: tuple[str, ...]  # those that were given
    simulate: bool = False
    out: Path | None = None  # where a simulation is kept
    announce: Callable[[str], None] | None = None  # told when kernels must be compiled first
    compare: bool = False

    @property
    def sign(self) -> int:
        return 1 if self.direction == "increasing" else -1

    @property
    def main_level(self) -> float:
        """The level of a figure that can show only one."""
        return min(self.levels, key=lambda level: abs(level - 0.95))


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    single = isinstance(value, str) or not isinstance(value, Iterable)
    return (value,) if single or getattr(value, "ndim", 1) == 0 else tuple(value)


def comma_list(text: str) -> list[str]:
    """The items of a list such as `mild,"severe, treated"`."""
    return [tidy(item) for item in next(csv.reader([tidy(text)], skipinitialspace=True))]


def label_list(given: Any, name: str) -> tuple[str, ...]:
    """Labels in their order, from a list or from text with commas."""
    if isinstance(given, set | frozenset):
        raise InputError(f"{name} must be a list, since a set has no order.")
    return tuple(comma_list(given) if isinstance(given, str) else map(tidy, _several(given)))


def _covariates(given: Any) -> dict[str, tuple[Any, ...]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(map(_several, given.values())):
        raise InputError("covariates must give each column a value, as in {'age': 70}.")
    found = {tidy(name): _several(values) for name, values in given.items()}
    if math.prod(map(len, found.values())) > MOST_POINTS:
        raise InputError(f"--covariate gives over {MOST_POINTS} combinations. Give fewer values.")
    return found


def _check_thresholds(request: Request) -> None:
    if request.tcf2 is not None and request.t1 is None:
        raise InputError("--tcf2 asks for the region of (TCF1, TCF3), which also needs --t1.")
    if len(request.t2) > MOST_POINTS:
        raise InputError(f"--t2 has over {MOST_POINTS} values. Give fewer.")
    for t2 in request.t2:
        if request.t1 is not None and request.sign * request.t1 >= request.sign * t2:
            raise InputError(
                f"the thresholds cross: with --direction {request.direction}, --t1 "
                f"({request.t1:g}) must be {'below' if request.sign > 0 else 'above'} --t2 "
                f"({t2:g}). t1 divides the first two classes, in the marker's own units."
            )


def read_request(
    group: Any,
    marker: Any,
    order: Any,
    direction: Any,
    point: Mapping[str, Any],
    covariates: Any,
    levels: Any,
    seed: Any,
    resamples: Any,
) -> Request:
    """`point` holds tcf1, tcf2, tcf3, t1 and t2, with None for those not given."""
    given = {name: value for name, value in point.items() if _several(value)}
    tcfs = {k: inputs.proportion(v, f"--{k}") for k, v in given.items() if k.startswith("tcf")}
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"--seed must be a whole number from 0, not {seed!r}.")
    if resamples is not None:
        _, resamples = ESTIMANDS["vus"].method("ELQB").check_option("resamples", resamples)
    request = Request(
        group=tidy(group),
        markers=tuple(map(tidy, _several(marker))),
        order=label_list(order, "order"),
        direction=choose(str(direction), ("increasing", "decreasing"), "--direction"),
        tcf1=tcfs.get("tcf1", DEFAULT_TCF),
        tcf2=tcfs.get("tcf2"),
        tcf3=tcfs.get("tcf3", DEFAULT_TCF),
        t1=inputs.number(given["t1"], "--t1") if "t1" in given else None,
        t2=tuple(dict.fromkeys(inputs.number(t, "--t2") for t in _several(given.get("t2")))),
        covariates=_covariates(covariates),
        levels=tuple(sorted({inputs.proportion(p, "--level") for p in _several(levels) or [0.95]})),
        seed=int(seed),
        resamples=resamples,
        three_class_flags=(*(f"--{k}" for k in given), *(["--covariate"] if covariates else [])),
    )
    if not (request.group and request.markers and all(request.markers)):
        raise InputError("--group and --marker must each name a column. Or give --columns.")
    _check_thresholds(request)
    return request
