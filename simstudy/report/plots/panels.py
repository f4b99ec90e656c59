"""Splits the cells of a view into panels, in each of which only the x axis varies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import isfinite

import pandas as pd

from simstudy.report.plots import designs
from simstudy.report.plots.view import View
from simstudy.store.records import Scenario

SIZES, SCENARIO = "sizes", "scenario"  # the axes that are not factors; no factor has these names
Axis = Callable[[View, Sequence[Scenario]], str | None]  # of one family; None leaves it out


@dataclass(frozen=True)
class Panel:
    title: str
    axis: str
    cells: pd.DataFrame
    places: list[float]  # of the cells, on the axis
    ticks: list[str] = field(default_factory=list)  # at 0, 1, ...; none on a scale of numbers
    ordered: bool = True  # so that lines may join the marks
    along: tuple[str, ...] = ()  # what else changes with the axis


def _sizes(view: View, members: Sequence[Scenario]) -> list[str]:
    names = {s.name for s in members}
    present = {sizes for scenario, sizes in view.conditions if scenario in names}
    return [sizes for sizes in view.sizes if sizes and sizes in present]


def _richest(members: Sequence[Scenario], names: Sequence[str]) -> str | None:
    """The factor with the most values, and one of numbers if there is any."""

    def rank(name: str) -> tuple[bool, int]:
        return designs.is_numeric(members, name), len({designs.value(s, name) for s in members})

    return max(names, key=rank, default=None)


def swept(view: View, members: Sequence[Scenario]) -> str | None:
    return _richest(members, designs.varying(members) or designs.factors(members))


def best(view: View, members: Sequence[Scenario]) -> str:
    """The axis that shows most."""
    factor, sizes = _richest(members, designs.varying(members)), len(_sizes(view, members))
    if factor is None:
        return SIZES if sizes > 1 else SCENARIO
    values = len({designs.value(s, factor) for s in members})
    return SIZES if sizes > (values if designs.is_numeric(members, factor) else 1) else factor


def effect(view: View, members: Sequence[Scenario]) -> str:
    """The factor that moves the truth. With no truth, a factor that can be 0 is the likeliest."""
    truths = {t.scenario: t.truth for t in view.experiment.targets}
    names = designs.varying(members)

    def moves(name: str) -> bool:
        found: dict[tuple[str | None, ...], set[object]] = {}
        for s in members:
            others = tuple(designs.value(s, other) for other in names if other != name)
            found.setdefault(others, set()).add(truths[s.name])
        return any(len(values) > 1 for values in found.values())

    likely = [name for name in names if moves(name)]
    if len({truths[s.name] for s in members}) > 1:  # listed cases may never vary one factor alone
        own = [n for n in names if all(s.factors.get(n) == truths[s.name] for s in members)]
        likely = own or likely
    elif truths[members[0].name] is None:
        numeric = [name for name in names if designs.is_numeric(members, name)]
        likely = [name for name in numeric if any(s.factors.get(name) == 0 for s in members)]
    return _richest(members, likely) or best(view, members)


def named(axis: str) -> Axis:
    def where_present(view: View, members: Sequence[Scenario]) -> str | None:
        present = _sizes(view, members) if axis == SIZES else axis in designs.factors(members)
        return axis if present or axis == SCENARIO else None

    return where_present


def _of_family(view: View, name: str, members: Sequence[Scenario], axis: str) -> list[Panel]:
    by_name = {s.name: s for s in members if axis == SIZES or axis in s.factors}
    values = {
        (scenario, sizes): {
            f: designs.value(by_name[scenario], f) for f in designs.varying(members)
        }
        | {axis: designs.value(by_name[scenario], axis), SIZES: sizes}
        for scenario, sizes in view.conditions
        if scenario in by_name
    }
    rows = list(values.values())
    others = [key for key in rows[0] if key != axis]
    # In listed cases, one factor may follow another. Apart, each panel would hold a single mark.
    count = len({row[axis] for row in rows})
    along = tuple(
        key
        for key in others
        if len({(row[axis], row[key]) for row in rows}) == count
        and len({row[key] for row in rows}) > 1
    )
    apart = [key for key in others if key not in along]

    numeric = axis != SIZES and designs.is_numeric(members, axis)
    if axis == SIZES:
        order, numbers = _sizes(view, members), {}
    elif numeric:
        numbers = {str(designs.value(s, axis)): float(s.factors[axis]) for s in by_name.values()}
        order = sorted(numbers, key=numbers.__getitem__)
    else:
        order, numbers = list(dict.fromkeys(str(row[axis]) for row in rows)), {}
    ticks = []
    if not numbers or not all(map(isfinite, numbers.values())):
        numbers = {text: k for k, text in enumerate(order)}
        ticks = [view.sizes[text] for text in order] if axis == SIZES else order

    groups: dict[tuple[str | None, ...], list[tuple[str, str]]] = {}
    for condition, row in values.items():
        groups.setdefault(tuple(row[key] for key in apart), []).append(condition)
    panels = []
    for conditions in groups.values():
        scenario, sizes = conditions[0]
        words = [name] * bool(name) + designs.settings(by_name[scenario], apart)
        title = "; ".join(filter(None, [", ".join(words), view.n(sizes) * (SIZES in apart)]))
        cells = view.of(conditions)
        places = [
            numbers[str(values[c][axis])] for c in zip(cells.scenario, cells.sizes, strict=True)
        ]
        panels.append(Panel(title, axis, cells, places, ticks, numeric or axis == SIZES, along))
    return panels


def _of_scenarios(view: View, scenarios: Sequence[Scenario]) -> Panel:
    names = {s.name for s in scenarios}
    conditions = [c for c in view.conditions if c[0] in names]
    cells = view.of(conditions)
    places = [float(conditions.index(c)) for c in zip(cells.scenario, cells.sizes, strict=True)]
    title, ticks = "", [view.label(*c) for c in conditions]
    if len({sizes for _, sizes in conditions}) == 1:
        title, ticks = view.n(conditions[0][1]), [view.names[name] for name, _ in conditions]
    return Panel(title, SCENARIO, cells, places, ticks, ordered=False)


def split(view: View, choose: Axis) -> list[Panel]:
    groups, panels, alone = designs.families(view.scenarios), [], []
    axes = {name: choose(view, members) for name, members in groups.items()}
    if set(axes.values()) == {SIZES, SCENARIO} and "" not in view.sizes:
        axes = dict.fromkeys(axes, SIZES)  # one axis serves all
    for name, members in groups.items():
        if (axis := axes[name]) == SCENARIO:
            alone += members
        elif axis:
            nameless = len(groups) == 1 and designs.factors(members)
            panels += _of_family(view, "" if nameless else name, members, axis)
    return [*panels, _of_scenarios(view, alone)] if alone else panels
