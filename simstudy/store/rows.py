"""The rows of replicates/: from an outcome to Parquet, and back to arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.protocol import Array, Outcome

LABELS = ("experiment", "estimand", "scenario", "sizes", "method")
FLAGS = ("covered", "undefined", "failed")
NUMBERS = ("estimate", "low", "high")
# Format 1 lacks these, and most parts have nothing in them. A part lists those that it uses.
EXTRAS = ("truth", "se", "p_value", "reject")


def _bits(flags: Array) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _column(values: Array, valid: Array | None = None) -> Any:
    """Wrap an array, with NaN as null. `pyarrow.array` would import pandas into every worker."""
    values = np.ascontiguousarray(values).ravel()
    if values.dtype.kind == "f":
        valid = ~np.isnan(values)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(values)
    buffers = [None if valid is None else _bits(valid), data]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _words(words: Sequence[str], times: int = 1) -> Any:
    encoded = [word.encode(errors="replace") for word in words]
    lengths = np.tile(np.array([len(word) for word in encoded], np.int32), times)
    offsets = np.append(np.int32(0), lengths.cumsum(dtype=np.int32))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded) * times)]
    return pa.Array.from_buffers(pa.string(), len(lengths), buffers)


def _texts(words: Sequence[str], index: Any) -> Any:
    return pa.DictionaryArray.from_arrays(index, _words(words), safe=False)


def _outputs(outputs: Mapping[str, Array], count: int, times: int) -> Any:
    """One column of maps, so that every part has the same columns."""
    width, rows = len(outputs), count * times
    values = np.tile(np.reshape(list(outputs.values()), (width, count)).T.astype(float), (times, 1))
    offsets = _column(width * np.arange(rows + 1, dtype=np.int32))
    return pa.MapArray.from_arrays(offsets, _words(list(outputs), rows), _column(values))


def encode(
    labels: Sequence[str],
    start: int,
    levels: Sequence[float],
    outcome: Outcome,
    redraws: Array,
    seconds: float,
    truth: float | Array = np.nan,
) -> bytes:
    """Return one part: the rows of each level in turn. The time is kept outside the rows."""
    count, times = len(redraws), len(levels)

    def messages(found: Mapping[int, str]) -> Any:
        words = {text: k for k, text in enumerate(dict.fromkeys(found.values()))}
        index = np.full(count, -1, np.int32)
        index[list(found)] = [words[text] for text in found.values()]
        index = np.tile(index, times)
        return _texts(list(words) or [""], _column(np.maximum(index, 0), index >= 0))

    failed = np.zeros(count, bool)
    failed[list(outcome.errors)] = True
    constant = _column(np.zeros(count * times, np.int32))
    columns = {name: _texts([text], constant) for name, text in zip(LABELS, labels, strict=True)}
    columns |= {
        "replicate": _column(np.tile(np.arange(start, start + count, dtype=np.int32), times)),
        "level": _column(np.repeat(levels, count)),
        "covered": _column(
            outcome.covered.T, np.tile(~outcome.no_set, times) if outcome.no_set.any() else None
        ),
        "undefined": _column(outcome.undefined.T),
        "failed": _column(np.tile(failed, times)),
        "estimate": _column(np.tile(outcome.estimate, times)),
        "low": _column(outcome.low.T),
        "high": _column(outcome.high.T),
        "redraws": _column(np.tile(redraws, times)),
        "error": messages(outcome.errors),
        "warning": messages(outcome.warnings),
        "truth": _column(np.tile(truth + np.zeros(count), times)),
        "se": _column(np.tile(outcome.se, times)),
        "p_value": _column(np.tile(outcome.p_value, times)),
        "reject": _column(outcome.reject.T == 1, ~np.isnan(outcome.reject.T)),
        "outputs": _outputs(outcome.outputs, count, times),
    }
    used = [name for name in EXTRAS[1:] if columns[name].null_count < count * times]
    used += ["truth"] * isinstance(truth, np.ndarray) + ["outputs"] * bool(outcome.outputs)
    table = pa.Table.from_arrays(list(columns.values()), list(columns))
    return _written(table, seconds, levels, " ".join(used))


def cut(content: bytes, first: int, start: int, stop: int, levels: Sequence[float]) -> bytes:
    """Some replicates and levels of a part that starts at `first`, with their share of its time."""
    with pq.ParquetFile(pa.BufferReader(content)) as file:
        metadata, table = file.metadata.metadata, file.read(use_threads=False)
    held = [float(word) for word in metadata[b"levels"].split()]
    count = len(table) // len(held)
    kept = [
        table.slice(held.index(level) * count + start - first, stop - start) for level in levels
    ]
    seconds = float(metadata[b"seconds"]) * (stop - start) / count
    return _written(pa.concat_tables(kept), seconds, levels, metadata.get(b"extras", b"").decode())


def _written(table: Any, seconds: float, levels: Sequence[float], extras: str) -> bytes:
    columns, sink = table.column_names, pa.BufferOutputStream()
    encodings = {
        "replicate": "DELTA_BINARY_PACKED",
        "low": "BYTE_STREAM_SPLIT",
        "high": "BYTE_STREAM_SPLIT",
    }
    with pq.ParquetWriter(
        sink,
        table.schema,
        use_dictionary=[
            name for name in columns if name not in (*encodings, *FLAGS, "reject", "outputs")
        ],
        column_encoding=encodings,
        write_statistics=list(LABELS),
        write_batch_size=1 << 16,
        store_schema=False,  # so that readers see plain text, not categories
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(
            {
                "seconds": repr(seconds),
                "levels": " ".join(map(repr, levels)),
                "extras": extras,
            }
        )
    return bytes(sink.getvalue())


def levels_of(path: Path) -> tuple[float, ...]:
    return tuple(float(word) for word in pq.read_metadata(path).metadata[b"levels"].split())


def labels_of(path: Path) -> tuple[str, ...]:
    with pq.ParquetFile(path) as file:
        return tuple(column[0].as_py() for column in file.read(list(LABELS)).columns)


@dataclass
class Rows:
    """The stored results of one method in one scenario and size, as (levels, replicates) arrays."""

    present: Array
    covered: Array
    undefined: Array
    failed: Array
    warned: Array
    redraws: Array
    estimate: Array
    low: Array
    high: Array
    no_set: Array
    truth: Array  # only where each replicate has its own
    se: Array
    p_value: Array
    reject: Array  # 1, 0, or NaN for no decision
    outputs: dict[str, Array]
    timings: list[tuple[float, int]]  # the seconds and the replicates of each part
    error: str | None = None  # the first of each kind
    warning: str | None = None

    @property
    def gives_sets(self) -> bool:
        """Whether the method is judged by coverage. One that always fails is taken to be."""
        return bool(not self.no_set.any() or (self.present & ~self.no_set & ~self.failed).any())


def read(parts: Sequence[tuple[Path, int, int]], levels: Sequence[float], limit: int) -> Rows:
    """Gather the first `limit` replicates from parts given as (path, start, stop)."""
    parts = sorted((part for part in parts if part[1] < limit), key=lambda part: part[1])
    shape = (len(levels), min(limit, max((stop for _, _, stop in parts), default=0)))
    arrays: dict[str, Any] = {
        name: np.zeros(shape, bool) for name in ("present", "warned", "no_set", *FLAGS)
    }
    arrays |= {name: np.full(shape, np.nan) for name in NUMBERS}
    arrays |= dict.fromkeys(EXTRAS, nothing := np.broadcast_to(np.nan, shape))
    rows = Rows(**arrays, redraws=np.zeros(shape, np.int32), outputs={}, timings=[])
    for path, start, stop in parts:
        with pq.ParquetFile(path, read_dictionary=["error", "warning"]) as file:
            metadata = file.metadata.metadata
            extras = metadata.get(b"extras", b"").decode().split()
            wanted = [*FLAGS, *NUMBERS, "redraws", "error", "warning", *extras]
            table = file.read(wanted, use_threads=False)
        for name in extras:
            if getattr(rows, name) is nothing:
                setattr(rows, name, nothing.copy())
        rows.timings.append((float(metadata[b"seconds"]), stop - start))
        columns, count = _columns(table), min(stop, limit) - start
        targets = [(getattr(rows, name), values) for name, values in columns.items()]
        for name, values in _read_outputs(table).items() if "outputs" in extras else ():
            targets.append((rows.outputs.setdefault(name, nothing.copy()), values))
        for k, level in enumerate(map(float, metadata[b"levels"].split())):
            if level in levels:
                first, where = (
                    k * (stop - start),
                    (levels.index(level), slice(start, start + count)),
                )
                rows.present[where] = True
                for target, values in targets:
                    target[where] = values[first : first + count]
                rows.error = rows.error or _first(table["error"].slice(first, count))
                rows.warning = rows.warning or _first(table["warning"].slice(first, count))
    return rows


def _unpacked(chunk: Any, buffer: int) -> Array:
    bits = np.unpackbits(np.frombuffer(chunk.buffers()[buffer], np.uint8), bitorder="little")
    return bits[chunk.offset : chunk.offset + len(chunk)].view(bool)


def _valid(chunk: Any) -> Array:
    return _unpacked(chunk, 0) if chunk.null_count else np.ones(len(chunk), bool)


def _values(chunk: Any) -> Array:
    """Undo `_column`. pyarrow's own `to_numpy` imports pandas too."""
    if pa.types.is_boolean(chunk.type):
        return _unpacked(chunk, 1)
    kind = "f" if pa.types.is_floating(chunk.type) else "i"
    dtype = np.dtype(f"{kind}{chunk.type.byte_width}")
    values = np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
    return np.where(_valid(chunk), values, np.nan) if chunk.null_count else values


