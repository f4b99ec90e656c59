"""The data files of Stata, SPSS and SAS."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simstudy.files.tables import formats
from simstudy.files.tables.header import Row, choose_table, kept_columns
from simstudy.files.tables.table import DataTable, Labelled, labelled, tidy

_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_RECORD = 80  # bytes of a transport file


def statistical_table(
    path: Path, file: BinaryIO, kind: str, wanted: Sequence[str], sheet: str | None
) -> DataTable:
    """The library makes missing codes empty: .a, and those that SPSS's user has declared."""
    reader = getattr(formats.library("pyreadstat", path, f"this {kind} file"), _READERS[kind])

    def read(source: BinaryIO, **options: Any) -> Any:
        source.seek(0)
        try:
            return reader(source, output_format="dict", **options)
        except UnicodeDecodeError:  # older files do not state their encoding
            source.seek(0)
            return reader(source, output_format="dict", encoding="WINDOWS-1252", **options)

    def header(title: str) -> list[Row]:
        return [(1, read(members[title], metadataonly=True)[1].column_names)]

    with formats.blamed(path, kind):
        if kind == "SAS transport" and len(members := _members(path, file)) > 1:
            file = members[choose_table(path, members, header, wanted, sheet)]
        top, about = read(file, row_limit=1000)
        if kind == "SAS transport":
            _check_last_row(path, file, sum(about.variable_storage_width.values()))
        own = about.column_names
        names = [*map(tidy, own)]
        kept = kept_columns(names, wanted)
        data = read(file, usecols=[own[k] for k in kept] or own[:1])[0]
        rows = range(1, 1 + max(map(len, data.values()), default=0))
    columns: list[list[Any]] = [[] for _ in names]
    levels = {}
    for k in kept:
        cells = [sys.intern(c) if isinstance(c, str) else c for c in data.pop(own[k])]
        if about.readstat_variable_types[own[k]] == "float":
            # Stata's default type. Its 0.1 is 0.10000000149, which lies above a threshold of 0.1.
            cells = [float(str(np.float32(c))) if isinstance(c, float) else c for c in cells]
        columns[k] = labelled(cells, about.variable_value_labels.get(own[k], {}))
        if about.variable_measure.get(own[k]) == "ordinal":
            found = set(columns[k]) - {None}
            if all(isinstance(c, Labelled) and not isinstance(c.code, str) for c in found):
                levels[names[k]] = [tidy(c) for c in sorted(found, key=lambda c: c.code)]
    return DataTable(str(path), names, columns, rows, top=[*top.values()], levels=levels)


def _members(path: Path, file: BinaryIO) -> dict[str, BinaryIO]:
    """Each table of a transport file as a file. The library would read them all as the first."""
    records = enumerate(iter(lambda: file.read(_RECORD), b""))
    starts = [k * _RECORD for k, r in records if r.startswith(b"HEADER RECORD*******MEMB")]
    if file.tell() % _RECORD:
        raise formats.damaged(path, "SAS transport", "its last record is not whole")
    if len(starts) < 2:
        return {"": file}
    file.seek(0)
    data = file.read()
    members: dict[str, BinaryIO] = {}
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        at, length = start + 2 * _RECORD + 8, 32 if data.startswith(b"MEMBV8", start + 20) else 8
        name = data[at : at + length].decode("latin-1").strip()
        name += f" ({len(members) + 1})" * (name in members)
        members[name] = io.BytesIO(data[: starts[0]] + data[start:end])
    return members


def _check_last_row(path: Path, file: BinaryIO, width: int) -> None:
    """A transport file does not count its rows. But after the last, there are only spaces."""
    file.seek(0)
    while (record := file.read(_RECORD)) and not record.startswith(b"HEADER RECORD*******OBS"):
        pass
    start = file.tell()
    file.seek(-((file.seek(0, io.SEEK_END) - start) % width), io.SEEK_END)
    if file.read().strip(b" \0"):
        raise formats.damaged(path, "SAS transport", "its last row is not whole")
