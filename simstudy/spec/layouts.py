"""The `tables` of a study, and the layouts for a study that gives none."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy import fields
from simstudy.spec.keys import LayoutKeys
from simstudy.spec.node import Node
from simstudy.store.measure_names import MEASURES
from simstudy.store.records import Experiment, Layout, Scenario

KEYS = ("estimand", "scenario", "sizes", "n", "level", "method", "truth", *fields.TITLES)


def default_layouts(experiments: Sequence[Experiment]) -> tuple[Layout, ...]:
    layouts = [
        Layout(name="Scenarios", caption="The scenarios and their true values", kind="scenarios")
    ]
    for experiment in experiments:
        several = len(experiment.methods) > 1
        name = experiment.title
        while name.casefold() in (layout.name.casefold() for layout in layouts):
            name += " coverage"
        layouts.append(
            Layout(
                name=name,
                caption=(
                    f"Coverage{'' if several else ' of ' + experiment.methods[0].label} for"
                    f" {experiment.aim}"
                ),
                experiment=experiment.name,
                estimand=experiment.estimand,
                rows=("scenario", "sizes", "level") if several else ("scenario", "sizes"),
                columns=("method",) if several else ("level",),
            )
        )
    return tuple(layouts)


def telling_apart(scenarios: Sequence[Scenario], used: Sequence[str] = ()) -> list[str]:
    """The keys to add to `used`, so that each scenario has a place of its own."""

    def apart(keys: Sequence[str]) -> bool:
        places = {tuple(repr(s.factors.get(key)) for key in keys) for s in scenarios}
        return len(places) == len(scenarios)

    if "scenario" in used or apart(used):
        return []
    if all(s.classes for s in scenarios):
        return ["scenario"]
    varying = [
        key
        for key in dict.fromkeys(key for s in scenarios for key in s.factors)
        if key not in used
        and len({repr(s.factors[key]) for s in scenarios if key in s.factors}) > 1
    ]
    named = len({s.sweep or s.name for s in scenarios}) > 1 or not apart([*used, *varying])
    return ["scenario"] * named + varying


def read_layouts(
    nodes: Sequence[Node], experiments: Sequence[Experiment], scenarios: Mapping[str, Scenario]
) -> tuple[Layout, ...]:
    layouts: dict[str, Layout] = {}
    for node in nodes:
        layout = _read(node, experiments, scenarios)
        if layout.name in layouts:
            node.fail(f"two tables are named '{layout.name}'. Rename one.")
        layouts[layout.name] = layout
    return tuple(layouts.values()) or default_layouts(experiments)


def _read(node: Node, every: Sequence[Experiment], scenarios: Mapping[str, Scenario]) -> Layout:
    keys = LayoutKeys.read(node)
    common: dict[str, Any] = {"name": keys.name, "caption": keys.caption, "se": keys.se}
    if keys.kind and keys.kind.choice(["cells", "scenarios"], "kind") == "scenarios":
        return Layout(
            **common,
            kind="scenarios",
            scenarios=_scenarios(keys.scenarios, list(scenarios.values())),
        )
    experiments = {e.name: e for e in every}
    if keys.experiment is None and len(experiments) > 1:
        node.fail(f"say which experiment this table shows: {', '.join(experiments)}.")
    name = (
        keys.experiment.choice(experiments, "experiment")
        if keys.experiment
        else next(iter(experiments))
    )
    aims = {e.estimand: e for e in every if e.name == name}
    if keys.estimand and "" in aims:
        keys.estimand.fail(f"'{name}' has no estimand. Remove this key.")
    estimand = keys.estimand.choice(aims, "estimand") if keys.estimand else None
    showing = list(aims.values()) if estimand is None else [aims[estimand]]
    experiment = showing[0]
    own = [scenarios[target.scenario] for target in experiment.targets]
    labels = list(dict.fromkeys(method.label for e in showing for method in e.methods))
    allowed = [*KEYS, *dict.fromkeys(key for scenario in own for key in scenario.factors)]
    axes: dict[str, Any] = {
        part: tuple(item.choice(allowed, "table key") for item in getattr(keys, part))
        for part in ("sections", "rows", "columns")
    }
    used = [key for part in axes.values() for key in part]
    if len(set(used)) < len(used):
        node.fail("a key is used twice in sections, rows and columns. Use each once.")
    chosen = _scenarios(keys.scenarios, own)
    methods = tuple(item.choice(labels, "method") for item in keys.methods)
    # Whatever varies and has no place yet gets one, so that no two cells share a position.
    shown = [s for s in own if not chosen or s.name in chosen]
    if len(showing) > 1 and "estimand" not in used:
        axes["sections"] = ("estimand", *axes["sections"])
    axes["rows"] += tuple(telling_apart(shown, used))
    by_n = "n" in used and not any("n" in s.factors for s in own)
    unplaced = {
        "sizes": len(experiment.sizes) > 1 and not by_n,
        "level": len(experiment.levels) > 1,
        "method": len(methods or labels) > 1,
    }
    for key, varies in unplaced.items():
        if varies and key not in used:
            axes["columns" if key == "method" else "rows"] += (key,)
    return Layout(
        **common,
        **axes,
        experiment=name,
        estimand=estimand,
        scenarios=chosen,
        methods=methods,
        measure=_measure(keys.measure, experiment),
    )


def _measure(node: Node | None, experiment: Experiment) -> str:
    if node is None:
        return "coverage" if experiment.estimand else "rejection"
    # Only a run shows which outputs a user's function has.
    word = node.text()
    own = word.startswith("mean_") and word.casefold() not in MEASURES
    if own and any(method.function for method in experiment.methods):
        return word
    return node.choice(MEASURES, "measure")


def _scenarios(nodes: Sequence[Node], scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """The scenarios that `nodes` name. A sweep's name stands for all of its scenarios."""
    names = dict.fromkeys(name for s in scenarios for name in (s.name, s.sweep) if name)
    wanted = [node.choice(names, "scenario") for node in nodes]
    return tuple(s.name for s in scenarios if s.name in wanted or s.sweep in wanted)