def _flags(chunk: Any) -> Array:
    return _values(chunk) & _valid(chunk) if chunk.null_count else _values(chunk)


def _columns(table: Any) -> dict[str, Array]:
    """A part's columns under their names in `Rows`, but for those that are null throughout."""
    readers: dict[str, tuple[str, Callable[[Any], Array]]] = {
        **{name: (name, _values) for name in (*FLAGS, *NUMBERS, *EXTRAS, "redraws")},
        "covered": ("covered", _flags),
        "warned": ("warning", _valid),
        "reject": ("reject", lambda chunk: np.where(_valid(chunk), _values(chunk), np.nan)),
    }
    found = {
        field: np.concatenate([reader(chunk) for chunk in table[name].chunks])
        for field, (name, reader) in readers.items()
        if name in table.column_names and table[name].null_count < len(table)
    }
    if table["covered"].null_count:
        found["no_set"] = ~np.concatenate([_valid(chunk) for chunk in table["covered"].chunks])
    return found


def _read_outputs(table: Any) -> dict[str, Array]:
    """Every row of a part has the same keys, in the same order."""
    column = table["outputs"].combine_chunks()
    names = column.keys[: len(column.keys) // len(column)].to_pylist()
    return dict(zip(names, _values(column.items).reshape(len(column), -1).T, strict=True))


def _first(column: Any) -> str | None:
    return str(column.drop_null()[0].as_py()) if column.null_count < len(column) else None
