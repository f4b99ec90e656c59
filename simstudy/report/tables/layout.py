"""A study's layout and its cells → a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.distributions import describe
from simstudy.errors import InputError
from simstudy.report.measures import caveats, given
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
from simstudy.store.measure_names import basis_of, by_level, measure_words, se_column
from simstudy.store.records import Experiment, Layout, Scenario, Study, factor_text, sizes_text

ROLE = "size or power"  # a key of default tables alone
TITLES = {
    ROLE: "Rate",
    "estimand": "Estimand",
    "scenario": "Scenario",
    "sizes": "Sample size",
    "level": "Level",
    "method": "Method",
    "truth": "Truth",
}


class SideBySide(Layout):
    """A column for each of several measures."""

    measures: tuple[str, ...]


def _heading(
    titles: Mapping[str, str],
    scenario: Scenario,
    experiment: Experiment,
    truth: str | None,
    fixed: Mapping[str, Any],
) -> str:
    values = [
        f"{titles.get(k, k)} = {short_text(v) if isinstance(v, float) else v}"
        for k, v in fixed.items()
    ]
    if truth is not None and experiment.estimand:
        values.append(f"{titles.get(experiment.estimand, 'truth')} = {truth}")
    parts = (", ".join(map(describe, scenario.classes)), ", ".join(values))
    return ": ".join(filter(None, [f"Scenario {scenario.name}", "; ".join(filter(None, parts))]))


def _decimals(records: Iterable[Mapping[str, Any]], measure: str) -> int:
    """Three, or more if that would hide the largest value's leading digits."""
    largest = max((abs(r[measure]) for r in records if math.isfinite(r[measure])), default=0)
    return 3 if largest == 0 else min(max(3, 1 - math.floor(math.log10(largest))), 9)


def _records(coverage: pd.DataFrame, layout: Layout, keys: Sequence[str]) -> list[dict[str, Any]]:
    own = coverage[coverage.experiment == layout.experiment]
    estimands = () if layout.estimand is None else (layout.estimand,)
    for column, wanted in (
        ("estimand", estimands),
        ("scenario", layout.scenarios),
        ("method", layout.methods),
    ):
        own = own[own[column].isin(wanted)] if wanted else own
    if "level" not in keys and not by_level(layout.measure):  # the fullest level stands for all
        fullest = own.sort_values("replicates", kind="stable", ascending=False)
        own = fullest.drop_duplicates(["estimand", "scenario", "sizes", "method"]).sort_index()
    if layout.measure not in own:  # an output that no method gave
        nothing = {layout.measure: math.nan, se_column(layout.measure): math.nan}
        own = own.assign(**nothing, **{f"with_{layout.measure}": 0})
    names = own.columns.tolist()
    return [dict(zip(names, values, strict=True)) for values in own.to_numpy(object).tolist()]


def _scenario_texts(scenarios: Sequence[Scenario], keys: Sequence[str]) -> dict[str, str]:
    """A name leaves out its factors where the table shows all that are needed."""
    short = {s.name: s.name if s.classes else s.sweep or s.name for s in scenarios}
    places = {(short[s.name], *(repr(s.factors.get(key)) for key in keys)) for s in scenarios}
    return short if len(places) == len(scenarios) else {name: name for name in short}


def _note(coverage: pd.DataFrame, layout: Layout) -> str:
    said = ["Monte Carlo SEs are in brackets."] * layout.se
    if layout.measure not in coverage:
        known = ", ".join(given.outputs(coverage)) or "none"
        said.append(f"No method gave {layout.measure}. The means of own outputs are: {known}.")
    return " ".join(said)


