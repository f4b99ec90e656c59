"""Figures to compare with: the paper's, a CSV file's, or another run's."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from simstudy.files.tables.reader import read_table
from simstudy.files.tables.table import DataTable, tidy
from simstudy.protocol import Array
from simstudy.spec import bundled
from simstudy.spec.study import load_study
from simstudy.store.records import Study, sizes_text

COLUMNS = ("scenario", "sizes", "method", "level", "replicates", "coverage")
OPTIONAL = ("experiment", "estimand", "cause", "cause_bound")
NO_CAUSE = {"cause": "", "cause_low": np.nan, "cause_high": np.nan}

# What people write in a cell that they mean to leave empty.
_NOTHING = re.compile(
    r"(no|none|nil|null|nan|n ?a|n d|false|ok|tbd|todo|unknown|unexplained|nothing|not applicable"
    r"|not known|none known|no (known )?(cause|reason)|[\d ]*)"
)
_NUMBERS: dict[str, tuple[Callable[[Array], Any], str]] = {
    "level": (lambda x: (x > 0) & (x < 1), "a share between 0 and 1, such as 0.95 for 95%"),
    "replicates": (lambda x: (x >= 1) & (x % 1 == 0), "a whole number, such as 5000"),
    "coverage": (lambda x: (x >= 0) & (x <= 1), "a share from 0 to 1, such as 0.945 for 94.5%"),
    "cause_bound": (
        lambda x: np.isnan(x) | ((x >= 0) & (x < 1)),
        "empty, or a share from 0 to below 1, such as 0.02 for two points either way",
    ),
}


@dataclass(frozen=True)
class Reference:
    """`cells` has `COLUMNS`, any other keys, `rounding` (the step of the printed figures), and a
    `cause` that excuses ours minus theirs from `cause_low` to `cause_high`."""

    name: str
    cells: pd.DataFrame
    study: Study | None = None  # the design behind the figures, where it is known
    typed: bool = False  # by the user, who means every row to count; the index is its number


def _numbers(table: DataTable, name: str) -> Array:
    valid, rule = _NUMBERS[name]
    for k, text in enumerate(map(tidy, table.cells(name))):
        # 5.000 read as five replicates would make any difference look like chance.
        if "%" in text or (name == "replicates" and re.fullmatch(r"\d{1,3}\.\d{3}", text)):
            table.fail(k, name, f"write '{text}' as {rule.removeprefix('empty, or ')}.")
    values = table.numbers(name)
    if not valid(values).all():
        table.fail(int(np.argmin(valid(values))), name, f"the value must be {rule}.")
    return values


def _sizes(table: DataTable, index: int, text: str) -> str:
    """One size for all classes, or one for each. Anything like a thousands mark is refused."""
    inner = re.sub(r"^(n ?= ?)?c?", "", text.casefold()).strip("()[]{} ")
    separator = r" ?- ?" if inner.count("-") > 1 else r" ?[,;/:x×_] ?| "  # 10-20 is a range
    found = [re.fullmatch(r"([1-9][0-9]*)(\.00?)?", part) for part in re.split(separator, inner)]
    sizes = tuple(int(part[1]) for part in found if part)
    if len(sizes) < len(found) or min(sizes) < 2:
        table.fail(
            index,
            "sizes",
            f"cannot read '{text}' as sample sizes. Write whole numbers with no thousands mark: 30"
            " for every class, or (50, 30, 30).",
        )
    return sizes_text(sizes)


def _cause(text: str) -> str:
    return "" if _NOTHING.fullmatch(re.sub(r"[\W_]+", " ", text.casefold()).strip()) else text


def from_file(path: Path) -> Reference:
    table = read_table(path, (*COLUMNS, *OPTIONAL))
    columns: dict[str, Any] = {
        name: _numbers(table, name) if name in _NUMBERS else list(map(tidy, table.cells(name)))
        for name in (*COLUMNS, *filter(table.has, OPTIONAL))
    }
    columns["sizes"] = [_sizes(table, k, text) for k, text in enumerate(columns["sizes"])]
    causes = np.array([_cause(text) for text in columns.pop("cause", [""] * len(table.rows))])
    bounds = np.where(causes != "", columns.pop("cause_bound", np.nan), np.nan)
    decimals = next(
        (d for d in range(2, 7) if (columns["coverage"].round(d) == columns["coverage"]).all()),
        None,
    )
    cells = pd.DataFrame(columns, index=list(table.rows)).assign(
        rounding=10.0**-decimals if decimals else 0.0,
        cause=causes.tolist(),
        cause_low=-bounds,
        cause_high=bounds,
    )
    return Reference(str(path), cells, typed=True)


def from_run(name: str, coverage: pd.DataFrame, ours: pd.DataFrame) -> Reference:
    cells = coverage[["experiment", "estimand", *COLUMNS]].assign(rounding=0.0, **NO_CAUSE)
    if not set(cells.experiment.str.casefold()) & set(ours.experiment.str.casefold()):
        cells = cells.drop(columns="experiment")
    return Reference(name, cells)


@cache
def paper() -> Reference:
    folder = bundled.ROOT / "configs" / "published"
    cells = from_file(folder / "paper.csv").cells.reset_index(drop=True)
    for known in yaml.safe_load((folder / "paper-causes.yaml").read_text(encoding="utf-8")):
        where = cells[list(known["where"])].isin(known["where"]).all(axis=1) & (cells.cause == "")
        cells.loc[where, list(NO_CAUSE)] = [known["cause"], *known["range"]]
    return Reference("the paper", cells, load_study(bundled.studies()["paper"]).study)
