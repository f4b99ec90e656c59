"""The data frames in R's .rds and .RData files.

The file is parsed into a tree, of which only the wanted columns are converted. Functions and other
objects beside them are passed over, and nothing is evaluated.
"""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simstudy.errors import InputError
from simstudy.files.tables import formats
from simstudy.files.tables.header import choose_table, kept_columns
from simstudy.files.tables.table import DataTable, labelled, tidy

_ATOMIC = ("STR", "INT", "REAL", "LGL")


def r_table(path: Path, file: BinaryIO, wanted: Sequence[str], sheet: str | None) -> DataTable:
    parser = formats.library("rdata", path, "an R data file").parser
    with formats.blamed(path, "R data"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about the file's extension
        frames = dict(_frames(parser.parse_data(file.read()).object, ""))
        if not frames:
            raise InputError(
                f"{path}: this R file holds no data frame. Make one with as.data.frame(), and save "
                "it with saveRDS()."
            )
        headers = {title: [*map(tidy, _attribute(f, "names"))] for title, f in frames.items()}
        title = choose_table(
            path, frames, lambda t: [(1, headers[t])], wanted, None if "" in frames else sheet
        )
        names, vectors = headers[title], frames[title].value
        columns: list[list[Any]] = [[] for _ in names]
        size, levels = _size(frames[title]), {}
        for k in kept_columns(names, wanted):
            if _type(vectors[k]) not in _ATOMIC or len(vectors[k].value) != size:
                raise InputError(
                    f"{path}, column '{names[k]}': a list or a matrix, not one value per row. Make "
                    "plain columns of it."
                )
            columns[k] = _cells(vectors[k])
            if "ordered" in _attribute(vectors[k], "class"):
                levels[names[k]] = [*map(tidy, _attribute(vectors[k], "levels"))]
    return DataTable(str(path), names, columns, range(1, size + 1), levels=levels)


def _type(node: Any) -> str:
    return "NILVALUE" if node is None else str(node.info.type.name)


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pairlist, which holds a workspace or an object's attributes."""
    while _type(node) == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        yield (symbol and _text(symbol.value)) or "", node.value[0]
        node = node.value[1]


def _frames(node: Any, title: str) -> Iterator[tuple[str, Any]]:
    if _type(node) == "LIST" and not title:
        for name, item in _pairs(node):
            yield from _frames(item, name)
    elif _type(node) == "VEC" and "data.frame" in _attribute(node, "class"):
        yield title, node
    elif _type(node) == "VEC" and not _attribute(node, "class"):  # not a fitted model's own copy
        names = _attribute(node, "names")
        for k, item in enumerate(node.value):
            name = names[k] if names and names[k] and names.count(names[k]) == 1 else f"{k + 1}"
            yield from _frames(item, f"{title}${name}" if title else name)


def _size(frame: Any) -> int:
    names = _attribute(frame, "row.names")
    return abs(names[1]) if len(names) == 2 and names[0] is None else len(names)


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value.decode())
    except UnicodeDecodeError:
        return str(node.value.decode("cp1252", "replace"))


def _values(node: Any) -> list[Any]:
    if _type(node) == "STR":
        return [*map(_text, node.value)]
    if _type(node) not in _ATOMIC:
        return []
    return [None if value != value else value for value in node.value.tolist()]


def _attribute(node: Any, name: str) -> list[Any]:
    return _values(dict(_pairs(node.attributes)).get(name))


def _cells(vector: Any) -> list[Any]:
    cells, classes = _values(vector), _attribute(vector, "class")
    if "factor" in classes:
        levels = dict(enumerate(_attribute(vector, "levels"), 1))
        return [None if code is None else levels[code] for code in cells]
    if "integer64" in classes:  # kept in the bits of doubles
        whole = np.asarray(vector.value, dtype=float).view(np.int64).tolist()
        return [None if value == -(2**63) else value for value in whole]
    if {"Date", "POSIXct"} & set(classes):  # stored as numbers, and must not pass for them
        seconds = 86_400 if "Date" in classes else 1
        times = (None if c is None else np.datetime64(int(c * seconds), "s") for c in cells)
        return [None if t is None else str(t).removesuffix("T00:00:00") for t in times]
    # What haven and foreign keep of a file from Stata or SPSS.
    missing, span = _attribute(vector, "na_values"), _attribute(vector, "na_range")
    cells = [
        None if c is None or c in missing or (span and span[0] <= c <= span[1]) else c
        for c in cells
    ]
    attributes = dict(_pairs(vector.attributes))
    if (codes := attributes.get("labels") or attributes.get("value.labels")) is None:
        return cells
    labels = dict(zip(_values(codes), _attribute(codes, "names"), strict=False))
    labels.pop(None, None)
    return labelled(cells, labels)
