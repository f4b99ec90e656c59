"""A column in which infinity is a value, as it is at the end of a one-sided interval."""

import re

import numpy as np

from simstudy.files.tables.table import DataTable, tidy
from simstudy.protocol import Array

_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)


def numbers(table: DataTable, name: str) -> Array:
    cells = table.cells(name)
    infinite = {
        k: -np.inf if text.startswith("-") else np.inf
        for k, cell in enumerate(cells)
        if _INFINITE.fullmatch(text := tidy(cell))
    }
    finite = [None if k in infinite else cell for k, cell in enumerate(cells)]
    values = table.with_cells(name, finite).numbers(name)
    values[list(infinite)] = list(infinite.values())
    return values
