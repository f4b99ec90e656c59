"""Tables that set methods against each other."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from simstudy.report.tables.table import (
    Cell,
    Table,
    level_text,
    listing,
    number,
    percent_text,
    seconds_text,
)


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
        [
            r["method"],
            *(
                replace(make(r[name]), caveat=said.get(name, ""))
                for name, (_, make) in shown.items()
            ),
        ]
        for r, said in zip(board.to_dict("records"), board.attrs["caveats"], strict=True)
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
        board.attrs["notes"],
    )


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
            *(replace(number(r[name], 4), caveat=said.get(name, "")) for name in names),
        ]
        for r, said in zip(
            differences.to_dict("records"), differences.attrs["caveats"], strict=True
        )
    ]
    stubs, columns = (
        ["Experiment", "Scenario", "Sample size", "Level"],
        ["Coverage", "Coverage SE", "Width", "Width SE"],
    )
    return listing(
        "Paired differences",
        f"{first} minus {second}",
        stubs,
        columns,
        rows,
        note,
        differences.attrs["notes"],
    )
