"""A study file or mapping → the resolved study, with the code that runs it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy import fields
from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.plugins.loading import Loader
from simstudy.spec import bundled, limits, yaml_file
from simstudy.spec import keys as schema
from simstudy.spec.experiments import Builder, Draft, Functions
from simstudy.spec.layouts import read_layouts
from simstudy.spec.node import Node
from simstudy.spec.published import read_published
from simstudy.spec.scenarios import Finder, described
from simstudy.store.records import Study

StudySource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Loaded:
    """A study, and beside it what cannot be stored: its code."""

    study: Study
    folder: Path | None  # where its relative paths start; None for a bundled study
    bundled: str | None  # its name
    text: str  # the file as written
    functions: Functions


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
    if isinstance(root.value, dict) and root.value.keys() & {"classes", "generator"}:
        root.fail("this is a scenario, not a study. List it under `scenarios` in a study file.")
    keys = schema.StudyKeys.read(root)
    overrides: dict[str, Any] = {} if intervals is None else {"intervals": bool(intervals)}
    if replicates is not None:
        overrides["replicates"] = schema.read_replicates(Node.of(replicates, "--replicates"))
    seed = keys.seed if seed is None else schema.read_seed(Node.of(seed, "--seed"))

    finder = Finder()
    drafts = [Draft(node, keys, overrides, finder) for node in keys.experiments]
    _check_limits(drafts)
    with closing(Loader(root.folder)) as loader:
        builder = Builder(add_methods or {}, loader)
        experiments = tuple(e for draft in drafts for e in builder.experiments(draft))
    for name in set(add_methods or ()) - set(builder.names):
        raise InputError(
            f"add_methods: unknown experiment '{name}'. {suggest(name, builder.names)}"
        )
    scenarios = {name: described(*found) for name, found in builder.scenarios.items()}
    factors = {name for scenario in scenarios.values() for name in scenario.factors}
    resolved = Study(
        name=keys.name or (path.stem if path else "study"),
        description=keys.description,
        citation=keys.citation,
        published=read_published(keys.published, factors) if keys.published else None,
        seed=seed,
        scenarios=scenarios,
        experiments=experiments,
        tables=read_layouts(keys.tables, experiments, scenarios),
        titles={key: fields.TITLES[key] for s in scenarios.values() for key in s.facts},
    )
    written = yaml_file.read_text(path) if path else ""
    shelved = next((name for name, own in bundled.studies().items() if own == path), None)
    return Loaded(resolved, None if shelved else root.folder, shelved, written, builder.functions)


def _check_limits(drafts: Sequence[Draft]) -> None:
    cells = 0
    for draft in drafts:
        if (cells := cells + draft.cells) > limits.CELLS:
            draft.node.fail(
                f"the study has {cells:,} cells or more; the limit is {limits.CELLS:,}. Split it,"
                " or sweep fewer values."
            )
    entries = {entry for draft in drafts for entry in draft.scenarios}
    if (count := sum(entry.size for entry in entries)) > limits.SCENARIOS:
        drafts[0].node.fail(
            f"the study has {count:,} scenarios; the limit is {limits.SCENARIOS:,}. Split it, or"
            " sweep fewer values."
        )
