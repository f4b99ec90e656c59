"""A scenario entry of a study → scenarios with their truths."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.distributions import Distribution, build
from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.roc import truths
from simstudy.spec import bundled, limits, sweeps, yaml_file
from simstudy.spec.classes import read_class
from simstudy.spec.keys import ScenarioKeys
from simstudy.spec.node import Node
from simstudy.store.records import Scenario


@dataclass(frozen=True)
class Resolved:
    """A scenario, its distributions, and its place for later errors."""

    scenario: Scenario
    classes: list[Distribution]
    node: Node
    unreachable: str = ""  # why the operating point has no truth, which matters only if it is used


class ScenarioEntry:
    """A scenario as written. Its size is known before any sweep is expanded or truth computed."""

    def __init__(self, node: Node, default_name: str | None) -> None:
        self.node, self.keys = node, ScenarioKeys.read(node)
        self.name = (
            self.keys.name or default_name or node.fail("the key 'name' is missing. Add it.")
        )
        if len(self.keys.classes) > limits.CLASSES:
            node.fail(f"more than the limit of {limits.CLASSES} classes.")
        self.sweep = sweeps.Sweep(self.keys.classes, self.keys.operating_point)

    @cached_property
    def resolved(self) -> list[Resolved]:
        return list(self._expand())

    def _expand(self) -> Iterator[Resolved]:
        for swept, class_nodes, point_node in self.sweep:
            label = ", ".join(f"{key}={value:.10g}" for key, value in swept.items())
            name = f"{self.name} ({label})" if swept else self.name
            solved = sweeps.solve(class_nodes, point_node, _measure)
            specs = [read_class(node, solved) for node in solved]
            classes = [_build(spec, node) for spec, node in zip(specs, class_nodes, strict=True)]
            point, unreachable = {}, ""
            if point_node is not None:
                try:
                    point = _point(classes, point_node)
                except truths.UnreachableError as error:
                    unreachable = f"{point_node.place}: in scenario '{name}', {error}"
            scenario = Scenario(
                name=name,
                description=self.keys.description,
                classes=tuple(specs),
                point=point,
                vus=_vus(classes),
                sweep=self.name if swept else None,
                swept=swept,
            )
            yield Resolved(scenario, classes, self.node, unreachable)


def _build(spec: dict[str, object], node: Node) -> Distribution:
    with node.blamed(), np.errstate(all="ignore"):
        try:
            made = build(spec)
            first, last = made.knots()[[0, -1]]
            if made.below(first) < 1e-9 and made.cdf(last) > 1 - 1e-9 and max(-first, last) < 1e150:
                return made
        except InputError:
            raise
        except (ArithmeticError, IndexError, RuntimeError, TypeError, ValueError):
            pass  # how SciPy's families give up varies, and so does where an overflow surfaces
        raise InputError("this distribution is too extreme to compute with. Check its parameters.")


def _vus(classes: list[Distribution]) -> float | None:
    """For the table of scenarios. If it cannot be computed, only an estimand of it objects."""
    try:
        return truths.volume(classes) if len(classes) == 3 else None
    except InputError:
        return None


def _point(classes: list[Distribution], node: Node) -> dict[str, float]:
    entries = node.entries(["tcf1", "tcf3", "t1", "t2"])
    if len(classes) != 3:
        node.fail(f"an operating point needs 3 classes, and there are {len(classes)}. Remove it.")
    if ("t1" in entries) == ("tcf1" in entries) or ("t2" in entries) == ("tcf3" in entries):
        node.fail("give either tcf1 or t1, and either tcf3 or t2, as in {tcf1: 0.8, tcf3: 0.8}.")
    given = {k: n.proportion(k) if k.startswith("tcf") else n.number() for k, n in entries.items()}
    try:
        return truths.operating_point(classes, given)
    except truths.CrossedError as error:
        node.fail(str(error))


def _measure(name: str, class_nodes: list[Node], point_node: Node | None) -> float:
    """The value that a solved parameter aims at."""
    classes = [_build(read_class(node, class_nodes), node) for node in class_nodes]
    if name != "tcf2":
        if len(classes) != {"auc": 2, "vus": 3}.get(name, max(len(classes), 2)):
            raise InputError(
                f"{len(classes)} classes have no {name}. Solve for auc with 2 classes, vus with 3, "
                "or hum with 2 or more."
            )
        return truths.volume(classes)
    if point_node is None:
        raise InputError("solving for tcf2 needs an operating_point. Add one.")
    return _point(classes, point_node)["tcf2"]


class Finder:
    """Finds the scenarios of one study, and reads each once."""

    def __init__(self) -> None:
        self._bundled = bundled.scenarios()
        self._entries: dict[object, ScenarioEntry] = {}

    def __call__(self, node: Node) -> ScenarioEntry:
        if isinstance(node.value, dict):
            if id(node.value) not in self._entries:
                self._entries[id(node.value)] = ScenarioEntry(node, None)
            return self._entries[id(node.value)]
        word = node.path()
        path = self._bundled.get(word.lower()) or text.locate(node.folder, word)
        if not text.is_file(path):
            nearby = [p.name for p in sorted(node.folder.glob("*.y*ml"))[:200]]
            node.fail(
                f"'{word}' is neither a bundled scenario nor a file at {path}."
                f" {suggest(word, [*self._bundled, *nearby])}"
            )
        if path not in self._entries:
            self._entries[path] = ScenarioEntry(yaml_file.read(path), path.stem)
        return self._entries[path]
