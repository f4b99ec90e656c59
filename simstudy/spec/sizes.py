"""The `sizes` of an experiment."""

import re
from collections.abc import Iterator, Sequence

from simstudy.spec import limits
from simstudy.spec.node import Node


def joined(nodes: Sequence[Node]) -> Iterator[Node]:
    """Join again the pieces into which YAML cuts `[(30, 30, 30), 50]` at each comma."""
    pieces = iter(nodes)
    for node in pieces:
        while isinstance(node.value, str) and node.value.count("(") > node.value.count(")"):
            following = next(pieces, None) or node.fail(
                "a bracket is not closed. Write sizes as (30, 30, 30)."
            )
            node = node.holding(f"{node.value}, {following.value}")
        yield node


def read_size(node: Node, classes: int) -> tuple[int, ...]:
    """For a generator, `classes` is 0, and the numbers stay as they are written."""
    if isinstance(node.value, str) and re.search("[(,]", node.value):
        node = node.holding([node.holding(part) for part in node.value.strip(" ()[],").split(",")])
    parts = node.items()
    if any(re.fullmatch(r"0\d\d", str(part.value).strip()) for part in parts):
        node.fail("write a size with no thousands comma or leading zero, as in 1000.")
    sizes = tuple(part.count("a sample size", 1, limits.SAMPLE_SIZE) for part in parts)
    if not classes:
        return sizes
    if len(sizes) not in (1, classes):
        node.fail(
            f"{len(sizes)} sizes for {classes} classes. Give one per class, or one number for all."
        )
    return sizes * (classes // len(sizes))


def read_sizes(nodes: Sequence[Node], classes: int) -> tuple[tuple[int, ...], ...]:
    found: dict[tuple[int, ...], None] = {}
    for node in joined(nodes):
        if (sizes := read_size(node, classes)) in found:
            node.fail(
                f"the sizes {list(sizes)} are given twice. A lone number is the size of every "
                "class; for one size per class, use inner brackets, as in [[50, 30, 30]]."
            )
        found[sizes] = None
    return tuple(found)
