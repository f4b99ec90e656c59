"""Tables that set methods against each other."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from simstudy.report.measures.leaderboard import RANKED_BY
from simstudy.report.tables.table import (
    ABSENT,
    Cell,
    Table,
    level_text,
    listing,
    number,
    percent_text,
    seconds_text,
)
from simstudy.spec.layouts import telling_apart
from simstudy.store.measure_names import PAIRED, se_column
from simstudy.store.records import Experiment, Study, factor_text

_RANKINGS = {
    "coverage_error": "mean |coverage − level|",
    "size_error": "mean |size − (1 − level)|",
    "power": "mean power",
    "rejection": "mean rejection rate",
    "rmse": "mean RMSE",
}


def _caption(board: pd.DataFrame) -> str:
    """It names the first measure that each method has."""
    has = board[[name for name in RANKED_BY if name in board]].notna()
    used = dict.fromkeys(has[has.any(axis=1)].idxmax(axis=1))
    by = ", or else by ".join(_RANKINGS[name] for name in used)
    cells = board.cells.max()
    return f"Methods{f' by {by}' * bool(by)} over {cells:,} cell{'s' * int(cells > 1)}"


def leaderboard_table(board: pd.DataFrame, experiment: Experiment, note: str = "") -> Table:
    level = level_text(board.level.iloc[0])
    columns: dict[str, tuple[str, Callable[[float], Cell]]] = {
        "coverage_error": ("Coverage error", lambda v: number(v, 4)),
        "worst_coverage": (f"Worst at {level}", number),
        "mean_width": (f"Width at {level}", number),
        "interval_score": (f"Score at {level}", number),
        "size_error": ("Size error", lambda v: number(v, 4)),
        "power": (f"Power at {level}", number),
        "rejection": (f"Rejection at {level}", number),
        "rmse": ("RMSE", number),
        "undefined_rate": ("Undefined", lambda v: Cell(percent_text(v), v)),
        "failed_rate": ("Failed", lambda v: Cell(percent_text(v), v)),
        "seconds": ("Time", lambda v: Cell(seconds_text(v), v)),
    }
    shown = {
        name: column
        for name, column in columns.items()
        if name in board and board[name].notna().any()
    }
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
    return listing(
        f"Leaderboard of {experiment.title}",
        _caption(board),
        ["Method"],
        [title for title, _ in shown.values()],
        rows,
        note,
        board.attrs["notes"],
    )


def paired_by_factors(
    differences: pd.DataFrame, study: Study, experiment: Experiment, caption: str, note: str = ""
) -> Table:
    """For one estimand of a general study, with the measures that both methods have."""
    scenarios = [study.scenarios[target.scenario] for target in experiment.targets]
    keys = telling_apart(scenarios) or ["scenario"]
    keys += ["sizes"] * any(experiment.sizes) + ["level"]
    titles = {"scenario": "Scenario", "sizes": "Sample size", "level": "Level"}
    names = [name for name in PAIRED.values() if differences[name].notna().any()]
    if not names:
        note = f"The two share no measure that can be paired. {note}".strip()
    columns = {
        column: name.removesuffix("_difference").capitalize() + suffix
        for name in names or PAIRED.values()
        for column, suffix in ((name, ""), (se_column(name), " SE"))
    }
    rows = []
    for r, said in zip(differences.to_dict("records"), differences.attrs["caveats"], strict=True):
        s = study.scenarios[r["scenario"]]
        texts = {key: factor_text(value) for key, value in s.factors.items()}
        texts["scenario"] = s.sweep if s.sweep and set(keys) & set(s.factors) else s.name
        texts |= {"sizes": r["sizes"], "level": level_text(r["level"])}
        cells = (replace(number(r[name], 4), caveat=said.get(name, "")) for name in columns)
        rows.append([*(texts.get(key) or ABSENT for key in keys), *cells])
    return listing(
        f"Paired differences in {experiment.title}",
        caption,
        [titles.get(key, key) for key in keys],
        list(columns.values()),
        rows,
        note,
        differences.attrs["notes"],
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
