"""A study file or mapping → the resolved study, with the code that runs it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy import fields
from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.plugins.loading import Loader
from simstudy.protocol import Code, Procedure
from simstudy.protocol.field import Estimand
from simstudy.spec import bundled, limits, yaml_file
from simstudy.spec import keys as schema
from simstudy.spec.functions import user_estimand
from simstudy.spec.layouts import read_layouts
from simstudy.spec.methods import read_method
from simstudy.spec.node import Node, PlacedError
from simstudy.spec.scenarios import Finder, Resolved, ScenarioEntry, described
from simstudy.spec.sizes import read_sizes
from simstudy.store.records import Experiment, Method, Redrawing, Study, Target

StudySource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Loaded:
    """A study, and beside it what cannot be stored: the code of its methods."""

    study: Study
    folder: Path | None  # where its relative paths start; None for a bundled study
    text: str  # the file as written
    procedures: dict[tuple[str, str], Procedure] = field(default_factory=dict)
    codes: dict[tuple[str, str], Code | None] = field(default_factory=dict)


@dataclass
class _Draft:
    """An experiment whose keys are checked, but whose truths are not yet computed."""

    node: Node
    keys: schema.ExperimentKeys
    scenarios: list[ScenarioEntry]
    sizes: tuple[tuple[int, ...], ...]
    settings: dict[str, Any]
    redraw: str | None  # the key that asks for it


def find_study(name: str | os.PathLike[str]) -> Path:
    path, known = Path(name), bundled.studies()
    if text.is_file(path):
        return path
    if str(name).lower() in known:
        return known[str(name).lower()]
    if text.is_file(path / "study.yaml"):
        return path / "study.yaml"
    raise InputError(
        f"'{name}' is neither a study file nor a bundled study. {suggest(str(name), known)}"
    )


def load_study(
    study: StudySource,
    *,
    replicates: Any = None,
    seed: int | None = None,
    intervals: bool | None = None,
    add_methods: Mapping[str, Sequence[Any]] | None = None,
) -> Loaded:
    """Read and check a study. The keyword arguments override what it says."""
    path = None if isinstance(study, Mapping) else find_study(study)
    root = yaml_file.read(path) if path else Node.of(study, "study")
    if isinstance(root.value, dict) and "classes" in root.value:
        root.fail("this is a scenario, not a study. List it under `scenarios` in a study file.")
    keys = schema.StudyKeys.read(root)
    overrides: dict[str, Any] = {} if intervals is None else {"intervals": bool(intervals)}
    if replicates is not None:
        overrides["replicates"] = schema.read_replicates(Node.of(replicates, "--replicates"))
    seed = keys.seed if seed is None else schema.read_seed(Node.of(seed, "--seed"))

    finder = Finder()
    drafts = [_draft(node, keys, overrides, finder) for node in keys.experiments]
    _check_limits(drafts)
    folder = None if path in bundled.studies().values() else root.folder
    with closing(Loader(folder or Path())) as loader:
        builder = _Builder(add_methods or {}, loader)
        experiments = tuple(builder.experiment(draft) for draft in drafts)
    for name in set(add_methods or ()) - set(builder.names):
        raise InputError(
            f"add_methods: unknown experiment '{name}'. {suggest(name, builder.names)}"
        )
    scenarios = {name: described(*found) for name, found in builder.scenarios.items()}
    resolved = Study(
        name=keys.name or (path.stem if path else "study"),
        description=keys.description,
        seed=seed,
        scenarios=scenarios,
        experiments=experiments,
        tables=read_layouts(keys.tables, experiments, scenarios),
        titles={key: fields.TITLES[key] for s in scenarios.values() for key in s.facts},
    )
    written = yaml_file.read_text(path) if path else ""
    return Loaded(resolved, folder, written, builder.procedures, builder.codes)


def _draft(
    node: Node, study: schema.StudyKeys, overrides: Mapping[str, Any], finder: Finder
) -> _Draft:
    keys = schema.ExperimentKeys.read(node)
    settings = {
        name: getattr(keys if name in keys.model_fields_set else study, name)
        for name in schema.Settings.model_fields
    }
    scenarios = [finder(item) for item in keys.scenarios]
    classes = len(scenarios[0].keys.classes)
    for item, entry in zip(keys.scenarios, scenarios, strict=True):
        if len(entry.keys.classes) != classes:
            item.fail(
                f"'{entry.name}' has {len(entry.keys.classes)} classes and '{scenarios[0].name}' "
                f"has {classes}. Put them in separate experiments."
            )
    flags = [{k: flag.flag() for k, flag in own.of_fields.items()} for own in (study, keys)]
    redraw = next((key for key, is_on in (flags[0] | flags[1]).items() if is_on), None)
    sizes = read_sizes(keys.sizes, classes)
    return _Draft(node, keys, scenarios, sizes, settings | dict(overrides), redraw)


def _check_limits(drafts: Sequence[_Draft]) -> None:
    cells, entries = 0, set()
    for draft in drafts:
        entries.update(draft.scenarios)
        scenarios = sum(entry.sweep.size for entry in draft.scenarios)
        cells += (
            scenarios * len(draft.sizes) * len(draft.keys.methods) * len(draft.settings["levels"])
        )
        if cells > limits.CELLS:
            draft.node.fail(
                f"the study has {cells:,} cells or more; the limit is {limits.CELLS:,}. Split it,"
                " or sweep fewer values."
            )
    if (count := sum(entry.sweep.size for entry in entries)) > limits.SCENARIOS:
        drafts[0].node.fail(
            f"the study has {count:,} scenarios; the limit is {limits.SCENARIOS:,}. Split it, or"
            " sweep fewer values."
        )


class _Builder:
    def __init__(self, added: Mapping[str, Sequence[Any]], loader: Loader) -> None:
        self.added, self.loader = added, loader
        self.codes: dict[tuple[str, str], Code | None] = {}
        self.scenarios: dict[str, tuple[Resolved, list[Estimand]]] = {}
        self.procedures: dict[tuple[str, str], Procedure] = {}
        self.names: list[str] = []

    def experiment(self, draft: _Draft) -> Experiment:
        node = draft.keys.estimand
        if isinstance(node.value, dict) or callable(node.value):
            estimand_name, estimand, constants = user_estimand(node, self.loader)
        else:
            estimand_name, constants = node.choice(fields.estimands(), "estimand"), {}
            estimand = fields.estimands()[estimand_name]
        name = draft.keys.name or estimand_name
        if name in self.names:
            draft.node.fail(f"two experiments are named '{name}'. Give each a `name` of its own.")
        self.names.append(name)
        methods = self._methods(draft, name, estimand, [*estimand.fixed, *constants])
        targets: dict[str, Target] = {}
        for item, entry in zip(draft.keys.scenarios, draft.scenarios, strict=True):
            for resolved in entry.resolved:
                scenario = resolved.scenario
                known, serves = self.scenarios.setdefault(scenario.name, (resolved, []))
                serves.append(estimand)
                if scenario.name in targets or known.scenario != scenario:
                    item.fail(f"two scenarios are named '{scenario.name}'. Remove or rename one.")
                targets[scenario.name] = _target(resolved, estimand_name, estimand, constants)
        redraw = None
        if draft.redraw:
            rule = fields.REDRAW_KEYS[draft.redraw].rule(
                estimand, next(iter(targets.values())).fixed
            )
            redraw = Redrawing(key=draft.redraw, until=rule.words)
        return Experiment(
            redraw=redraw,
            name=name,
            estimand=estimand_name,
            aim=estimand.summary,
            targets=tuple(targets.values()),
            sizes=draft.sizes,
            methods=methods,
            **draft.settings,
        )

    def _methods(
        self, draft: _Draft, name: str, estimand: Estimand, fixed: list[str]
    ) -> tuple[Method, ...]:
        added = Node.of(self.added[name], "add_methods").items() if name in self.added else []
        methods = []
        for item in (*draft.keys.methods, *added):
            method, procedure, code = read_method(item, estimand, fixed, self.loader)
            if (name, method.label) in self.procedures:
                item.fail(
                    f"two methods are labelled '{method.label}'. Give one a `label` of its own."
                )
            self.procedures[name, method.label] = procedure
            self.codes[name, method.label] = code
            methods.append(method)
        return tuple(methods)


def _target(
    resolved: Resolved, name: str, estimand: Estimand, constants: Mapping[str, Any]
) -> Target:
    scenario, count = resolved.scenario, len(resolved.classes)
    if count not in estimand.classes:
        wanted = (
            estimand.classes.start
            if len(estimand.classes) == 1
            else f"at least {estimand.classes.start}"
        )
        resolved.node.fail(f"{name} needs {wanted} classes, but '{scenario.name}' has {count}.")
    if not scenario.facts.keys() >= set(estimand.fixed):
        if resolved.unusable:
            raise PlacedError(resolved.unusable)
        resolved.node.fail(f"{name} needs {estimand.needs}.")
    with resolved.node.blamed(f"in scenario '{scenario.name}', "):
        truth = estimand.truth(resolved.classes, scenario.facts)
    fixed = {key: scenario.facts[key] for key in estimand.fixed} | dict(constants)
    return Target(scenario=scenario.name, fixed=fixed, truth=truth)
