"""A scenario entry of a study → scenarios with their truths."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simstudy import fields
from simstudy.distributions import Distribution, build
from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.plugins.loading import Function, Loader
from simstudy.protocol.field import Estimand, UnusableError
from simstudy.spec import bundled, limits, sweeps, yaml_file
from simstudy.spec.classes import read_class
from simstudy.spec.factors import Factors
from simstudy.spec.functions import read_function
from simstudy.spec.keys import ScenarioKeys
from simstudy.spec.node import Node
from simstudy.spec.ranges import refuse_ranges
from simstudy.store.records import Factor, Generator, Scenario, with_values


@dataclass(frozen=True)
class Resolved:
    """A scenario, its distributions, and its place for later errors."""

    scenario: Scenario
    classes: list[Distribution]
    node: Node
    unusable: str = ""  # why some facts are missing, which matters only if they are used
    added: tuple[str, ...] = ()  # the keys of fields that it has
    known: dict[Any, Any] = field(
        default_factory=dict
    )  # truths, kept for a study that is read again


class ScenarioEntry:
    """A scenario as written. Its size is known before any sweep is expanded or truth computed."""

    def __init__(self, node: Node, default_name: str | None) -> None:
        refuse_ranges([node])
        self.node, self.keys = node, ScenarioKeys.read(node)
        for stray in self.keys.within.values():
            stray.fail(
                "`within` limits a search by `simstudy stress`. Use that, or remove the key."
            )
        if self.keys.generator and isinstance(self.keys.generator.value, str):
            default_name = default_name or self.keys.generator.path().rpartition(":")[2]
        elif self.keys.generator:
            default_name = default_name or getattr(self.keys.generator.value, "__name__", None)
        self.name = (
            self.keys.name or default_name or node.fail("the key 'name' is missing. Add it.")
        )
        keys = self.keys
        if bool(keys.classes) == (keys.generator is not None):
            node.fail("a scenario has either `classes` or a `generator`. Give one of them.")
        if len(keys.classes) > limits.CLASSES:
            node.fail(f"more than the limit of {limits.CLASSES} classes.")
        for stray in (*keys.factors.values(), *keys.cases) if keys.classes else ():
            stray.fail("factors go with a `generator`. To vary a class, give its parameter a list.")
        for key, stray in keys.of_fields.items() if keys.generator else ():
            stray.fail(f"`{key}` goes with `classes`, not with a `generator`. Remove it.")
        self.factors = Factors(keys.factors, keys.cases)
        self.sweep = sweeps.Sweep(keys.classes, keys.of_fields)
        self.size = self.factors.size * self.sweep.size
        self.generator: Function | None = None
        self._resolved: list[Resolved] = []

    def resolved(self, loader: Loader) -> list[Resolved]:
        if not self._resolved:
            source = self.keys.generator
            self.generator = read_function(source, loader) if source else None
            self._resolved = list(
                self._designs(self.generator) if self.generator else self._expand()
            )
        return self._resolved

    def _named(self, factors: Mapping[str, Factor], **parts: Any) -> Scenario:
        """Every factor is in the name, so that one more value renames nothing."""
        return Scenario(
            name=with_values(self.name, factors),
            description=self.keys.description,
            sweep=self.name if factors else None,
            factors=dict(factors),
            **parts,
        )

    def _designs(self, function: Function) -> Iterator[Resolved]:
        record = Generator(function=function.reference, code=function.code.digest)
        for factors in self.factors:
            yield Resolved(self._named(factors, generator=record), [], self.node)

    def _expand(self) -> Iterator[Resolved]:
        for swept, class_nodes, added in self.sweep:
            name = with_values(self.name, swept)
            solved = sweeps.solve(class_nodes, partial(_measure, added))
            specs = [read_class(node, solved) for node in solved]
            classes = [_build(spec, node) for spec, node in zip(specs, class_nodes, strict=True)]
            facts, unusable = dict[str, float](), ""
            for key, node in added.items():
                try:
                    facts |= _facts(classes, key, node)
                except UnusableError as error:
                    unusable = f"{node.place}: in scenario '{name}', {error}"
            scenario = self._named(swept, classes=tuple(specs), facts=facts)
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
    for own in fields.FIELDS:
        has_key = any(key in own.scenario_keys for key in resolved.added)
        if has_key or any(estimand in estimands for estimand in own.estimands.values()):
            if id(own) not in resolved.known:
                resolved.known[id(own)] = own.facts(resolved.classes)
            facts |= resolved.known[id(own)]
            for title, names in own.marks.items():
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
        path = self.locate(node)
        if path not in self._entries:
            self._entries[path] = ScenarioEntry(yaml_file.read(path), path.stem)
        return self._entries[path]

    def locate(self, node: Node) -> Path:
        word = node.path()
        path = self._bundled.get(word.lower()) or text.locate(node.folder, word)
        if not text.is_file(path):
            nearby = [p.name for p in sorted(node.folder.glob("*.y*ml"))[:200]]
            node.fail(
                f"'{word}' is neither a bundled scenario nor a file at {path}."
                f" {suggest(word, [*self._bundled, *nearby])}"
            )
        return path
