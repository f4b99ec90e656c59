"""The parts of a study that name a user's function, or give it values."""

import json
from collections.abc import Mapping
from typing import Any

from simstudy.plugins.loading import Function, Loader
from simstudy.spec.node import Node


def read_function(node: Node, loader: Loader) -> Function:
    """This runs the user's file."""
    with node.blamed():
        return loader(node.value if callable(node.value) else node.path(), node.folder)


def read_values(nodes: Mapping[str, Node]) -> dict[str, Any]:
    values = {name: node.plain() for name, node in nodes.items()}
    for name, value in values.items():
        try:
            json.dumps(value)
        except TypeError:
            nodes[name].fail(
                f"'{name}' must be a number, text, or a list or mapping of those, so that it can be"
                " stored."
            )
    return values