def build(study: Study, coverage: pd.DataFrame, layout: Layout, note: str = "") -> Table | None:
    """Lay out one table, or return None if none of its cells has been computed."""
    if layout.kind == "scenarios":
        return scenario_table(study, layout.name, layout.caption, layout.scenarios)
    keys = layout.sections + layout.rows + layout.columns
    if not (records := _records(coverage, layout, keys)):
        return None
    aims = {e.estimand: e for e in study.experiments if e.name == layout.experiment}
    first, titles = aims[records[0]["estimand"]], TITLES | study.titles
    targets = {(aim, t.scenario): t for aim, e in aims.items() for t in e.targets}
    nulls = {aim: given.nulls(e) for aim, e in aims.items()}
    shown = layout.scenarios or [target.scenario for target in first.targets]
    names = _scenario_texts([study.scenarios[name] for name in shown], keys)
    common = {sizes_text(s): str(s[0]) for s in first.sizes if len(set(s)) == 1}
    beside = layout.measures if isinstance(layout, SideBySide) else ()
    decimals = {measure: _decimals(records, measure) for measure in beside or [layout.measure]}
    # A heading gives the truth only if all under it share one.
    one_truth = "estimand" in layout.sections or len({r["estimand"] for r in records}) == 1
    # Keys sort by where their values first come in the study.
    order: dict[tuple[str, str], int] = {
        ("method", m): k for k, m in enumerate(layout.methods or [m.label for m in first.methods])
    }
    order |= {("level", level_text(level)): k for k, level in enumerate(first.levels)}
    order |= {("estimand", aim): k for k, aim in enumerate(aims)}
    placed: dict[tuple[tuple[str, ...], ...], Cell] = {}
    headings = {}
    for record in records:
        aim, scenario = record["estimand"], study.scenarios[record["scenario"]]
        target, null = targets[aim, scenario.name], nulls[aim].get(scenario.name)
        sizes = record["sizes"] or ABSENT
        texts = {key: short_text(value) for key, value in scenario.facts.items()}
        texts |= {
            "estimand": aim or ABSENT,
            "scenario": names[scenario.name],
            "sizes": sizes,
            "method": record["method"],
            "level": level_text(record["level"]),
            "truth": "drawn" if aim and target.truth is None else truth_text(target.truth),
            "n": common.get(sizes, sizes),
            ROLE: ABSENT if null is None else "size" if null else "power",
        }
        texts |= {key: factor_text(value) for key, value in scenario.factors.items()}
        section, stubs, column = (
            tuple(texts.get(key, ABSENT) for key in axis)
            for axis in (layout.sections, layout.rows, layout.columns)
        )
        for measure, places in decimals.items():
            position = section, stubs, (measure_words(measure),) if beside else column
            if position in placed:
                raise InputError(
                    f"two cells of the table '{layout.name}' share a place. Add a key to its rows."
                )
            placed[position] = _cell(record, measure, places, with_se=layout.se)
        for item in texts.items():
            order.setdefault(item, len(order))
        if section not in headings:
            truth = texts["truth"] if one_truth else None
            headings[section] = "; ".join(
                (
                    _heading(titles, scenario, aims[aim], truth, target.fixed)
                    if key == "scenario" and text == scenario.name
                    else f"{titles.get(key, key)} {text}"
                )
                for key, text in zip(layout.sections, section, strict=True)
            )

    def place(record: caveats.Record) -> str:
        return caveats.place(record) + f" for {record['estimand']}" * (len(aims) > 1)

    def rank(keys: Sequence[str], texts: Sequence[str]) -> list[int]:
        return [order.get(item, -1) for item in zip(keys, texts, strict=True)]

    columns = list(dict.fromkeys(p[2] for p in placed))
    if not beside:
        columns.sort(key=lambda c: rank(layout.columns, c))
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
        tuple(column or (measure_words(layout.measure),) for column in columns),
        tuple(rows),
        tuple(titles.get(key, key) for key in layout.sections),
        headings,
        " ".join(filter(None, [_note(coverage, layout), note])),
        layout,
        tuple(caveats.of_measures(decimals, records, place)),
    )


def _cell(record: Mapping[str, Any], measure: str, decimals: int, *, with_se: bool) -> Cell:
    value, se = record[measure], record[se_column(measure)]
    timed = measure == "seconds"
    text = seconds_text(value) if timed else number_text(value, decimals)
    if with_se and not math.isnan(se):
        text += f" ({seconds_text(se) if timed else number_text(se, decimals + 1)})"
    return Cell(text, value, record, caveats.of_cell(record, basis_of(measure)), measure)
