"""A layout and the cells → a table that any format can show."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import InputError
from simstudy.spec.distributions import describe
from simstudy.spec.layouts import MEASURES, POINT_KEYS, se_column
from simstudy.spec.model import Experiment, Layout, Scenario, Study, sizes_text

ABSENT = "–"
TITLES = {
    "scenario": "Scenario",
    "sizes": "Sample size",
    "level": "Level",
    "method": "Method",
    "truth": "Truth",
}
TITLES |= {"tcf1": "TCF1", "tcf2": "TCF2", "tcf3": "TCF3", "vus": "VUS"}


@dataclass(frozen=True)
class Cell:
    text: str
    value: Any = None  # at full precision
    record: Mapping[str, Any] | None = None  # its row of coverage.parquet


@dataclass(frozen=True)
class Row:
    stubs: tuple[str, ...]
    cells: tuple[Cell, ...]
    section: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    stub_titles: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]  # the headings of each column, outermost first
    rows: tuple[Row, ...]
    section_titles: tuple[str, ...] = ()
    headings: Mapping[tuple[str, ...], str] = field(default_factory=dict)  # of each section
    note: str = ""
    layout: Layout | None = None

    @property
    def title(self) -> str:
        return f"{self.name}. {self.caption}" if self.caption else self.name

    def header(self) -> list[list[tuple[str, int]]]:
        """Each line of the header, as (text, the number of columns it spans)."""
        return [
            [
                (key[-1], len(list(group)))
                for key, group in itertools.groupby(c[:depth] for c in self.columns)
            ]
            for depth in range(1, len(self.columns[0]) + 1)
        ]

    def sections(self) -> list[tuple[str, list[tuple[tuple[str, ...], Row]]]]:
        """Each section's heading and rows. Stubs that repeat the row above are blank."""
        found = []
        for section, rows in itertools.groupby(self.rows, lambda row: row.section):
            shown, above = [], tuple[str, ...]()
            for row in rows:
                last = len(row.stubs) - 1
                stubs = [
                    "" if k < last and row.stubs[: k + 1] == above[: k + 1] else s
                    for k, s in enumerate(row.stubs)
                ]
                shown.append((tuple(stubs), row))
                above = row.stubs
            found.append((self.headings.get(section, ""), shown))
        return found

    def is_text(self, column: int) -> bool:
        return any(isinstance(row.cells[column].value, str) for row in self.rows)

    def frame(self) -> pd.DataFrame:
        """The values at full precision. With `se`, each has a second column for its SE."""
        titles = [*self.section_titles, *self.stub_titles]
        index = (
            pd.MultiIndex.from_tuples([row.section + row.stubs for row in self.rows], names=titles)
            if titles
            else None
        )
        data: dict[tuple[str, ...], list[Any]] = {}
        for k, column in enumerate(self.columns):
            cells = [row.cells[k] for row in self.rows]
            values = [math.nan if cell.value is None else cell.value for cell in cells]
            if self.layout and self.layout.se:
                name = se_column(self.layout.measure)
                data[*column, "value"] = values
                data[*column, "SE"] = [
                    cell.record[name] if cell.record else math.nan for cell in cells
                ]
            else:
                data[column] = values
        frame = pd.DataFrame(data, index=index)
        for axis in ("index", "columns"):
            if getattr(frame, axis).nlevels == 1:
                setattr(frame, axis, getattr(frame, axis).get_level_values(0))
        return frame


def level_text(level: float) -> str:
    return f"{level:.2f}" if round(level, 2) == level else repr(level)


