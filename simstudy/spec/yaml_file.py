"""YAML text → nodes. Built from the parser's events, so that limits apply while reading."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import InputError
from simstudy.files import text
from simstudy.spec import limits
from simstudy.spec.node import Node

_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_text(path: Path) -> str:
    return text.decode(text.read_bytes(path, limits.FILE_BYTES), path)


def read(path: Path, folder: Path | None = None) -> Node:
    source = read_text(path).replace("\u00a0", " ")
    try:
        return _Builder(path, folder or path.parent, yaml.parse(source, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        start = error.context_mark.line if error.context_mark else line
        where = f" (in what starts on line {start + 1})" if start != line else ""
        fix = "Check the indentation, brackets and quotes there."
        if "\t" in "".join(source.split("\n")[line : line + 1]):
            fix = "Indent with spaces, not tabs."
        raise InputError(
            f"{path}, line {line + 1}: not valid YAML: {error.problem}{where}. {fix}"
        ) from None
    except yaml.YAMLError:
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", source)
        line = source.count("\n", 0, control.start() if control else 0)
        raise InputError(
            f"{path}, line {line + 1}: YAML allows no control characters. Remove it."
        ) from None


class _Builder:
    def __init__(self, path: Path, folder: Path, events: Iterator[Any]) -> None:
        self.path, self.folder, self.events = path, folder, events
        self.anchors: dict[str, tuple[Node, int, int]] = {}  # each with its size and its depth
        self.values = self.deepest = 0

    def document(self) -> Node:
        found = []
        for event in self.events:
            if (
                isinstance(event, yaml.NodeEvent)
                and (node := self.build(event, 0)).value is not None
            ):
                found.append(node)
        if not found:
            raise InputError(
                f"{self.path}, line 1: the file is empty. `simstudy init` writes an example."
            )
        if len(found) > 1:
            found[1].fail("a second YAML document starts here. Keep one per file.")
        return found[0]

    def build(self, event: Any, depth: int) -> Node:
        node = Node(None, f"{self.path}, line {event.start_mark.line + 1}", self.folder)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                node.fail(
                    f"*{event.anchor} refers to no finished anchor. Define &{event.anchor}"
                    " above it."
                )
            target, size, height = self.anchors[str(event.anchor)]
            self._grow(node, size, depth + height)
            return target
        if event.tag and not re.fullmatch(
            r"tag:yaml.org,2002:(str|int|float|bool|seq|map)", event.tag
        ):
            node.fail(
                f"the tag '{event.tag}' is not supported. Remove it, or put the text in quotes."
            )
        before, outer, self.deepest = self.values, self.deepest, depth
        self._grow(node, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
            node = Node(
                event.value if event.value or quoted else None, node.place, node.folder, quoted
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            node = node.holding(self._sequence(depth + 1))
        else:
            node = node.holding(self._mapping(depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - before, self.deepest - depth
        self.deepest = max(self.deepest, outer)
        return node

    def _grow(self, node: Node, size: int, depth: int) -> None:
        self.values += size
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            node.fail(f"nested deeper than the limit of {limits.NESTING} levels. Flatten it.")
        if self.values > limits.VALUES:
            node.fail(
                f"with its aliases expanded, the file passes the limit of {limits.VALUES:,} values."
                " Use fewer nested aliases."
            )

    def _sequence(self, depth: int) -> list[Node]:
        items, scalars = [], []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.build(event, depth))
            if isinstance(event, yaml.ScalarEvent) and not event.style:
                scalars.append(event)
        if len(scalars) == len(items):
            _refuse_decimal_commas(items, scalars)
        return items

    def _mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.build(event, depth)
            name, value = key.text(), self.build(next(self.events), depth)
            if name == "<<":
                for source in value.items():
                    merged = source.entries() | merged
            elif name in own:
                key.fail(f"the key '{name}' is given twice. Keep one.")
            else:
                own[name] = Node(value.value, key.place, value.folder, value.quoted)
        return merged | own


def _refuse_decimal_commas(items: list[Node], events: list[Any]) -> None:
    """`[0,5, 1,5]` is four numbers to YAML. Spacing that uneven means that two were meant."""
    pairs = list(itertools.pairwise(events))
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairs]
    if all(tight) or any(event.value.startswith("(") for event in events):
        return
    for item, (a, b), touching in zip(items, pairs, tight, strict=False):
        if touching and re.fullmatch(r"[-+]?\d+,\d+%?", joined := f"{a.value},{b.value}"):
            item.fail(
                f"'{joined}' could be one number with a decimal comma, or two numbers. Write "
                f"{a.value}.{b.value}, or put a space after the comma."
            )
