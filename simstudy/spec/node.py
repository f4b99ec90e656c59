"""A value from a study, with the place it came from, and its conversion to a checked type.

Scalars from YAML stay text until a caller says which type it expects. So a scenario can be
named `NO` or `010`, and `1e4` is a count.
"""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from simstudy.errors import InputError, choose
from simstudy.spec import limits

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class PlacedError(InputError):
    """An input error whose message already starts with its place."""


@dataclass(frozen=True, slots=True)
class Node:
    """`value` is a dict or list of nodes, None, text, or an object given from Python."""

    value: Any
    place: str
    folder: Path  # where relative paths start
    quoted: bool = False

    @classmethod
    def of(cls, value: Any, place: str, folder: Path = Path()) -> "Node":
        """Wrap a structure given from Python, within the same limits as a file."""
        count = itertools.count(1)

        def wrap(value: Any, place: str, depth: int) -> Node:
            if depth > limits.NESTING:
                raise InputError(f"{place[:80]}: nested more than {limits.NESTING} levels deep.")
            if next(count) > limits.VALUES:
                raise InputError(f"{place[:80]}: more than the limit of {limits.VALUES:,} values.")
            if hasattr(value, "tolist") and not callable(value):  # from NumPy or pandas
                value = value.tolist()
            if isinstance(value, Mapping):
                value = {str(k): wrap(v, f"{place}.{k}", depth + 1) for k, v in value.items()}
            elif isinstance(value, list | tuple | range):
                value = [wrap(v, f"{place}[{i}]", depth + 1) for i, v in enumerate(value)]
            return cls(str(value) if isinstance(value, Path) else value, place, folder, quoted=True)

        return wrap(value, place, 0)

    def holding(self, value: Any) -> "Node":
        return replace(self, value=value)

    def fail(self, message: str) -> NoReturn:
        raise PlacedError(f"{self.place}: {message}")

    @contextmanager
    def blamed(self, prefix: str = "") -> Iterator[None]:
        """Give this node's place to an input error that has none."""
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{self.place}: {prefix}{error}") from None

    def describe(self) -> str:
        kinds = {dict: "a mapping", list: "a list", type(None): "nothing"}
        return kinds.get(type(self.value)) or f"'{str(self.value)[:60]}'"

    def entries(
        self, allowed: Iterable[str] | None = None, required: Iterable[str] = ()
    ) -> dict[str, "Node"]:
        """Return a mapping's entries, refusing unknown and missing keys."""
        if not isinstance(self.value, dict):
            example = ", ".join(f"{key}: ..." for key in list(required or allowed or ["key"])[:3])
            self.fail(f"expected a mapping such as {{{example}}}, but found {self.describe()}.")
        found: dict[str, Node] = {}
        for key, child in self.value.items():
            if child.value is None and key[:1].isdigit():
                child.fail(
                    f"stray '{key}' after a comma. Write decimals with a point (1.5, not 1,5), and"
                    " thousands without a comma."
                )
            if child.value is None and ":" in key:
                child.fail(f"'{key}' needs a space after the colon.")
            with child.blamed():
                name = key if allowed is None else choose(key, allowed, "key")
            if name in found:
                child.fail(f"the key '{name}' is given twice. Keep one.")
            found[name] = child
        for key in required:
            if key not in found:
                self.fail(f"the key '{key}' is missing. Add it.")
        return found

    def items(self) -> list["Node"]:
        """Return a list's items. A lone value is a list of one."""
        if self.value is None or self.value == []:
            self.fail("expected a list with at least one entry, but it is empty.")
        return self.value if isinstance(self.value, list) else [self]

    def text(self) -> str:
        if not isinstance(self.value, str | numbers.Real) or not str(self.value).strip():
            self.fail(
                f"expected some text, but found {self.describe()}. Put text with : or # in quotes."
            )
        text = " ".join(str(self.value).split())
        if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
            self.fail(
                f"the text {text!r} has a control character. Remove it, or use single quotes."
            )
        return text

    def path(self) -> str:
        self.text()
        return str(self.value).strip()

    def choice(self, choices: Iterable[str], kind: str) -> str:
        with self.blamed():
            return choose(self.text(), choices, kind)

    def decimal(self) -> Decimal:
        text = str(self.value).strip().replace("−", "-")
        if not isinstance(self.value, str | numbers.Real) or not _NUMBER.fullmatch(text):
            hint = ""
            if re.fullmatch(r"[-+]?\d+([, ]\d+)+(\.\d+)?", text):
                hint = " Write decimals with a point (0.95), and thousands with no comma or space."
            self.fail(f"expected a number, but found {self.describe()}.{hint}")
        if not math.isfinite(float(text)):
            self.fail(f"the number {text[:60]} is too large.")
        return Decimal(text)

    def number(self) -> float:
        return float(self.decimal()) + 0.0

    def positive(self, name: str) -> float:
        if (value := self.number()) <= 0:
            self.fail(f"{name} must be greater than 0, not {value:g}.")
        return value

    def count(self, name: str, least: int, most: int) -> int:
        if re.fullmatch(r"[1-9]\d{0,2}\.000", str(self.value)):
            self.fail(
                f"'{self.value}' could be thousands or a decimal. Write {name} with digits only."
            )
        value = self.decimal()
        if value != value.to_integral_value() or not least <= value <= most:
            self.fail(f"{name} must be a whole number from {least} to {most:,}, not {self.value}.")
        return int(value)

    def proportion(self, name: str) -> float:
        """A number strictly between 0 and 1, or a percentage."""
        if isinstance(self.value, str) and self.value.strip().endswith("%"):
            value = float(self.holding(self.value.strip()[:-1]).decimal() / 100)
        else:
            value = self.number()
        if not 0 < value < 1:
            hint = f" Write {value / 100:g} or {value:g}%." if 1 < value < 100 else ""
            if value == 0:
                hint = " If this is a decimal comma, as in 0,95, write 0.95."
            self.fail(f"{name} must be strictly between 0 and 1, not {value:g}.{hint}")
        return value

    def flag(self) -> bool:
        if (word := str(self.value).strip().lower()) not in _FLAGS:
            self.fail(f"expected true or false, but found {self.describe()}.")
        return _FLAGS[word]

    def plain(self) -> Any:
        """Return the value with no type expected: unquoted numbers and true or false convert."""
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.entries().items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        if self.quoted or not isinstance(self.value, str):
            return self.value
        if _NUMBER.fullmatch(self.value):
            value = self.decimal()
            whole = (
                "." not in self.value and value == value.to_integral_value() and abs(value) < 2**63
            )
            return int(value) if whole else float(value)
        return {"true": True, "false": False, "null": None, "~": None}.get(
            self.value.lower(), self.value
        )
