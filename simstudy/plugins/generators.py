"""A user's generator, in Python or R: one data set for each stream."""

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from simstudy.errors import InputError
from simstudy.plugins.python import calling
from simstudy.plugins.python.copying import copied, values_in
from simstudy.plugins.python.functions import Program
from simstudy.plugins.r import data, wire
from simstudy.plugins.r.answers import as_answer
from simstudy.plugins.r.calling import call_each
from simstudy.plugins.r.session import RFile
from simstudy.protocol import Array, Dataset

_CROSSING = "Between Python and R pass numbers, text, vectors, matrices, lists and data frames."


class GeneratorError(Exception):
    """The generator failed on one replicate of those asked for."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = row


@dataclass
class Generated:
    """A data set is None if the generator returned nothing, and a truth if it gave none."""

    data: list[Dataset | None] = field(default_factory=list)
    truths: list[Any] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    global_random: bool = False
    warning: str = ""
    values: float = 0


class Generator(Protocol):
    @property
    def place(self) -> str: ...

    def __call__(self, streams: Array, arguments: Mapping[str, Any], *, paired: bool) -> Generated:
        """`paired` says that the study expects `data, truth`."""


def _taken(arguments: Mapping[str, Any], takes: frozenset[str] | None) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if takes is None or name in takes}


def _crossed(convert: Callable[[], Any], place: str, language: str) -> Any:
    try:
        return convert()
    except wire.UnsupportedError as error:
        raise InputError(
            f"{place}: the generator's data hold {error}, which a method in {language} cannot get."
            f" {_CROSSING}"
        ) from None


@dataclass(slots=True)
class _FromPython:
    value: Any
    place: str

    def in_python(self) -> Any:
        return copied(self.value)

    def in_r(self) -> bytes:
        return bytes(_crossed(lambda: wire.encode(data.for_r(self.in_python())), self.place, "R"))


@dataclass(slots=True)
class _FromR:
    content: bytes
    place: str

    def in_python(self) -> Any:
        return _crossed(lambda: data.for_python(wire.decode(self.content)), self.place, "Python")

    def in_r(self) -> bytes:
        return self.content


@dataclass(frozen=True)
class PythonGenerator:
    program: Program
    name: str
    takes: frozenset[str] | None  # None for all
    place: str  # in the study

    def __call__(self, streams: Array, arguments: Mapping[str, Any], *, paired: bool) -> Generated:
        made, given = Generated(), _taken(arguments, self.takes)
        wants_rng = self.takes is None or "rng" in self.takes
        with self.program.entered() as load, warnings.catch_warnings(record=True) as warned:
            try:
                function = self.program.function(load(), self.name)
                warned.clear()
                before = calling.random_state(function)
                for rng in calling.generators(streams):
                    value, truth = (
                        function(**given, rng=rng) if wants_rng else function(**given),
                        None,
                    )
                    if type(value) is dict and value.keys() == {"data", "truth"}:
                        value, truth = value["data"], value["truth"]
                    elif paired and isinstance(value, tuple) and len(value) == 2:
                        value, truth = value
                    kept = copied(value)
                    made.values = made.values or values_in(kept)
                    made.truths.append(truth if isinstance(truth, float) else copy.copy(truth))
                    made.data.append(None if value is None else _FromPython(kept, self.place))
            except calling.FAILURES as error:
                raise GeneratorError(len(made.data), calling.user_traceback(error)) from None
            made.global_random = calling.random_state(function) != before
        made.warning = f"{warned[0].category.__name__}: {warned[0].message}" if warned else ""
        made.files = self.program.late_files()
        return made


@dataclass(frozen=True)
class RGenerator:
    file: RFile
    name: str
    takes: frozenset[str] | None
    place: str

    def __call__(self, streams: Array, arguments: Mapping[str, Any], *, paired: bool) -> Generated:
        made = Generated()
        request = {"name": self.name, "arguments": _taken(arguments, self.takes), "gives": "data"}
        called = call_each(self.file, streams, lambda rows: request, twister=True)
        for row, reply in enumerate(called.replies):
            if reply.error:
                raise GeneratorError(row, reply.trace + reply.error)
            content, truth = reply.value.values
            made.data.append(content and _FromR(content, self.place))
            made.truths.append(as_answer(truth))
            made.warning = made.warning or reply.warning
            made.values = made.values or len(content or b"") / 8
        made.files, made.global_random = called.files, called.seeded
        return made
