"""Parameters given as a list of values, or solved for."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from simstudy import fields
from simstudy.errors import InputError
from simstudy.spec.node import Node

Path = tuple[Any, ...]
_NOT_NUMBERS = ("distribution", "weights", "file", "column", "where", "sheet", "decimal")


def _parameters(node: Node, path: Path, suffix: str) -> Iterator[tuple[Path, str, Node]]:
    """Yield each parameter of a class: where it is, its column name, and its node."""
    for key, child in node.value.items() if isinstance(node.value, dict) else ():
        if key.lower() == "components" and isinstance(child.value, list):
            for k, component in enumerate(child.value):
                yield from _parameters(component, (*path, key, k), f"{suffix}_{k + 1}")
        elif key.lower() not in _NOT_NUMBERS:
            yield (*path, key), key.lower() + suffix, child


def _class_parameters(classes: list[Node]) -> Iterator[tuple[Path, str, Node]]:
    for d, node in enumerate(classes):
        yield from _parameters(node, (d,), f"_{d + 1}")


def _replace(nodes: Any, path: Path, new: Node) -> Any:
    copy = nodes.copy()
    child = nodes[path[0]]
    copy[path[0]] = child.holding(_replace(child.value, path[1:], new)) if path[1:] else new
    return copy


class Sweep:
    """Every combination of the listed values, as (swept values, classes, the fields' keys)."""

    def __init__(self, classes: list[Node], added: dict[str, Node]) -> None:
        self._nodes, self._added = [*classes, *added.values()], list(added)
        found = list(_class_parameters(classes))
        self._shares = {
            f"fixed_{n}" for key in added for n in fields.SCENARIO_KEYS[key].proportions
        }
        for k, node in enumerate(added.values(), len(classes)):
            found += [(p, f"fixed_{n}", c) for p, n, c in _parameters(node, (k,), "")]
        for path, _, node in list(found):
            for inner, key, solved in _parameters(node, path, ""):
                goals = _parameters(solved, inner, "") if key == "solve" else ()
                found += [(p, f"target_{name}", child) for p, name, child in goals]
        self._axes = [
            (p, name, node.items()) for p, name, node in found if isinstance(node.value, list)
        ]
        self.size = math.prod(len(values) for _, _, values in self._axes)

    def __iter__(self) -> Iterator[tuple[dict[str, float], list[Node], dict[str, Node]]]:
        for values in itertools.product(*(values for _, _, values in self._axes)):
            nodes: Any = self._nodes
            swept = {}
            for (path, name, _), value in zip(self._axes, values, strict=True):
                nodes = _replace(nodes, path, value)
                swept[name] = (
                    value.proportion(name)
                    if name.startswith("target") or name in self._shares
                    else value.number()
                )
            count = len(nodes) - len(self._added)
            yield swept, nodes[:count], dict(zip(self._added, nodes[count:], strict=True))


def solve(classes: list[Node], measure: Callable[[str, list[Node]], float]) -> list[Node]:
    """Replace a parameter written as {solve: {GOAL: 0.5}, between: [0, 5]} by its value."""
    unknowns = [
        (path, node) for path, _, node in _class_parameters(classes) if isinstance(node.value, dict)
    ]
    if not unknowns:
        return classes
    if len(unknowns) > 1:
        unknowns[1][1].fail(
            "only one parameter of a scenario can be solved for. Give this one a value."
        )
    path, node = unknowns[0]
    entries = node.entries(["solve", "between"], ["solve", "between"])
    goals, ends = (
        entries["solve"].entries(fields.GOALS),
        [end.number() for end in entries["between"].items()],
    )
    if len(goals) != 1 or len(ends) != 2:
        example = next(iter(goals or fields.GOALS))
        node.fail(
            f"give one goal and two ends, as in {{solve: {{{example}: 0.5}}, between: [0, 5]}}."
        )
    ((name, wanted),) = ((key, child.proportion(key)) for key, child in goals.items())

    def at(value: float) -> list[Node]:
        return list(_replace(classes, path, node.holding(value)))

    def gap(value: float) -> float:
        return measure(name, at(value)) - wanted

    from scipy.optimize import brentq

    with node.blamed():
        low, high = gap(ends[0]), gap(ends[1])
        if low * high > 0:
            raise InputError(
                f"{name} goes from {low + wanted:.4g} at {ends[0]:g} to {high + wanted:.4g} at "
                f"{ends[1]:g}, and so may never be {wanted:g}. Widen `between`."
            )
        root = brentq(gap, *ends, xtol=max(1e-15 * abs(ends[1] - ends[0]), 1e-300), disp=False)
        # Rounded, so that the last bits of the search do not change the data between machines.
        for digits in (10, 13, 17):
            if abs(gap(value := float(f"{root:.{digits}g}"))) < 1e-8:
                return at(value)
        raise InputError(
            f"{name} jumps past {wanted:g} at {root:g}, because of ties. Give the parameter a"
            " value."
        )
