"""report.html: a whole run on one page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from simstudy.report.measures import caveats, chance, summary
from simstudy.report.pages import narrative, rendering
from simstudy.report.reading import Run
from simstudy.report.tables.rankings import leaderboard_table
from simstudy.report.tables.scenarios import scenario_table
from simstudy.report.tables.table import Cell, Table, level_text, number_text
from simstudy.store.measure_names import BASES, MEASURES, se_column

MOST_CELLS = 15_000  # beyond these, a browser becomes slow
SHADES = {-2: "under far", -1: "under", 0: None, 1: "over", 2: "over far"}


@dataclass(frozen=True)
class Picture:
    kind: str
    experiment: str | None
    title: str
    caption: str
    png: bytes
    stem: str  # of its files in figures/


def _tip(record: Mapping[str, Any]) -> list[str]:
    return [
        (
            f"{record['method']}, {record['scenario']}, {record['sizes']}, level"
            f" {level_text(record['level'])}"
        ),
        f"Coverage {record['coverage']:.4f} (SE {record['mcse']:.4f})",
        (
            f"{record['covered']:,} of {record['replicates']:,} covered, {record['undefined']:,}"
            f" undefined, {record['failed']:,} failed"
        ),
    ]


class _Marks:
    """The attributes of a cell, and the published figure to show under it."""

    def __init__(self, run: Run) -> None:
        self._published = {
            tuple(cell[key] for key in summary.CELL): cell
            for cell in run.published.to_dict("records")
        }

    def __call__(self, cell: Cell, table: Table) -> tuple[dict[str, Any], str]:
        record, below, shade = cell.record or {}, "", None
        measure = table.layout.measure if table.layout else "coverage"
        lines = _tip(record)
        extra = "mean_width" if measure == "coverage" else measure
        if not math.isnan(record[extra]):
            value, se = record[extra], record[se_column(extra)]
            text = f"{value:.4g}" if math.isfinite(value) else number_text(value)
            lines.append(f"{MEASURES[extra]} {text}" + f" (SE {se:.2g})" * math.isfinite(se))
        if caveat := caveats.of_cell(record, BASES.get(extra)):
            lines.append(f"{MEASURES[extra]}: {caveat}")
        if measure == "coverage":
            shade = SHADES[
                chance.verdict(record["coverage"], record["replicates"], record["level"])
            ]
            if theirs := self._published.get(tuple(record[key] for key in summary.CELL)):
                difference = round(theirs["difference"], 3) + 0.0
                below = f"{number_text(theirs['reference'])} ({difference:+.3f})"
                lines.append(f"Published {below}, z = {theirs['z']:.1f}")
        attributes = {
            "class": shade,
            "tabindex": 0,
            "data-level": level_text(record["level"]),
            "data-method": record["method"],
            "data-tip": "\n".join(lines),
        }
        return attributes, below


def as_html(run: Run, tables: Sequence[Table], pictures: Sequence[Picture]) -> str:
    cells, room = run.coverage, MOST_CELLS
    cell_tables, left_out = [], []
    for table in (table for table in tables if table.layout):
        if (size := len(table.rows) * len(table.columns)) <= room:
            cell_tables.append(table)
            room -= size
        else:
            left_out.append(table.name)
    boards = []
    for experiment in run.experiments:
        board = summary.leaderboard(cells, experiment)
        boards.append(
            (
                experiment,
                leaderboard_table(board),
                narrative.findings(run, experiment, board.method),
            )
        )
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    resolved = yaml.dump(
        run.study.model_dump(mode="json"),
        Dumper=dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )
    return rendering.render(
        "report.html",
        study=run.study,
        manifest=run.manifest,
        extent=narrative.extent(run),
        partial=run.partial_note,
        troubles=list(summary.troubles(run.manifest, cells)),
        filters={
            "experiment": [e.name for e in run.experiments],
            "level": [level_text(level) for level in sorted(cells.level.unique().tolist())],
            "method": cells.method.unique().tolist(),
        },
        has_published=not run.published.empty,
        has_widths=cells.mean_width.notna().any(),
        boards=boards,
        scenario_tables=[t for t in tables if not t.layout]
        or [scenario_table(run.study, "Scenarios", "Their true values")],
        cell_tables=cell_tables,
        left_out=left_out,
        marks=_Marks(run),
        figures=pictures,
        resolved=resolved,
        draft=narrative.draft(run),
    )
