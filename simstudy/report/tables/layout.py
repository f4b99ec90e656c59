"""A study's layout and its cells → a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.distributions import describe
from simstudy.errors import InputError
from simstudy.report.measures import caveats
from simstudy.report.tables.scenarios import scenario_table
from simstudy.report.tables.table import (
    ABSENT,
    Cell,
    Row,
    Table,
    level_text,
    number_text,
    seconds_text,
    short_text,
    truth_text,
)
from simstudy.store.measure_names import BASES, MEASURES, se_column
from simstudy.store.records import Experiment, Layout, Scenario, Study, factor_text, sizes_text

TITLES = {
    "scenario": "Scenario",
    "sizes": "Sample size",
    "level": "Level",
    "method": "Method",
    "truth": "Truth",
}


def _heading(
    titles: Mapping[str, str],
    scenario: Scenario,
    experiment: Experiment,
    truth: str,
    fixed: Mapping[str, Any],
) -> str:
    values = [
        f"{titles.get(k, k)} = {short_text(v) if isinstance(v, float) else v}"
        for k, v in fixed.items()
    ]
    values.append(f"{titles.get(experiment.estimand, 'truth')} = {truth}")
    return (
        f"Scenario {scenario.name}: {', '.join(map(describe, scenario.classes))};"
        f" {', '.join(values)}"
    )


def _decimals(records: Iterable[Mapping[str, Any]], measure: str) -> int:
    """Three, or more if that would hide the largest value's leading digits."""
    largest = max((abs(r[measure]) for r in records if math.isfinite(r[measure])), default=0)
    return 3 if largest == 0 else min(max(3, 1 - math.floor(math.log10(largest))), 9)


def build(study: Study, coverage: pd.DataFrame, layout: Layout, note: str = "") -> Table | None:
    """Lay out one table, or return None if none of its cells has been computed."""
    if layout.kind == "scenarios":
        return scenario_table(study, layout.name, layout.caption, layout.scenarios)
    experiment, titles = study.experiment(layout.experiment, layout.estimand), TITLES | study.titles
    own = coverage[
        (coverage.experiment == experiment.name) & (coverage.estimand == experiment.estimand)
    ]
    for column, wanted in (("scenario", layout.scenarios), ("method", layout.methods)):
        own = own[own[column].isin(wanted)] if wanted else own
    if own.empty:
        return None
    names = own.columns.tolist()
    records = [dict(zip(names, values, strict=True)) for values in own.to_numpy(object).tolist()]
    targets = {target.scenario: target for target in experiment.targets}
    common = {sizes_text(s): str(s[0]) for s in experiment.sizes if len(set(s)) == 1}
    decimals = _decimals(records, layout.measure)
    # Keys sort by where their values first come in the study.
    order: dict[tuple[str, str], int] = {
        ("method", m): k
        for k, m in enumerate(layout.methods or [m.label for m in experiment.methods])
    }
    order |= {("level", level_text(level)): k for k, level in enumerate(experiment.levels)}
    placed: dict[tuple[tuple[str, ...], ...], Cell] = {}
    headings = {}
    for record in records:
        scenario, target = study.scenarios[record["scenario"]], targets[record["scenario"]]
        texts = {key: short_text(value) for key, value in scenario.facts.items()}
        texts |= {key: factor_text(value) for key, value in scenario.factors.items()}
        texts |= {key: record[key] for key in ("scenario", "sizes", "method")}
        texts |= {
            "level": level_text(record["level"]),
            "truth": truth_text(target.truth),
            "n": common.get(texts["sizes"], texts["sizes"]),
        }
        position = tuple(
            tuple(texts.get(key, ABSENT) for key in axis)
            for axis in (layout.sections, layout.rows, layout.columns)
        )
        if position in placed:
            raise InputError(
                f"two cells of the table '{layout.name}' share a place. Add a key to its rows."
            )
        for item in texts.items():
            order.setdefault(item, len(order))
        placed[position] = _cell(record, layout, decimals)
        if position[0] not in headings:
            headings[position[0]] = "; ".join(
                (
                    _heading(titles, scenario, experiment, texts["truth"], target.fixed)
                    if key == "scenario"
                    else f"{titles.get(key, key)} {text}"
                )
                for key, text in zip(layout.sections, position[0], strict=True)
            )

    def rank(keys: Sequence[str], texts: Sequence[str]) -> list[int]:
        return [order.get(item, -1) for item in zip(keys, texts, strict=True)]

    columns = sorted({p[2] for p in placed}, key=lambda c: rank(layout.columns, c))
    lines = sorted(
        {p[:2] for p in placed}, key=lambda p: rank(layout.sections + layout.rows, p[0] + p[1])
    )
    rows = [
        Row(stubs, tuple(placed.get((section, stubs, c), Cell(ABSENT)) for c in columns), section)
        for section, stubs in lines
    ]
    return Table(
        layout.name,
        layout.caption,
        tuple(titles.get(key, key) for key in layout.rows),
        tuple(column or (MEASURES[layout.measure],) for column in columns),
        tuple(rows),
        tuple(titles.get(key, key) for key in layout.sections),
        headings,
        " ".join(filter(None, ["Monte Carlo SEs are in brackets." if layout.se else "", note])),
        layout,
        tuple(caveats.of_measures([layout.measure], records)),
    )


def _cell(record: Mapping[str, Any], layout: Layout, decimals: int) -> Cell:
    value, se = record[layout.measure], record[se_column(layout.measure)]
    timed = layout.measure == "seconds"
    text = seconds_text(value) if timed else number_text(value, decimals)
    if layout.se and not math.isnan(se):
        text += f" ({seconds_text(se) if timed else number_text(se, decimals + 1)})"
    return Cell(text, value, record, caveats.of_cell(record, BASES.get(layout.measure)))
