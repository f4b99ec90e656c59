"""A generator's `factors` and `cases` → its designs."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from simstudy.errors import suggest
from simstudy.plugins.loading import Function
from simstudy.spec.node import Node
from simstudy.store.measure_names import COLUMNS
from simstudy.store.records import Factor, factor_text

_INFINITE = {
    ".inf": math.inf,
    "+.inf": math.inf,
    "-.inf": -math.inf,
    "inf": math.inf,
    "-inf": -math.inf,
}


def read_factor(node: Node, name: str) -> Factor:
    value = node.plain()
    if isinstance(value, str) and not node.quoted:
        if value.lower() in ("yes", "no", "on", "off"):
            node.fail(
                f"'{value}' could be a flag or text. Write true or false, or put it in quotes."
            )
        if any(map(str.isdigit, value)) and not value.strip("+-−.,%/ 0123456789"):
            node.fail(f"'{value}' is not a plain number. Write one as 0.5, or put text in quotes.")
        value = _INFINITE.get(value.lower(), value)
    if not isinstance(value, bool | int | float | str) or value != value:
        node.fail(
            f"a value of '{name}' must be a number, text, or true or false, not {node.describe()}."
            " Name each choice, and let the generator look it up."
        )
    return node.text() if isinstance(value, str) else value


class Factors:
    """Every design, as the value of each factor. Their number is known before any is made."""

    def __init__(self, crossed: Mapping[str, Node], cases: Sequence[Node]) -> None:
        self.places = dict(crossed)  # where each factor is first named
        rows = [case.entries() for case in cases] or [{}]
        for name, node in (item for row in rows for item in row.items()):
            if name in crossed:
                node.fail(f"'{name}' is under both `factors` and `cases`. Keep it in one.")
            self.places.setdefault(name, node)
        for name, node in self.places.items():
            if name.casefold() in COLUMNS or name == "rng" or name.startswith("with_mean_"):
                node.fail(
                    f"the results have a column '{name}', so a factor cannot have that name."
                    f" Rename it, for instance to '{name}_0'."
                    if name != "rng"
                    else "'rng' is provided by simstudy. Give the factor another name."
                )
        self._rows = [{k: _values(v, k) for k, v in (row | dict(crossed)).items()} for row in rows]
        self._order = list(dict.fromkeys(name for row in self._rows for name in row))
        self.size = sum(math.prod(map(len, row.values())) for row in self._rows)

    def __iter__(self) -> Iterator[dict[str, Factor]]:
        for row in self._rows:
            for values in itertools.product(*row.values()):
                design = dict(zip(row, values, strict=True))
                yield {name: design[name] for name in self._order if name in design}

    def check(
        self, generator: Function, node: Node, others: Collection[str], sizes: Node | None
    ) -> None:
        """Each factor must be used, by the generator or as `others` are, and nothing be lacking."""
        names, required, takes_others = generator.parameters
        for name, place in self.places.items():
            if not (name in names or takes_others or name in others):
                free = [n for n in names if n not in ("rng", *self.places)]
                place.fail(
                    f"unknown factor '{name}': neither {generator.name} nor a truth uses it. Add it"
                    f" to the generator's parameters, or remove it. {suggest(name, free)}".strip()
                )
        if sizes and "n" in self.places:
            self.places["n"].fail("`sizes` gives the generator its n. Keep that or this factor.")
        if sizes and "n" not in names and not takes_others:
            sizes.fail(
                f"`sizes` gives the generator n, but {generator.name} has no such parameter. Add"
                " it, or remove `sizes`."
            )
        given = ["n"] * bool(sizes) + ["rng"] * (not generator.is_r)
        for name, row in itertools.product(required, self._rows):
            if name not in (*given, *row):
                fix = {"n": "Add `sizes`", "rng": "R's own generator is seeded, so remove it"}
                node.fail(
                    f"{generator.name} needs '{name}', which nothing provides."
                    f" {fix.get(name, 'Give it under `factors`, or a default')}."
                )


def _values(node: Node, name: str) -> list[Factor]:
    found: dict[str, Factor] = {}
    for item in node.items():
        if (text := factor_text(value := read_factor(item, name))) in found:
            item.fail(f"the value {text} of '{name}' is given twice. Keep one.")
        found[text] = value
    return list(found.values())
