"""The resolved study: plain frozen records with every default and truth filled in.

These records are also what manifest.json stores, so a change here is a change of format.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class Scenario(Record):
    name: str
    description: str = ""
    classes: tuple[dict[str, Any], ...]  # as `distributions.build` takes them
    facts: dict[str, float] = {}  # true values that a field gives, for tables
    marks: dict[str, tuple[float, ...]] = {}  # values to draw on its densities, by their title
    sweep: str | None = None  # the name of the scenario that expanded into this one
    swept: dict[str, float] = {}


class Target(Record):
    """What one experiment estimates in one scenario."""

    scenario: str
    fixed: dict[str, Any]
    truth: float | tuple[float, ...]


class Method(Record):
    label: str
    name: str
    options: dict[str, Any] = {}
    function: str | None = None  # where a user's function is
    code: str  # a built-in method's version, or a digest of a user's source
    timeout: float | None = None


class Precision(Record):
    mcse: float
    max: int


class Redrawing(Record):
    key: str  # the flag that asked for it
    until: str  # the rule in words


class Experiment(Record):
    name: str
    estimand: str
    aim: str  # the estimand in words
    targets: tuple[Target, ...]
    sizes: tuple[tuple[int, ...], ...]
    methods: tuple[Method, ...]
    levels: tuple[float, ...]
    replicates: int | Precision
    intervals: bool
    redraw: Redrawing | None = None

    @property
    def cells(self) -> int:
        return len(self.targets) * len(self.sizes) * len(self.methods) * len(self.levels)

    @property
    def is_region(self) -> bool:
        return isinstance(self.targets[0].truth, tuple)


class Layout(Record):
    name: str
    caption: str = ""
    kind: Literal["cells", "scenarios"] = "cells"
    experiment: str = ""
    scenarios: tuple[str, ...] = ()  # none means all
    methods: tuple[str, ...] = ()
    sections: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    measure: str = "coverage"
    se: bool = False


class Study(Record):
    name: str
    description: str = ""
    seed: int
    scenarios: dict[str, Scenario]
    experiments: tuple[Experiment, ...]
    tables: tuple[Layout, ...]
    titles: dict[str, str] = {}  # of facts

    def experiment(self, name: str) -> Experiment:
        return next(e for e in self.experiments if e.name == name)


def sizes_text(sizes: tuple[int, ...]) -> str:
    return f"({', '.join(map(str, sizes))})"
