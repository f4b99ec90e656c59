"""What a field, such as ROC analysis, hands to the framework."""

import inspect
import numbers
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_args

import numpy as np

from simstudy.errors import InputError, choose
from simstudy.protocol.calls import Procedure
from simstudy.protocol.data import Population, Redraw

MOST_RESAMPLES = 1_000_000
RECOMMENDED = "recommended"

Classes = Sequence[Population]
Facts = Mapping[str, float]  # true values that describe a scenario


class UnusableError(InputError):
    """A fault in a scenario that matters only to an estimand that needs that part of it."""


@dataclass(frozen=True)
class BuiltInMethod:
    """Both references are "module:name", so that no kernel loads before it is needed.

    The keywords of `function` that have defaults are the options. `adapter(method, options)` makes
    it a `Procedure`. `version` goes up whenever the results change, so that stored ones are
    computed again.
    """

    name: str
    function: str
    adapter: str
    version: int = 1
    smallest: int = 2  # the size of a sample that it can use
    stream: str = ""  # methods that name the same one, with equal options, share random numbers
    description: str = ""  # in place of the docstring of a function that serves several methods

    @cached_property
    def fit(self) -> Any:
        return pkgutil.resolve_name(self.function)

    def procedure(self, options: Mapping[str, Any]) -> Procedure:
        made: Procedure = pkgutil.resolve_name(self.adapter)(self, options)
        return made

    @property
    def summary(self) -> str:
        return self.description or (inspect.getdoc(self.fit) or "").partition("\n")[0]

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.fit).parameters
        return {name: p for name, p in parameters.items() if p.default is not p.empty}

    def check_option(self, name: str, value: Any) -> tuple[str, Any]:
        """Return an option's proper name and value, or say what is wrong with it."""
        if not self.options:
            raise InputError(f"{self.name} has no options; remove '{name}'.")
        name = choose(name, self.options, f"{self.name} option")
        parameter = self.options[name]
        if choices := get_args(parameter.annotation):
            return name, choose(str(value), choices, name)
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if parameter.annotation is int:
            if not (number and 2 <= value <= MOST_RESAMPLES and value == int(value)):
                raise InputError(
                    f"{name} must be a whole number from 2 to {MOST_RESAMPLES:,}, not {value!r}."
                )
            return name, int(value)
        if not (number and 0 < value < np.inf):
            raise InputError(f"{name} must be a positive number, not {value!r}.")
        return name, float(value)

    def complete(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return every option, checked, with defaults for those not given."""
        defaults = {name: parameter.default for name, parameter in self.options.items()}
        return defaults | dict(self.check_option(*item) for item in options.items())


@dataclass(frozen=True)
class Estimand:
    """What is estimated. `fixed` names the facts of a scenario that methods are told."""

    summary: str
    methods: tuple[BuiltInMethod, ...] = ()
    compute: Callable[[Any], Any] | None = None  # the truth, from the classes
    fixed: tuple[str, ...] = ()
    needs: str = ""  # what a scenario without those facts should add, in words
    classes: range = range(1, 2)  # how many classes it takes
    recommended: str | None = None  # the method that the name "recommended" selects

    def method(self, name: str) -> BuiltInMethod:
        by_name = {method.name: method for method in self.methods}
        if self.recommended:
            by_name[RECOMMENDED] = by_name[self.recommended]
        elif name.strip().casefold() == RECOMMENDED:
            raise InputError(
                f"there is no recommended method for {self.summary}. Name one of its methods: "
                f"{', '.join(by_name)}."
            )
        return by_name[choose(name, by_name, "method")]

    def truth(self, classes: Classes, facts: Facts) -> Any:
        return self.compute(classes) if self.compute else None


@dataclass(frozen=True)
class ScenarioKey:
    """A key of a scenario whose value is a mapping of numbers, from which facts follow."""

    numbers: tuple[str, ...]
    proportions: tuple[str, ...]
    facts: Callable[[Classes, Facts], Facts]


@dataclass(frozen=True)
class RedrawKey:
    """A flag of a study. `rule` gets the estimand, and the values that it fixes."""

    description: str
    rule: Callable[[Estimand | None, Mapping[str, Any]], Redraw]


@dataclass(frozen=True)
class Field:
    estimands: Mapping[str, Estimand]
    scenario_keys: Mapping[str, ScenarioKey] = field(default_factory=dict)
    redraw_keys: Mapping[str, RedrawKey] = field(default_factory=dict)
    # What `solve` can aim at. Each gets the classes, and the means to find the facts.
    goals: Mapping[str, Callable[[Classes, Callable[[], Facts]], float]] = field(
        default_factory=dict
    )
    # More facts, for the table of the scenarios that use this field.
    facts: Callable[[Classes], Facts] = lambda classes: {}
    titles: Mapping[str, str] = field(default_factory=dict)  # of every fact, in tables
    marks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # facts drawn on densities
