"""ROC analysis, as the framework sees it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from simstudy.errors import InputError
from simstudy.protocol.field import Classes, Estimand, Facts, Field, RedrawKey, ScenarioKey
from simstudy.roc import truths
from simstudy.roc.redraws import OrderedMeans
from simstudy.roc.registry import ESTIMANDS, RocEstimand


def _operating_point(classes: Classes, given: Facts) -> Facts:
    if len(classes) != 3:
        raise InputError(
            f"an operating point needs 3 classes, and there are {len(classes)}. Remove it."
        )
    if ("t1" in given) == ("tcf1" in given) or ("t2" in given) == ("tcf3" in given):
        raise InputError(
            "give either tcf1 or t1, and either tcf3 or t2, as in {tcf1: 0.8, tcf3: 0.8}."
        )
    return truths.operating_point(classes, given)


def _vus(classes: Classes) -> Facts:
    """If it cannot be computed, only an estimand of it objects."""
    try:
        return {"vus": truths.volume(classes)} if len(classes) == 3 else {}
    except InputError:
        return {}


def _volume_goal(name: str, classes: Classes, facts: Callable[[], Facts]) -> float:
    if len(classes) != {"auc": 2, "vus": 3}.get(name, max(len(classes), 2)):
        raise InputError(
            f"{len(classes)} classes have no {name}. Solve for auc with 2 classes, vus with 3, "
            "or hum with 2 or more."
        )
    return truths.volume(classes)


def _tcf2_goal(classes: Classes, facts: Callable[[], Facts]) -> float:
    if "tcf2" not in (point := facts()):
        raise InputError("solving for tcf2 needs an operating_point. Add one.")
    return point["tcf2"]


def _ordered_means(estimand: Estimand | None, fixed: Mapping[str, Any]) -> OrderedMeans:
    further = estimand.admissible if isinstance(estimand, RocEstimand) else None
    return OrderedMeans(further, fixed) if further else OrderedMeans()


FIELD = Field(
    ESTIMANDS,
    scenario_keys={
        "operating_point": ScenarioKey(("t1", "t2"), ("tcf1", "tcf3"), _operating_point)
    },
    redraw_keys={
        "require_ordered_means": RedrawKey(
            "Redraw a data set until its class means increase.", _ordered_means
        )
    },
    goals={name: partial(_volume_goal, name) for name in ("vus", "auc", "hum")}
    | {"tcf2": _tcf2_goal},
    facts=_vus,
    titles={"t1": "t1", "t2": "t2", "tcf1": "TCF1", "tcf2": "TCF2", "tcf3": "TCF3", "vus": "VUS"},
    marks={"Thresholds": ("t1", "t2")},
)
