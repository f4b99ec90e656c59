"""Figures to compare with: the paper's, a CSV file's, or another run's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from simstudy.errors import InputError
from simstudy.spec import bundled
from simstudy.spec.datafile import read_table
from simstudy.spec.model import Study, sizes_text
from simstudy.spec.study import load_study

COLUMNS = ("scenario", "sizes", "method", "level", "replicates", "coverage")


@dataclass(frozen=True)
class Reference:
    """`cells` has `COLUMNS`, `rounding` (the step of the printed figures) and any other keys."""

    name: str
    cells: pd.DataFrame
    study: Study | None = None  # the design behind the figures, where it is known
    causes: list[Mapping[str, Any]] = field(default_factory=list)


def from_file(path: Path) -> Reference:
    table = read_table(path, COLUMNS)
    columns: dict[str, Any] = {
        name: table.numbers(name) for name in ("level", "replicates", "coverage")
    }
    texts = [name for name in ("experiment", "estimand", "cause") if table.has(name)]
    columns |= {
        name: [label or "" for label in table.labels(name)]
        for name in (*texts, "scenario", "sizes", "method")
    }
    for name, valid, rule in (
        ("coverage", (columns["coverage"] >= 0) & (columns["coverage"] <= 1), "from 0 to 1"),
        ("level", (columns["level"] > 0) & (columns["level"] < 1), "between 0 and 1"),
        (
            "replicates",
            (columns["replicates"] >= 1) & (columns["replicates"] % 1 == 0),
            "a whole number",
        ),
    ):
        if not valid.all():
            table.fail(int(np.argmin(valid)), name, f"the value must be {rule}.")
    columns["sizes"] = [
        sizes_text(tuple(map(int, re.findall(r"\d+", text)))) for text in columns["sizes"]
    ]
    decimals = next(
        (d for d in range(2, 7) if (columns["coverage"].round(d) == columns["coverage"]).all()),
        None,
    )
    cells = pd.DataFrame(columns).assign(rounding=10.0**-decimals if decimals else 0.0)
    repeated = cells.duplicated(
        [name for name in ("experiment", "estimand", *COLUMNS[:4]) if name in cells]
    )
    if repeated.any():
        raise InputError(
            f"{path}, row {table.rows[int(np.argmax(repeated))]}: this cell is given twice. Remove"
            " one, or add an `estimand` column."
        )
    return Reference(str(path), cells)


@cache
def paper() -> Reference:
    folder = bundled.ROOT / "configs" / "published"
    causes = yaml.safe_load((folder / "paper-causes.yaml").read_text(encoding="utf-8"))
    return Reference(
        "the paper",
        from_file(folder / "paper.csv").cells,
        load_study(bundled.studies()["paper"]).study,
        causes,
    )
