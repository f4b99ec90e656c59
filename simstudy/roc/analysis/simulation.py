"""`--simulate`: each method's coverage in an ordinary study of data like the user's.

It runs that study as a user would, through `simstudy.run`.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import simstudy
from simstudy.errors import InputError
from simstudy.files import output
from simstudy.roc.analysis.advice import coarse_step
from simstudy.roc.analysis.records import Finding, MarkerResult
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.smoothing import grid_step, smoothed
from simstudy.roc.analysis.tables import name_of
from simstudy.roc.registry import ESTIMANDS
from simstudy.spec.study import load_study

FOLDER = "simulation"
VALUES, FEWEST, MOST = 4_000_000, 200, 2000  # drawn for one result; and its replicates


def _point(finding: Finding, sign: int, *, tied: bool) -> dict[str, float]:
    """With ties, no threshold gives a fixed TCF exactly, so the estimated thresholds stand in."""
    known = finding.estimated | finding.fixed
    pairs = (("tcf1", "t1"), ("tcf3", "t2"))
    keys = [tcf if tcf in known and not tied else t for tcf, t in pairs]
    return {key: known[key] * (sign if key in ("t1", "t2") else 1) + 0.0 for key in keys}


def _experiment(
    name: str, finding: Finding, result: MarkerResult, classes: list[Any], request: Request
) -> dict[str, Any]:
    scenario: dict[str, Any] = {"name": name, "classes": classes}
    if finding.fixed:
        scenario["operating_point"] = _point(finding, request.sign, tied="round" in classes[0])
    sizes = [len(y) for y in result.samples]
    methods = [
        {"name": m.name, "options": {"resamples": request.resamples}}
        if request.resamples and "resamples" in m.options
        else m.name
        for m in ESTIMANDS[finding.estimand].methods
    ]
    return {
        "name": name,
        "estimand": finding.estimand,
        "replicates": min(max(VALUES // sum(sizes), FEWEST), MOST),
        "sizes": [sizes],
        "methods": methods,
        "scenarios": [scenario],
    }


def _planned(
    results: Sequence[MarkerResult], request: Request
) -> dict[tuple[int, int], dict[str, Any]]:
    """An experiment for each finding, by its marker's index and its own. The rest get a note."""
    planned = {}
    for m, result in enumerate(results):
        samples = [request.sign * y for y in result.samples]
        if any(len(y) < 2 or np.ptp(y) == 0 for y in samples):
            result.notes.append("Nothing was simulated, since a class has no spread to smooth.")
            continue
        if coarse_step(samples) and not grid_step(samples):
            result.notes.append("The simulation has no ties, since the marker has no even steps.")
        classes = smoothed(samples)
        for k, finding in enumerate(result.findings):
            searches = len(finding.components) > 1 and not finding.fixed  # for its thresholds
            if finding.estimand not in ESTIMANDS or finding.estimate is None or searches:
                continue
            name = f"{finding.estimand} {m + 1}.{k + 1}"
            experiment = _experiment(name, finding, result, classes, request)
            try:
                load_study({"experiments": [experiment]})
            except InputError as error:
                why = str(error).partition(": ")[2].partition(". ")[0]
                result.notes.append(f"{name_of(finding, len(samples))} was not simulated: {why}.")
            else:
                planned[m, k] = experiment
    return planned


def simulate(results: Sequence[MarkerResult], request: Request) -> list[str]:
    """Give each answer its coverage, and return notes."""
    if not (planned := _planned(results, request)):
        return []
    study = {
        "name": "like-my-data",
        "description": "Smoothed versions of the classes" + ", negated" * (request.sign < 0),
        "seed": request.seed,
        "levels": list(request.levels),
        "intervals": False,
        "experiments": list(planned.values()),
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = (request.out or Path(scratch)) / FOLDER / "study.yaml"
        output.write(path, yaml.safe_dump(study, sort_keys=False, default_flow_style=None))
        progress = request.announce is not None
        cells = simstudy.run(
            path, path.with_name("results"), report=False, progress=progress
        ).coverage
    cells = cells.set_index(["experiment", "method", "level"])
    for (m, k), experiment in planned.items():
        answers = results[m].findings[k].answers
        for i, answer in enumerate(answers):
            cell = cells.loc[experiment["name"], answer.method, answer.level]
            answers[i] = replace(answer, coverage=(float(cell.coverage), float(cell.mcse)))
    kept = (
        f"The study is {FOLDER}/study.yaml, beside the page."
        if request.out
        else "With --out, the study is kept."
    )
    return [
        f"Coverage is from {cells.replicates.min():,} or more data sets of your class sizes, drawn"
        f" from smoothed versions of your classes; its SE is at most {cells.mcse.max():.3f}. It"
        f" cannot see tails that your sample lacks, so the real coverage may be lower. {kept}"
    ]
