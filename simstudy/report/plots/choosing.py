"""What a user asks to see, and the cells that answer to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import InputError, choose
from simstudy.report.plots import designs
from simstudy.report.reading import Run
from simstudy.report.tables.table import level_text
from simstudy.spec.node import Node
from simstudy.spec.sizes import read_size
from simstudy.store.records import factor_text, sizes_text


@dataclass(frozen=True)
class Choice:
    """The arguments of `Results.plot`."""

    experiment: str | None = None
    estimand: str | None = None
    measure: str | None = None
    x: str | None = None
    level: float | None = None
    scenario: str | Sequence[str] = ()
    sizes: Any = None
    method: str | Sequence[str] = ()
    factors: Mapping[str, Any] = field(default_factory=dict)


def _several(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def narrowed(run: Run, cells: pd.DataFrame, choice: Choice) -> pd.DataFrame:
    """The chosen cells, at every level."""
    scenarios = [run.study.scenarios[name] for name in cells.scenario.unique()]
    if words := _several(choice.scenario):
        known = dict.fromkeys(name for s in scenarios for name in (designs.family(s), s.name))
        wanted = {choose(word, known, "scenario") for word in words}
        scenarios = [s for s in scenarios if {s.name, designs.family(s)} & wanted]
    if not isinstance(choice.factors, Mapping):
        raise InputError("give `factors` as names and values, such as {'icc': [0, 0.3]}.")
    for word, values in choice.factors.items():
        name = choose(str(word), designs.factors(scenarios), "factor")
        known = dict.fromkeys(factor_text(s.factors[name]) for s in scenarios if name in s.factors)
        wanted = {factor_text(value) for value in _several(values)}
        if not wanted or wanted - set(known):
            raise InputError(f"cannot choose {name} = {values!r}. It is {' or '.join(known)}.")
        scenarios = [s for s in scenarios if designs.value(s, name) in wanted]
    cells = cells[cells.scenario.isin([s.name for s in scenarios])]
    if choice.sizes is not None:
        given = read_size(Node.of(choice.sizes, "sizes"), 0)
        if not (present := [text for text in cells.sizes.unique() if text]):
            raise InputError("these scenarios have no sizes. Choose among them with `factors`.")
        # One number is the size of every class.
        times = {s.name: len(s.classes) if s.classes and len(given) == 1 else 1 for s in scenarios}
        texts = cells.scenario.map({name: sizes_text(given * k) for name, k in times.items()})
        if not (cells.sizes == texts).any():
            raise InputError(f"unknown sizes '{texts.iloc[0]}'. They are {', '.join(present)}.")
        cells = cells[cells.sizes == texts]
    if words := _several(choice.method):
        methods = cells.method.unique().tolist()
        cells = cells[cells.method.isin([choose(word, methods, "method") for word in words])]
    levels = cells.level.unique().tolist()
    if choice.level is not None and choice.level not in levels:
        listed = ", ".join(map(level_text, levels))
        raise InputError(f"there is no level {choice.level!r}. The levels are {listed}.")
    return cells
