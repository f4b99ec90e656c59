"""An estimand of an experiment, and its truth in each scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy import fields
from simstudy.errors import InputError, suggest
from simstudy.plugins import loading
from simstudy.plugins.answers.forms import shown
from simstudy.plugins.loading import PROVIDED, Loader
from simstudy.protocol.field import Estimand
from simstudy.spec.functions import read_function, read_values
from simstudy.spec.keys import EstimandKeys
from simstudy.spec.node import Node, PlacedError
from simstudy.spec.scenarios import Resolved
from simstudy.store.records import Scenario, Sizes, Target

Point = float | tuple[float, ...]


def _built_in(name: str) -> Estimand | None:
    return fields.estimands().get(name.casefold())


class EstimandEntry:
    """`node` is None for an experiment of tests alone."""

    def __init__(self, node: Node | None, loader: Loader, *, has_classes: bool) -> None:
        if node is not None and not isinstance(node.value, dict):
            node = node.holding({"function" if callable(node.value) else "name": node})
        self._keys = keys = EstimandKeys.read(node or Node.of({}, ""))
        if keys.truth and keys.function:
            keys.truth.fail("give `truth` or `function`, not both.")
        self._function = read_function(keys.function, loader) if keys.function else None
        self.name = keys.name or (self._function.name if self._function else "")
        if node and not self.name:
            node.fail("the key 'name' is missing. Add it.")
        self.constants = read_values(keys.fixed)
        for name in self.constants.keys() & set(PROVIDED):
            keys.fixed[name].fail(
                f"'{name}' is provided by simstudy. Give the fixed value another name."
            )
        # Its methods are on offer for a truth of the user's own, too.
        self.built_in = _built_in(self.name)
        self.stated = bool(keys.truth or keys.function) or not has_classes
        if node and self.built_in and self.stated and self.built_in.fixed:
            node.fail(f"'{self.name}' is a built-in estimand. Give yours another `name`.")
        if node and not self.stated:
            if self.built_in is None:
                node.fail(
                    f"unknown estimand '{self.name}'. {suggest(self.name, fields.estimands())} For"
                    " one of your own, give its `truth`, or a `function` that computes it."
                )
            self.name = self.name.casefold()
        self.aim = self.built_in.summary if self.built_in and not self.stated else self.name
        self.fixed = [*(self.built_in.fixed if self.built_in else ()), *self.constants]

    def uses(self, factors: Sequence[str]) -> list[str]:
        """Which of these factors enter its truth or its null value."""
        points = [point for point in (self._keys.truth, self._keys.null_value) if point]
        named = [item.value for point in points for item in point.items()]
        names, _, takes_others = self._function.parameters if self._function else ([], [], False)
        return [name for name in factors if takes_others or name in (*named, *names)]

    def check_classes(self, resolved: Resolved) -> None:
        """For its built-in truth or methods."""
        count, estimand = len(resolved.classes), self.built_in
        if estimand and count and count not in estimand.classes:
            least = "at least " * (len(estimand.classes) > 1)
            resolved.node.fail(
                f"{self.name} needs {least}{estimand.classes.start} classes, but"
                f" '{resolved.scenario.name}' has {count}."
            )

    def target(self, resolved: Resolved, sizes: tuple[Sizes, ...]) -> Target:
        scenario, keys = resolved.scenario, self._keys
        truth, fixed = None, dict[str, Any]()
        if keys.truth:
            truth = _point(keys.truth, scenario, "truth")
        elif self._function and keys.function:
            with keys.function.blamed(f"in scenario '{scenario.name}', "):
                truth = self._computed(self._function, resolved)
        elif self.built_in and resolved.classes:
            truth, fixed = self._of_field(self.built_in, resolved)
        elif self.built_in and self.built_in.fixed:
            resolved.node.fail(f"{self.name} needs `classes`, not a generator.")
        null = _point(keys.null_value, scenario, "null_value") if keys.null_value else None
        if keys.null_value and np.size(null) != np.size(truth):  # type: ignore[arg-type]
            keys.null_value.fail(f"give as many numbers as the truth has: {np.size(truth)}.")  # type: ignore[arg-type]
        return Target(
            scenario=scenario.name,
            fixed=fixed | self.constants,
            truth=truth,
            null_value=null,
            sizes=sizes,
        )

    def _of_field(self, estimand: Estimand, resolved: Resolved) -> tuple[Point, dict[str, Any]]:
        scenario = resolved.scenario
        self.check_classes(resolved)
        if not scenario.facts.keys() >= set(estimand.fixed):
            if resolved.unusable:
                raise PlacedError(resolved.unusable)
            resolved.node.fail(f"{self.name} needs {estimand.needs}.")
        with resolved.node.blamed(f"in scenario '{scenario.name}', "):
            if self.name not in resolved.known:
                resolved.known[self.name] = estimand.truth(resolved.classes, scenario.facts)
        return resolved.known[self.name], {key: scenario.facts[key] for key in estimand.fixed}

    def _computed(self, function: loading.Function, resolved: Resolved) -> Point:
        names, required, takes_others = function.parameters
        offered: Mapping[str, Any] = resolved.scenario.factors | self.constants
        first = []
        if resolved.classes:
            if function.is_r:
                raise InputError(
                    "only a Python function can get the class distributions. In R, give `truth` as"
                    " a number, or use a `generator`."
                )
            first, offered, names, required = (
                [list(resolved.classes)],
                self.constants,
                names[1:],
                required[1:],
            )
        for name in (name for name in required if name not in offered):
            hint = (
                "Give n as a factor, in place of `sizes`."
                if name == "n"
                else suggest(name, offered)
            )
            raise InputError(
                f"{function.name} needs '{name}', which nothing provides. It can ask for the"
                f" factors of a generator, and the values under `fixed`."
                f" {hint}".rstrip()
            )
        arguments = {k: v for k, v in offered.items() if k in names or takes_others}
        try:
            answer = loading.evaluate(function, *first, **arguments)
        except InputError as error:
            raise InputError(f"the estimand '{self.name}' failed:\n{error}") from None
        try:
            value = np.asarray(answer, float)
        except (TypeError, ValueError):
            value = np.array(np.nan)
        value = value.reshape(-1) if value.size == 1 else value
        if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
            raise InputError(
                f"the estimand '{self.name}' must return a finite number, or a list of them for a"
                f" region, not {shown(answer)}."
            )
        return tuple(value.tolist()) if value.size > 1 else float(value.item())


def _point(node: Node, scenario: Scenario, key: str) -> Point:
    """Each entry is a number or a factor's name. Several make a vector, for a region."""
    found = []
    for item in node.items():
        word = item.value
        if not isinstance(word, str) or not (word[:1].isalpha() or word in scenario.factors):
            found.append(item.number())
        elif word not in scenario.factors:
            item.fail(
                f"unknown factor '{word}' in scenario '{scenario.sweep or scenario.name}'. "
                f"`{key}` is a number or the name of a factor; for a formula, give a `function`."
                f" {suggest(word, scenario.factors)}".strip()
            )
        elif isinstance(value := scenario.factors[word], str | bool) or not np.isfinite(value):
            item.fail(
                f"the factor '{word}' is {value} in '{scenario.name}'. `{key}` needs a number."
            )
        else:
            found.append(float(value))
    return tuple(found) if len(found) > 1 else found[0]
