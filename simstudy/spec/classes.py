"""One entry of a scenario's `classes` → a checked description of its distribution."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.distributions.families import FAMILIES, LOCATIONS, PROBABILITIES
from simstudy.errors import suggest
from simstudy.files.tables.table import DataTable, LabelWarning, fold, spelling
from simstudy.spec.node import Node

COMMON_KEYS = ("distribution", "round", "detection_limit")
NAMES = (*FAMILIES, "mixture", "resample")


def read_class(node: Node, beside: Sequence[Node] = ()) -> dict[str, Any]:
    """Return the description in one standard form, so that equal classes give equal data.

    `beside` has the scenario's classes, whose labels show whether letter case counts.
    """
    entries = (
        {key.lower(): child for key, child in node.entries().items()}
        if isinstance(node.value, dict)
        else {}
    )
    if "distribution" not in entries:
        for key, child in entries.items():
            if key.startswith("dist"):
                child.fail(f"unknown key '{key}'. Did you mean 'distribution'?")
        node.fail(
            "a class names its distribution and parameters, as in {distribution: normal, mean: 0,"
            " sd: 1}."
        )
    word = entries["distribution"].text().lower()
    if word.startswith("scipy."):
        spec = _scipy(node, entries["distribution"])
    elif word not in NAMES:
        entries["distribution"].fail(
            f"unknown distribution '{word}'. {suggest(word, NAMES)} Any SciPy family works too, as"
            " in scipy.t."
        )
    elif word in FAMILIES:
        spec = _named(node, word)
    else:
        spec = (_mixture if word == "mixture" else _resample)(node, beside or [node])
    if "round" in entries:
        spec["round"] = entries["round"].positive("round")
    if "detection_limit" in entries:
        spec["detection_limit"] = entries["detection_limit"].number()
    return spec


def _named(node: Node, name: str) -> dict[str, Any]:
    family = FAMILIES[name]
    other, convert = family.alternative or ("", float)
    entries = node.entries([*family.parameters, *filter(None, [other]), *COMMON_KEYS])
    last = family.parameters[-1]
    if other in entries:
        if last in entries:
            entries[other].fail(f"give {last} or {other}, not both.")
        entries[last] = entries[other].holding(float(convert(entries[other].positive(other))))
    spec: dict[str, Any] = {"distribution": name}
    for key in family.parameters:
        if key not in entries:
            node.fail(
                f"{name} needs {' and '.join(family.parameters)}, but '{key}' is missing. Add it."
            )
        spec[key] = _parameter(key, entries[key])
    if name == "uniform" and not 0 < spec["max"] - spec["min"] < math.inf:
        entries["max"].fail(
            f"max must be above min, which is {spec['min']:g}, by a finite amount. For one value,"
            " use {distribution: constant, value: 1}."
        )
    return spec


def _parameter(key: str, node: Node) -> float:
    if key not in (*LOCATIONS, *PROBABILITIES):
        return node.positive(key)
    value = node.number()
    if key in PROBABILITIES and not 0 <= value <= 1:
        node.fail(f"{key} must be from 0 to 1, not {value:g}.")
    return value


def _mixture(node: Node, beside: Sequence[Node]) -> dict[str, Any]:
    entries = node.entries(["weights", "components", *COMMON_KEYS], ["weights", "components"])
    weights = [item.positive("a weight") for item in entries["weights"].items()]
    components = [read_class(item, beside) for item in entries["components"].items()]
    if len(weights) != len(components):
        entries["weights"].fail(
            f"{len(weights)} weights for {len(components)} components. Give one each, with decimal"
            " points."
        )
    if abs((total := math.fsum(weights)) - 1) > 1e-6:
        entries["weights"].fail(f"the weights add up to {total:.7g}. Make them add up to 1.")
    return {"distribution": "mixture", "weights": weights, "components": components}


def _scipy(node: Node, word: Node) -> dict[str, Any]:
    from scipy import stats

    families = {
        k: v
        for k, v in vars(stats).items()
        if isinstance(v, stats.rv_continuous | stats.rv_discrete)
    }
    name = word.holding(word.text().rpartition(".")[2]).choice(families, "SciPy family")
    family = families[name]
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    standard = {"loc": 0.0} | ({"scale": 1.0} if isinstance(family, stats.rv_continuous) else {})
    entries = node.entries([*shapes, *standard, *COMMON_KEYS], shapes)
    given = {key: child.number() for key, child in entries.items() if key not in COMMON_KEYS}
    parameters = {key: given[key] for key in shapes} | {
        k: given.get(k, v) for k, v in standard.items()
    }
    try:
        with np.errstate(all="ignore"):
            valid = not np.isnan(family.support(**parameters)).any()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        node.fail(
            f"scipy.{name} does not allow {given}. See the ranges in help(scipy.stats.{name})."
        )
    changed = {key: value for key, value in parameters.items() if value != standard.get(key)}
    return {"distribution": f"scipy.{name}"} | changed


def _labels_named(nodes: Sequence[Node], column: str) -> Iterator[str]:
    """Every label that a `where` within these classes gives the column."""
    for node in nodes:
        if isinstance(node.value, list):
            yield from _labels_named(node.value, column)
        for key, child in node.value.items() if isinstance(node.value, dict) else ():
            if key.lower() == "where":
                given = (v for k, v in child.entries().items() if fold(k) == fold(column))
                yield from (item.text() for labels in given for item in labels.items())
            else:
                yield from _labels_named([child], column)


def _chosen(table: DataTable, column: str, labels: Node, beside: Sequence[Node]) -> DataTable:
    """The rows that one entry of `where` means. A list of labels is taken letter for letter."""
    if isinstance(labels.value, list):
        return table.spelt(column, [item.text() for item in labels.items()])
    label, named = labels.text(), set(map(spelling, _labels_named(beside, column)))
    chosen = table.where(column, label, named)
    own, taken = table.spellings(column, label), chosen.spellings(column, label)
    if len(own) > 1 and len(named.intersection(own)) < 2:
        warnings.warn(
            f"{labels.place}: column '{column}' of {table.source} has {', '.join(own)}, which "
            f"may or may not be one label. This class takes {', '.join(taken)}. To choose, list "
            f"the exact labels, as in [{', '.join(own)}] or [{own[0]}].",
            LabelWarning,
            stacklevel=1,
        )
    return chosen


def _resample(node: Node, beside: Sequence[Node]) -> dict[str, Any]:
    from simstudy.files.tables.reader import read_table
    from simstudy.files.text import locate

    entries = node.entries(
        ["file", "column", "where", "decimal", "sheet", *COMMON_KEYS], ["file", "column"]
    )
    options = {key: entries[key].text() for key in ("decimal", "sheet") if key in entries}
    where = entries["where"].entries() if "where" in entries else {}
    column = entries["column"].text()
    with node.blamed():
        table = read_table(locate(node.folder, entries["file"].path()), [column, *where], **options)
        for key, labels in where.items():
            table = _chosen(table, key, labels, beside)
        values = table.numbers(column)
    values, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(values) == 0:
        node.fail(f"the column '{column}' has no values to resample.")
    return {"distribution": "resample", "values": values.tolist(), "counts": counts.tolist()}
