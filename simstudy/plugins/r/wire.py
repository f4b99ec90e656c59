"""Plain values ↔ the bytes of R's `serialize`, version 2, which R reads and writes at C speed.

Only data are written, so nothing of a user's is ever parsed as code. See "Serialization Formats"
in R Internals.
"""

import struct
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_HEADER = b"B\n" + struct.pack("=iii", 2, 0x030500, 0x020300)
_SYMBOL, _PAIRS, _CHARACTERS, _LOGICAL, _INTEGER, _REAL, _TEXT = 1, 2, 9, 10, 13, 14, 16
_LIST, _RAW, _NULL, _REFERENCE = 19, 24, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
NA_INTEGER = -(2**31)
_pair = struct.Struct("=ii").pack
_whole = struct.Struct("=i")


class UnsupportedError(ValueError):
    """A value that only its own language can hold."""


@dataclass(slots=True)
class Vector:
    """An R vector. Numbers and flags are an array, and text and lists are a list."""

    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)
    is_list: bool = False

    def words(self, attribute: str) -> list[str]:
        """An attribute that is text, or nothing."""
        found: Any = self.attributes.get(attribute)
        usable = found and isinstance(found.values, list) and not found.is_list
        return [word or "" for word in found.values] if usable else []


class Rows(Vector):
    """A list of integer vectors, given as the rows of an array."""


def _characters(text: str | None) -> bytes:
    if text is None:
        return _pair(_CHARACTERS, -1)
    return _pair(_CHARACTERS | _UTF8, len(data := text.encode())) + data


def _as_vector(value: Any) -> Vector:
    """A list of one kind becomes a vector, as in a study's options."""
    if isinstance(value, Mapping):
        return Vector(list(value.values()), {"names": list(map(str, value))}, is_list=True)
    if isinstance(value, bool | int | float | np.number | np.bool_ | np.ndarray):
        array = np.asarray(value)
        return Vector(array if array.dtype == bool else array.astype(float, copy=False))
    if isinstance(value, str):
        return Vector([value])
    if not isinstance(value, list | tuple):
        raise UnsupportedError(f"a {type(value).__name__}")
    if all(isinstance(item, bool | np.bool_) for item in value) and value:
        return Vector(np.array(value))
    if all(isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in value):
        return Vector(np.array(value, float))
    return Vector(list(value), is_list=not all(isinstance(item, str) for item in value))


def _write(value: Any, out: list[bytes]) -> None:
    if value is None:
        out.append(_whole.pack(_NULL))
        return
    if isinstance(value, bytes):
        out += _pair(_RAW, len(value)), value
        return
    vector = value if isinstance(value, Vector) else _as_vector(value)
    values, attributes = vector.values, vector.attributes
    flags = _HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes)
    if isinstance(vector, Rows):
        heads = np.tile(np.array([_INTEGER, values.shape[1]], np.int32), (len(values), 1))
        out += _pair(_LIST, len(values)), np.hstack([heads, values], dtype=np.int32).tobytes()
    elif vector.is_list:
        out.append(_pair(_LIST | flags, len(values)))
        for item in values:
            _write(item, out)
    elif isinstance(values, list):
        out += _pair(_TEXT | flags, len(values)), *map(_characters, values)
    else:
        kind = {"b": _LOGICAL, "i": _INTEGER, "f": _REAL}[values.dtype.kind]
        stored = values.astype(float if kind == _REAL else np.int32, copy=False)
        out += _pair(kind | flags, values.size), stored.tobytes("F")
    for name, item in attributes.items():
        out += _pair(_PAIRS | _HAS_TAG, _SYMBOL), _characters(name)
        _write(Vector([]) if isinstance(item, list) and not item else item, out)
    if attributes:
        out.append(_whole.pack(_NULL))


def encode(value: Any) -> bytes:
    out = [_HEADER]
    _write(value, out)
    return b"".join(out)


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, len(_HEADER)
        self._symbols: list[str] = []
        self._recent: deque[tuple[bytes, Any]] = deque(maxlen=8)  # attributes, with their bytes

    def _whole(self) -> int:
        self._at += 4
        return _whole.unpack_from(self._content, self._at - 4)[0]  # type: ignore[no-any-return]

    def _bytes(self, count: int) -> bytes:
        self._at += count
        return self._content[self._at - count : self._at]

    def read(self) -> Any:
        (flags,) = _whole.unpack_from(self._content, at := self._at)
        self._at, kind = at + 4, flags & 0xFF
        if flags == _REAL:  # the usual value, quickly
            (count,) = _whole.unpack_from(self._content, at + 4)
            self._at = at + 8 + 8 * count
            return Vector(np.frombuffer(self._content, float, count, at + 8), {})
        if kind == _NULL:
            return None
        if kind == _REFERENCE:
            return self._symbols[(flags >> 8 or self._whole()) - 1]
        if kind == _SYMBOL:
            self._symbols.append(self.read())
            return self._symbols[-1]
        if kind == _PAIRS and flags & _HAS_TAG and not flags & _HAS_ATTRIBUTES:
            return {self.read(): self.read()} | (self.read() or {})
        if kind not in (_CHARACTERS, _REAL, _LOGICAL, _INTEGER, _TEXT, _LIST, _RAW):
            raise UnsupportedError("a function, formula, environment or other such object of R's")
        count = self._whole()
        if kind == _CHARACTERS:
            encoding = "latin-1" if flags & _LATIN1 else "utf-8"
            return None if count < 0 else self._bytes(count).decode(encoding, "replace")
        values = self._values(kind, count)
        attributes = self._attributes() if flags & _HAS_ATTRIBUTES else {}
        return values if kind == _RAW else Vector(values, attributes, kind == _LIST)

    def _attributes(self) -> Any:
        """One answer after another has the same names, so they are read only once."""
        for written, attributes in self._recent:
            if self._content.startswith(written, self._at):
                self._at += len(written)
                return attributes
        start, attributes = self._at, self.read()
        self._recent.appendleft((self._content[start : self._at], attributes))
        return attributes

    def _values(self, kind: int, count: int) -> Any:
        if kind == _REAL:
            return np.frombuffer(self._bytes(8 * count))
        if kind == _RAW:
            return self._bytes(count)
        if kind in (_TEXT, _LIST):
            return [self.read() for _ in range(count)]
        whole = np.frombuffer(self._bytes(4 * count), np.int32)
        if (missing := whole == NA_INTEGER).any():
            return np.where(missing, np.nan, whole)
        return whole.astype(bool if kind == _LOGICAL else int)


def decode(content: bytes) -> Any:
    """A `Vector`, bytes for a raw vector, or None."""
    return _Reader(content).read()
