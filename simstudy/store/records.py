"""The resolved study: plain frozen records with every default and truth filled in.

These records are also what manifest.json stores, so a change here is a change of format.
"""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


Factor = bool | int | float | str
Sizes = tuple[int, ...]  # empty for a generator that takes no `n`


class Generator(Record):
    function: str
    code: str  # a digest of its source


class Scenario(Record):
    """It has `classes` or a `generator`."""

    name: str
    description: str = ""
    classes: tuple[dict[str, Any], ...] = ()  # as `distributions.build` takes them
    generator: Generator | None = None
    facts: dict[str, float] = {}  # true values that a field gives, for tables
    marks: dict[str, tuple[float, ...]] = {}  # values to draw on its densities, by their title
    sweep: str | None = None  # the name of the scenario that expanded into this one
    factors: dict[str, Factor] = {}  # a generator's, or the swept parameters of classes


class Target(Record):
    """What one experiment estimates in one scenario."""

    scenario: str
    fixed: dict[str, Any]
    truth: float | tuple[float, ...] | None  # None if each replicate has its own, or there is none
    null_value: float | tuple[float, ...] | None = None
    sizes: tuple[Sizes, ...]


class Method(Record):
    label: str
    name: str
    options: dict[str, Any] = {}
    function: str | None = None  # where a user's function is
    code: str  # a built-in method's version, or a digest of a user's source
    timeout: float | None = None
    key: str | None = None  # its entry in the answer of a function that `returns` several
    sweep: str | None = None  # the label of the method that expanded into this one
    r_rng: str | None = None  # if an R method on classes was given R's default generator


class Precision(Record):
    mcse: float
    max: int


class Redrawing(Record):
    key: str  # the flag that asked for it
    until: str  # the rule in words


class Experiment(Record):
    """One estimand of an experiment. With `estimands`, several of these share their name."""

    name: str
    estimand: str  # empty for tests alone
    aim: str  # the estimand in words
    keyed: bool = False  # it is one of `estimands`, so answers are keyed by it
    stated: bool = False  # the user gave the truth, and no field computed it
    targets: tuple[Target, ...]
    methods: tuple[Method, ...]
    levels: tuple[float, ...]
    replicates: int | Precision
    intervals: bool
    redraw: Redrawing | None = None

    @property
    def cells(self) -> int:
        return sum(len(t.sizes) for t in self.targets) * len(self.methods) * len(self.levels)

    @property
    def sizes(self) -> tuple[Sizes, ...]:
        """Of all its scenarios."""
        return tuple(dict.fromkeys(sizes for target in self.targets for sizes in target.sizes))

    @property
    def title(self) -> str:
        """A name that no other in the study has."""
        return f"{self.name}: {self.estimand}" if self.keyed else self.name

    @property
    def is_region(self) -> bool:
        return isinstance(self.targets[0].truth, tuple)


class Layout(Record):
    name: str
    caption: str = ""
    kind: Literal["cells", "scenarios"] = "cells"
    experiment: str = ""
    estimand: str | None = None  # none means all of the experiment's
    scenarios: tuple[str, ...] = ()  # none means all
    methods: tuple[str, ...] = ()
    sections: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    measure: str = "coverage"
    se: bool = False


class Difference(Record):
    """A known cause, which excuses ours minus the published figure within `range`."""

    where: dict[str, tuple[str, ...]]  # keys of cells, each with the values that it applies to
    measure: str | None = None  # none means coverage or, failing that, rejection
    range: tuple[float, float]
    cause: str


class Published(Record):
    file: str | None = None  # a path from the study's folder
    source: str = ""
    differences: tuple[Difference, ...] = ()


class Study(Record):
    name: str
    description: str = ""
    citation: str = ""
    published: Published | None = None
    seed: int
    scenarios: dict[str, Scenario]
    experiments: tuple[Experiment, ...]
    tables: tuple[Layout, ...]
    titles: dict[str, str] = {}  # of facts

    def experiment(self, name: str, estimand: str | None = None) -> Experiment:
        """With no `estimand`, the first. They share their scenarios, sizes and settings."""
        return next(
            e for e in self.experiments if e.name == name and estimand in (None, e.estimand)
        )


def sizes_text(sizes: tuple[int, ...]) -> str:
    return f"({', '.join(map(str, sizes))})" if sizes else ""


def factor_text(value: Factor) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def with_values(name: str, values: Mapping[str, Any]) -> str:
    """The name of one of the scenarios, or methods, that an entry expands into."""
    listed = ", ".join(f"{key}={factor_text(value)}" for key, value in values.items())
    return f"{name} ({listed})" if values else name
