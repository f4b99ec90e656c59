"""The `published` key of a study: the figures that it reruns, and how they are known to differ."""

from collections.abc import Collection, Sequence

from simstudy.files import text
from simstudy.spec.factors import read_factor
from simstudy.spec.keys import DifferenceKeys, PublishedKeys
from simstudy.spec.node import Node
from simstudy.store.measure_names import MEASURES
from simstudy.store.records import Difference, Published, factor_text

_KEYS = ("experiment", "estimand", "scenario", "sizes", "method", "level")


def read_differences(nodes: Sequence[Node], factors: Collection[str]) -> tuple[Difference, ...]:
    def value(key: str, item: Node) -> str:
        is_name = key in _KEYS and key != "level"
        return item.text() if is_name else factor_text(read_factor(item, key))

    found = []
    for node in nodes:
        keys = DifferenceKeys.read(node)
        where = node.holding(keys.where).entries([*_KEYS, *factors])
        ends = [end.number() for end in keys.range]
        if len(ends) != 2 or not ends[0] <= 0 <= ends[1]:
            keys.range[0].fail("give two bounds with 0 between them, as in [-0.02, 0].")
        found.append(
            Difference(
                where={k: tuple(value(k, item) for item in v.items()) for k, v in where.items()},
                measure=keys.measure.choice(MEASURES, "measure") if keys.measure else None,
                range=(ends[0], ends[1]),
                cause=keys.cause,
            )
        )
    return tuple(found)


def read_published(node: Node, factors: Collection[str]) -> Published:
    keys = PublishedKeys.read(node)
    if keys.file and not text.is_file(path := text.locate(keys.file.folder, keys.file.path())):
        keys.file.fail(f"there is no file at {path}. Check the path.")
    return Published(
        file=keys.file.path() if keys.file else None,
        source=keys.source,
        differences=read_differences(keys.differences, factors),
    )
