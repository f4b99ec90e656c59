"""`between` and `one_of`, which make a study a space for `simstudy stress` to search."""

from collections.abc import Iterable

from simstudy.spec.node import Node


def keys_of(node: Node) -> dict[str, Node]:
    is_mapping = isinstance(node.value, dict)
    return {key.lower(): child for key, child in node.value.items()} if is_mapping else {}


def is_range(node: Node) -> bool:
    """A solved parameter has `between` too."""
    return "between" in keys_of(node) and "solve" not in keys_of(node)


def is_choice(node: Node) -> bool:
    return "one_of" in keys_of(node)


def refuse_ranges(nodes: Iterable[Node]) -> None:
    for node in nodes:
        if is_range(node) or is_choice(node):
            node.fail(
                "this is a range to search, so the study is one for `simstudy stress`. Use that"
                " command, or give plain values."
            )
        if isinstance(node.value, dict | list):
            refuse_ranges(node.value.values() if isinstance(node.value, dict) else node.value)
