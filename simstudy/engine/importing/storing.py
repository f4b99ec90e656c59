"""Imported estimates, stored as a run stores its own."""

import math
import platform
from collections.abc import Iterator

import numpy as np

from simstudy import __version__
from simstudy.engine.importing.estimates import SCENARIO, Estimates
from simstudy.errors import InputError
from simstudy.spec.layouts import default_layouts
from simstudy.store import rows
from simstudy.store.digests import digest
from simstudy.store.directory import Store
from simstudy.store.manifest import Manifest, SeriesRecord
from simstudy.store.records import Experiment, Method, Scenario, Study, Target


def _description(estimates: Estimates, file: str) -> Iterator[str]:
    yield f"The replicates were simulated elsewhere, and imported from {file}."
    if estimates.normal:
        yield "Each interval is the normal one: the estimate ± z × SE."
    if missing := estimates.missing():
        counts = ", ".join(f"{count:,} in {name}" for name, count in missing.items())
        yield f"Some values are missing ({counts}), and their rows still count."
        if estimates.normal or "low" in estimates.columns:
            yield "A row with no interval is a miss."
        if estimates.columns.get("p_value") in missing:
            yield "A row with no p-value does not reject."
    counts_of = {(scenario, len(own)) for (scenario, _), own in estimates.series.items()}
    if len(counts_of) > len(estimates.factors):
        yield (
            "Some methods have fewer rows than others in the same design. Replicates that the file"
            " leaves out, such as failures, are not counted."
        )


def _target(estimates: Estimates, scenario: str) -> Target:
    own = np.concatenate([r for (name, _), r in estimates.series.items() if name == scenario])
    truths = np.empty(0) if estimates.truths is None else np.unique(estimates.truths[own])
    truth = float(truths[0]) if len(truths) == 1 else None
    return Target(scenario=scenario, fixed={}, truth=truth, sizes=((),))


def _study(estimates: Estimates, file: str) -> Study:
    estimand = "" if estimates.truths is None else estimates.columns.get("truth", "parameter")
    labels = dict.fromkeys(method for _, method in estimates.series)
    experiment = Experiment(
        name=file.rpartition(".")[0] or file,
        estimand=estimand,
        aim="the parameter" if estimand else "the tests",
        stated=True,
        targets=tuple(_target(estimates, scenario) for scenario in estimates.factors),
        methods=tuple(Method(label=label, name=label, code="") for label in labels),
        levels=(estimates.level,),
        replicates=max(map(len, estimates.series.values())),
        intervals=True,
    )
    scenarios = {
        name: Scenario(name=name, sweep=SCENARIO if factors else None, factors=factors)
        for name, factors in estimates.factors.items()
    }
    return Study(
        name=experiment.name,
        description=" ".join(_description(estimates, file)),
        seed=0,
        scenarios=scenarios,
        experiments=(experiment,),
        tables=default_layouts([experiment]),
    )


class Import:
    """Every row is judged here, so that a bad one is found before anything is written."""

    def __init__(self, estimates: Estimates, file: str, command: str) -> None:
        study = _study(estimates, file)
        (experiment,), self._parts, series = study.experiments, [], []
        fixed = {target.scenario: target.truth for target in experiment.targets}
        for (scenario, method), own in estimates.series.items():
            labels = experiment.name, experiment.estimand, scenario, "", method
            truth = fixed[scenario]
            drawn = math.nan if estimates.truths is None else estimates.truths[own]
            self._parts.append(
                rows.encode(
                    labels,
                    0,
                    experiment.levels,
                    estimates.judged(scenario, method),
                    np.zeros(len(own), np.int32),
                    math.nan,  # nobody timed them
                    truth if isinstance(truth, float) else drawn,
                )
            )
            series.append(
                SeriesRecord(
                    experiment=experiment.name,
                    estimand=experiment.estimand,
                    scenario=scenario,
                    sizes=(),
                    method=method,
                    id=digest(labels)[:20] + "e",
                    requested=len(own),
                )
            )
        self._manifest = Manifest(
            seed=0,
            command=command,
            finished=False,
            versions={"simstudy": __version__, "python": platform.python_version()},
            numpy_versions=(),
            folder=None,
            study_text="",
            study=study,
            series=tuple(series),
            imported=file,
            paired=estimates.paired,
        )

    def write(self, store: Store) -> Manifest:
        """Only an earlier import of the same file is replaced."""
        old, new = store.manifest, self._manifest
        if (old and old.imported != new.imported) or (not old and any(store.parts.values())):
            held = f"results imported from {old.imported}" if old and old.imported else "a run"
            raise InputError(
                f"{store.directory} holds {held}. Choose another directory with --out. Nothing was"
                " changed."
            )
        store.touch()
        store.remove([part for found in store.parts.values() for part in found])
        store.save(new)
        for series, content in zip(new.series, self._parts, strict=True):
            store.add(series.id, 0, series.requested, new.study.experiments[0].levels, content)
        return store.save(new.model_copy(update={"finished": True}))
