"""The commands that come before a run: init, list and check."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from simstudy.cli.running import StudyArgument
from simstudy.errors import InputError, choose

TEMPLATES = ("roc", "regression", "r")
_COLUMN = 23  # where the descriptions of `list` begin
_ABOUT = {"description": "{}", "citation": "{}", "cost": "About {} on two cores"}


def init(
    directory: Annotated[Path, Argument(metavar="DIR", help="Where to write the files.")],
    template: Annotated[
        str | None,
        Option(
            metavar="roc|regression|r", help="ROC (the default), or a regression in Python or R."
        ),
    ] = None,
    source: Annotated[
        str | None,
        Option("--from", metavar="NAME", help="Copy a bundled study; see simstudy list."),
    ] = None,
) -> None:
    """Write a small study, with its code, that runs as it is."""
    from simstudy.files import console, output
    from simstudy.spec import bundled
    from simstudy.spec.json_schema import json_schemas

    if source and template:
        raise InputError("give --template or --from, not both.")
    if source:
        content = bundled.copy_of(choose(source, bundled.studies(), "bundled study"))
    else:
        folder = Path(__file__).with_name("starter") / choose(
            template or "roc", TEMPLATES, "template"
        )
        content = {
            p.name: p.read_text(encoding="utf-8") for p in sorted(folder.iterdir()) if p.is_file()
        }
    content |= json_schemas()
    if directory.is_file():
        raise InputError(f"{directory} is a file. Choose another name for the directory.")
    for name in content:
        if (directory / name).exists():
            raise InputError(
                f"{directory / name} exists, and nothing was written. Choose another directory."
            )
    for name, text in content.items():
        output.write(directory / name, text)
    study = console.command(directory / "study.yaml")
    print(
        f"Wrote {', '.join(content)} in {directory}. Next:\n  simstudy check {study}\n  simstudy"
        f" run {study}"
    )


def catalogue() -> None:
    """Show the estimands, methods, distributions, measures and bundled studies."""
    from typing import get_args

    from simstudy import fields
    from simstudy.distributions.families import FAMILIES
    from simstudy.spec import bundled, yaml_file
    from simstudy.store.measure_names import MEASURES

    def section(title: str, entries: dict[str, str]) -> None:
        lines = (f"  {name:<{_COLUMN - 3}} {text}" for name, text in entries.items())
        print(title, *lines, "", sep="\n")

    for name, estimand in fields.estimands().items():
        methods = {}
        for method in estimand.methods:
            options = [
                f"{key}: {' | '.join(get_args(p.annotation)) or p.default}"
                for key, p in method.options.items()
            ]
            mark = " Recommended." * (method.name == estimand.recommended)
            methods[method.name] = (
                method.summary
                + mark
                + (
                    f"\n{'':{_COLUMN}}Options, with the default first: {', '.join(options)}"
                    if options
                    else ""
                )
            )
        given = f" (methods get {', '.join(estimand.fixed)})" if estimand.fixed else ""
        section(f"Estimand {name}: {estimand.summary}{given}", methods)
    families = {
        name: ", ".join(f.parameters) + (f" (or {f.alternative[0]})" if f.alternative else "")
        for name, f in FAMILIES.items()
    }
    others = {
        "mixture": "weights, components",
        "resample": "file, column, and optionally where, sheet, decimal",
    }
    others["scipy.NAME"] = "any SciPy family, with its own parameters, loc and scale"
    section("Distributions; each also takes round and detection_limit", families | others)
    section("Measures", MEASURES)

    def about(path: Path) -> str:
        keys = {
            key: node.text()
            for key, node in yaml_file.read(path).entries().items()
            if key in _ABOUT
        }
        lines = [words.format(keys[key]) for key, words in _ABOUT.items() if key in keys]
        return f"\n{'':{_COLUMN}}".join(part for line in lines for part in textwrap.wrap(line, 76))

    section("Bundled scenarios", {name: about(path) for name, path in bundled.scenarios().items()})
    section("Bundled studies", {name: about(path) for name, path in bundled.studies().items()})


def check(study: StudyArgument) -> None:
    """Check a study and your own methods, and show its truths, its size and its cost."""
    import datetime
    import sys

    import joblib

    from simstudy.engine.checks import Checker
    from simstudy.engine.progress import Progress
    from simstudy.report.tables.formats import as_text
    from simstudy.report.tables.scenarios import scenario_table
    from simstudy.spec.study import load_study

    loaded = load_study(study)
    experiments = loaded.study.experiments
    print(as_text(scenario_table(loaded.study, "Scenarios", "Their true values")))
    for e in experiments:
        count = (
            f"{e.replicates:,} replicates"
            if isinstance(e.replicates, int)
            else f"replicates for an SE of {e.replicates.mcse:g}"
        )
        print(f"{e.title}: {e.cells:,} cells, with {count}, for {e.aim}")
    checker, failed = Checker(loaded, Progress().note), False
    for finding in checker.findings():
        word = "WARNING" if finding.is_warning else "FAILED"
        verdict = f"{word}: {finding.problem}" if finding.problem else "ok"
        print(f"  {finding.method} in {finding.experiment}: {finding.check}: {verdict}", flush=True)
        failed |= bool(finding.problem) and not finding.is_warning
    cores = joblib.cpu_count()
    time = datetime.timedelta(seconds=round(checker.seconds / cores) + 1)
    print(
        f"{sum(e.cells for e in experiments):,} cells. The methods should take about {time} on"
        f" {cores} cores."
    )
    if failed:
        print(
            "Some checks failed. `simstudy run` does not refuse such a method, but its results may"
            " mislead.",
            file=sys.stderr,
        )
        raise typer.Exit(1)