def number_text(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return ABSENT
    if abs(value) >= 1e6 or 0 < abs(value) < 1e-3 * 10.0**-decimals:
        return f"{value:.2e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def short_text(value: float) -> str:
    """Three decimals without trailing zeros, or three digits for a small number."""
    return f"{round(value, 3):.10g}" if abs(value) >= 0.1 else f"{value:.3g}"


def truth_text(truth: float | tuple[float, ...]) -> str:
    return (
        f"({', '.join(map(short_text, truth))})" if isinstance(truth, tuple) else short_text(truth)
    )


def seconds_text(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.1f} {unit}"
    return ABSENT if math.isnan(seconds) else f"{seconds * 1e6:.1f} µs"


def listing(
    name: str,
    caption: str,
    stubs: Sequence[str],
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    note: str = "",
) -> Table:
    """A plain table. Each row gives its stubs and then its cells, as text or `Cell`."""
    made = [
        Row(
            tuple(row[: len(stubs)]),
            tuple(c if isinstance(c, Cell) else Cell(c, c) for c in row[len(stubs) :]),
        )
        for row in rows
    ]
    return Table(
        name, caption, tuple(stubs), tuple((column,) for column in columns), tuple(made), note=note
    )


def number(value: float, decimals: int = 3) -> Cell:
    return Cell(number_text(value, decimals), value)


def count(value: int) -> Cell:
    return Cell(f"{value:,}", value)


def scenario_table(study: Study, name: str, caption: str, chosen: Sequence[str] = ()) -> Table:
    scenarios = [study.scenarios[key] for key in chosen or study.scenarios]
    classes = max(len(scenario.classes) for scenario in scenarios)
    truths = {
        s.name: {
            TITLES.get(k, k): v for k, v in (s.point | {"vus": s.vus}).items() if v is not None
        }
        for s in scenarios
    }
    for experiment in study.experiments:  # and any truth that is not among those
        for target in experiment.targets:
            if (
                target.scenario in truths
                and experiment.estimand not in ("vus", *POINT_KEYS)
                and not experiment.is_region
            ):
                truths[target.scenario][experiment.estimand] = target.truth  # type: ignore[assignment]
    names = list(
        dict.fromkeys(
            name for found in sorted(truths.values(), key=len, reverse=True) for name in found
        )
    )
    rows = [
        [
            s.name,
            *(describe(spec) for spec in s.classes),
            *[ABSENT] * (classes - len(s.classes)),
            *(number(truths[s.name].get(name, math.nan)) for name in names),
        ]
        for s in scenarios
    ]
    return listing(
        name,
        caption,
        ["Scenario"],
        [*(f"Class {d + 1}" for d in range(classes)), *names],
        rows,
    )


def _heading(
    scenario: Scenario, experiment: Experiment, truth: str, fixed: Mapping[str, Any]
) -> str:
    values = [
        f"{TITLES.get(k, k)} = {short_text(v) if isinstance(v, float) else v}"
        for k, v in fixed.items()
    ]
    values.append(f"{TITLES.get(experiment.estimand, 'truth')} = {truth}")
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
    experiment = study.experiment(layout.experiment)
    own = coverage[coverage.experiment == experiment.name]
    for column, wanted in (("scenario", layout.scenarios), ("method", layout.methods)):
        own = own[own[column].isin(wanted)] if wanted else own
    if own.empty:
        return None
    records = [
        dict(zip(own.columns, values, strict=True)) for values in own.to_numpy(object).tolist()
    ]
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
        texts = {key: short_text(value) for key, value in scenario.point.items()}
        texts |= {key: f"{value:.10g}" for key, value in scenario.swept.items()}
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
                    _heading(scenario, experiment, texts["truth"], target.fixed)
                    if key == "scenario"
                    else f"{TITLES.get(key, key)} {text}"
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
        tuple(TITLES.get(key, key) for key in layout.rows),
        tuple(column or (MEASURES[layout.measure],) for column in columns),
        tuple(rows),
        tuple(TITLES.get(key, key) for key in layout.sections),
        headings,
        " ".join(filter(None, ["Monte Carlo SEs are in brackets." if layout.se else "", note])),
        layout,
    )


def _cell(record: Mapping[str, Any], layout: Layout, decimals: int) -> Cell:
    value, se = record[layout.measure], record[se_column(layout.measure)]
    timed = layout.measure == "seconds"
    text = seconds_text(value) if timed else number_text(value, decimals)
    if layout.se and not math.isnan(se):
        text += f" ({seconds_text(se) if timed else number_text(se, decimals + 1)})"
    return Cell(text, value, record)


def leaderboard_table(board: pd.DataFrame, note: str = "") -> Table:
    level = level_text(board.level.iloc[0])
    columns: dict[str, tuple[str, Callable[[float], Cell]]] = {
        "coverage_error": ("Coverage error", lambda v: number(v, 4)),
        "worst_coverage": (f"Worst at {level}", number),
        "mean_width": (f"Width at {level}", number),
        "interval_score": (f"Score at {level}", number),
        "undefined_rate": ("Undefined", lambda v: Cell(percent_text(v), v)),
        "failed_rate": ("Failed", lambda v: Cell(percent_text(v), v)),
        "seconds": ("Time", lambda v: Cell(seconds_text(v), v)),
    }
    shown = {name: column for name, column in columns.items() if board[name].notna().any()}
    rows = [
        [r["method"], *(make(r[name]) for name, (_, make) in shown.items())]
        for r in board.to_dict("records")
    ]
    cells = board.cells.max()
    caption = f"Methods by mean |coverage − level| over {cells:,} cell{'s' * int(cells > 1)}"
    return listing(
        f"Leaderboard of {board.experiment.iloc[0]}",
        caption,
        ["Method"],
        [title for title, _ in shown.values()],
        rows,
        note,
    )


def percent_text(share: float) -> str:
    return "0" if share == 0 else "<0.1%" if share < 0.0005 else f"{share:.1%}"


def paired_table(differences: pd.DataFrame, first: str, second: str, note: str = "") -> Table:
    names = (
        "coverage_difference",
        "coverage_difference_mcse",
        "width_difference",
        "width_difference_mcse",
    )
    rows = [
        [
            r["experiment"],
            r["scenario"],
            r["sizes"],
            level_text(r["level"]),
            *(number(r[name], 4) for name in names),
        ]
        for r in differences.to_dict("records")
    ]
    stubs, columns = (
        ["Experiment", "Scenario", "Sample size", "Level"],
        ["Coverage", "Coverage SE", "Width", "Width SE"],
    )
    return listing("Paired differences", f"{first} minus {second}", stubs, columns, rows, note)
