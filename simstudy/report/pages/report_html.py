"""report.html: a whole run on one page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from simstudy.report.measures import caveats, chance, given, summary
from simstudy.report.measures.troubles import troubles
from simstudy.report.pages import findings, narrative, rendering
from simstudy.report.reading import Run
from simstudy.report.tables.rankings import leaderboard_table
from simstudy.report.tables.scenarios import scenario_table
from simstudy.report.tables.table import Cell, Table, level_text, number_text
from simstudy.store.measure_names import basis_of, by_level, measure_words, se_column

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


def _tip(record: Mapping[str, Any], measure: str, *, keyed: bool) -> list[str]:
    place = [record["method"], record["estimand"] * keyed, record["scenario"], record["sizes"]]
    has_sets, total = not math.isnan(record["coverage"]), f"{record['replicates']:,}"
    if has_sets or by_level(measure):
        place.append(f"level {level_text(record['level'])}")
    lines = [", ".join(filter(None, place))]
    if has_sets:
        lines += [
            f"Coverage {record['coverage']:.4f} (SE {record['mcse']:.4f})",
            f"{record['covered']:,} of {total} covered, {record['undefined']:,} undefined,"
            f" {record['failed']:,} failed",
        ]
    else:
        lines.append(f"{record['failed']:,} of {total} failed")
    if not math.isnan(record["rejection"]):
        lines.append(f"{record['rejected']:,} of {total} rejected")
    return lines


class _Marks:
    """The attributes of a cell, and the published figure to show under it."""

    def __init__(self, run: Run) -> None:
        self._keyed = {e.name for e in run.experiments if e.keyed}
        self._nulls = {(e.name, e.estimand): given.nulls(e) for e in run.experiments}
        self._published = {
            tuple(cell[key] for key in summary.CELL): cell
            for cell in run.published.to_dict("records")
        }

    def __call__(self, cell: Cell, table: Table) -> tuple[dict[str, Any], str]:
        record, below, shade = cell.record or {}, "", None
        measure = cell.measure
        lines = _tip(record, measure, keyed=record["experiment"] in self._keyed)
        extra = "mean_width" if measure == "coverage" else measure
        if not math.isnan(record[extra]):
            value, se = record[extra], record[se_column(extra)]
            text = f"{value:.4g}" if math.isfinite(value) else number_text(value)
            lines.append(f"{measure_words(extra)} {text}" + f" (SE {se:.2g})" * math.isfinite(se))
        if caveat := caveats.of_cell(record, basis_of(extra)):
            lines.append(f"{measure_words(extra)}: {caveat}")
        null = self._nulls[record["experiment"], record["estimand"]].get(record["scenario"])
        if measure == "rejection" and null and not math.isnan(cell.value):
            shade = SHADES[
                chance.of_size(record["rejected"], record["replicates"], record["level"])
            ]
            shade = shade and f"{shade} size"
        if measure == "coverage" and not math.isnan(cell.value):
            shade = SHADES[
                chance.verdict(record["coverage"], record["replicates"], record["level"])
            ]
            if theirs := self._published.get(tuple(record[key] for key in summary.CELL)):
                difference = round(theirs["difference"], 3) + 0.0
                below = f"{number_text(theirs['reference'])} ({difference:+.3f})"
                lines.append(f"Published {below}, z = {theirs['z']:.1f}")
        layout = table.layout
        keys = layout.sections + layout.rows + layout.columns if layout else ()
        levelled = by_level(measure) or "level" in keys
        attributes = {
            "class": shade,
            "tabindex": 0,
            "data-level": level_text(record["level"]) if levelled else None,
            "data-estimand": record["estimand"],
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
        board = run.leaderboard(experiment)
        boards.append(
            (
                experiment,
                leaderboard_table(board, experiment),
                findings.of_methods(cells, experiment, board.method, general=run.general),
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
    estimands = list(dict.fromkeys(e.estimand for e in run.experiments if e.estimand))
    titles = [column[0] for _, board, _ in boards for column in board.columns]
    return rendering.render(
        "report.html",
        study=run.study,
        manifest=run.manifest,
        extent=narrative.extent(run),
        partial=run.partial_note,
        troubles=list(troubles(run.manifest, cells)),
        filters={
            "experiment": list(dict.fromkeys(e.name for e in run.experiments)),
            **({"estimand": estimands} if any(e.keyed for e in run.experiments) else {}),
            "level": [level_text(level) for level in sorted(cells.level.unique().tolist())],
            "method": cells.method.unique().tolist(),
        },
        has_published=not run.published.empty,
        has_sets=cells.coverage.notna().any(),
        has_tests=cells.rejection.notna().any(),
        has_sizes="Size error" in titles,
        has_rmse="RMSE" in titles,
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
