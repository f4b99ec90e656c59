"""Tables from pandas and Parquet, whose columns have types."""

import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from simstudy.errors import InputError
from simstudy.files.tables.header import kept_columns
from simstudy.files.tables.table import DataTable, tidy

if TYPE_CHECKING:
    import pandas as pd


def _cells(column: "pd.Series[Any]") -> list[Any]:
    return list(column.astype(object).where(column.notna(), None).tolist())


def frame_table(frame: "pd.DataFrame", wanted: Sequence[str], decimal: str | None) -> DataTable:
    names = [*map(tidy, frame.columns)]
    kept = {k: frame.iloc[:, k] for k in kept_columns(names, wanted)}
    columns = [_cells(kept[k]) if k in kept else [] for k in range(len(names))]
    top = [_cells(column) for _, column in frame.head(1000).items()]
    levels = {
        names[k]: [*map(tidy, column.cat.categories)]
        for k, column in kept.items()
        if getattr(column.dtype, "ordered", False)
    }
    rows = [*frame.index]
    return DataTable("the DataFrame", names, columns, rows, decimal, top=top, levels=levels)


def parquet_table(path: Path, file: BinaryIO, wanted: Sequence[str]) -> DataTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        own = stored.schema_arrow.names
        names = [tidy(name) for name in own]
        columns: list[list[Any]] = [[] for _ in names]
        levels = {}
        for k in kept_columns(names, wanted):
            orders = set()
            for batch in stored.iter_batches(columns=[own[k]], use_threads=False):
                columns[k] += [
                    sys.intern(cell) if isinstance(cell, str) else cell
                    for cell in batch.column(0).to_pylist()
                ]
                if getattr(batch.column(0).type, "ordered", False):
                    orders.add(tuple(map(tidy, batch.column(0).dictionary.to_pylist())))
            if len(orders) == 1:  # each group of rows has its own
                levels[names[k]] = orders.pop()
        first = islice(stored.iter_batches(1000, use_threads=False), 1)
        top = [column.to_pylist() for batch in first for column in batch.columns]
    except MemoryError:  # Arrow's is also an ArrowException, and the file is not to blame
        raise
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: not a readable Parquet file. Copy or write it again.") from None
    rows = range(1, stored.metadata.num_rows + 1)
    return DataTable(str(path), names, columns, rows, top=top, levels=levels)
