"""A scenario entry of a study → scenarios with their truths."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from simstudy import fields
from simstudy.distributions import Distribution, build
from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.protocol.field import Estimand, UnusableError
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
    unusable: str = ""  # why some facts are missing, which matters only if they are used
    added: tuple[str, ...] = ()  # the keys of fields that it has


class ScenarioEntry:
    """A scenario as written. Its size is known before any sweep is expanded or truth computed."""

    def __init__(self, node: Node, default_name: str | None) -> None:
        self.node, self.keys = node, ScenarioKeys.read(node)
        self.name = (
            self.keys.name or default_name or node.fail("the key 'name' is missing. Add it.")
        )
        if len(self.keys.classes) > limits.CLASSES:
            node.fail(f"more than the limit of {limits.CLASSES} classes.")
        self.sweep = sweeps.Sweep(self.keys.classes, self.keys.of_fields)

    @cached_property
    def resolved(self) -> list[Resolved]:
        return list(self._expand())

    def _expand(self) -> Iterator[Resolved]:
        for swept, class_nodes, added in self.sweep:
            label = ", ".join(f"{key}={value:.10g}" for key, value in swept.items())
            name = f"{self.name} ({label})" if swept else self.name
            solved = sweeps.solve(class_nodes, partial(_measure, added))
            specs = [read_class(node, solved) for node in solved]
            classes = [_build(spec, node) for spec, node in zip(specs, class_nodes, strict=True)]
            facts, unusable = dict[str, float](), ""
            for key, node in added.items():
                try:
                    facts |= _facts(classes, key, node)
                except UnusableError as error:
                    unusable = f"{node.place}: in scenario '{name}', {error}"
            scenario = Scenario(
                name=name,
                description=self.keys.description,
                classes=tuple(specs),
                facts=facts,
                sweep=self.name if swept else None,
                swept=swept,
            )
            yield Resolved(scenario, classes, self.node, unusable, tuple(added))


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


def _facts(classes: list[Distribution], name: str, node: Node) -> dict[str, float]:
    key = fields.SCENARIO_KEYS[name]
    given = {
        k: child.proportion(k) if k in key.proportions else child.number()
        for k, child in node.entries([*key.proportions, *key.numbers]).items()
    }
    try:
        return dict(key.facts(classes, given))
    except UnusableError:
        raise
    except InputError as error:
        node.fail(str(error))


def _measure(added: dict[str, Node], goal: str, class_nodes: list[Node]) -> float:
    """The value that a solved parameter aims at."""
    classes = [_build(read_class(node, class_nodes), node) for node in class_nodes]
    return fields.GOALS[goal](
        classes, lambda: {k: v for item in added.items() for k, v in _facts(classes, *item).items()}
    )


def described(resolved: Resolved, estimands: Collection[Estimand]) -> Scenario:
    """With the facts and marks of each field whose keys it has, or whose estimands it serves."""
    facts, marks = dict(resolved.scenario.facts), dict[str, tuple[float, ...]]()
    for field in fields.FIELDS:
        has_key = any(key in field.scenario_keys for key in resolved.added)
        if has_key or any(estimand in estimands for estimand in field.estimands.values()):
            facts |= field.facts(resolved.classes)
            for title, names in field.marks.items():
                marks |= {title: tuple(facts[n] for n in names)} if facts.keys() >= {*names} else {}
    return resolved.scenario.model_copy(update={"facts": facts, "marks": marks})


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
