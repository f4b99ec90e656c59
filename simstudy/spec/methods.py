"""An entry of an experiment's `methods` → its records, and the procedures that run them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from simstudy.plugins import loading
from simstudy.plugins.as_samples import AsSamples
from simstudy.plugins.loading import Loader
from simstudy.protocol import Code, Procedure
from simstudy.spec.estimands import EstimandEntry
from simstudy.spec.functions import read_function, read_values
from simstudy.spec.keys import MethodKeys
from simstudy.spec.node import Node
from simstudy.store.records import Method, with_values


class Made(NamedTuple):
    """One method for one estimand. Those that one call answers share their procedure."""

    estimand: EstimandEntry
    record: Method
    procedure: Procedure
    code: Code | None = None
    smallest: int = 1  # the size of a sample that it can use


class MethodEntry:
    def __init__(self, node: Node) -> None:
        if not isinstance(node.value, dict):
            node = node.holding({"function" if callable(node.value) else "name": node})
        self.node, self._keys = node, MethodKeys.read(node)
        keys = self._keys
        for name in keys.sweep.keys() & keys.options.keys():
            keys.sweep[name].fail(f"'{name}' is under both `options` and `sweep`. Keep it in one.")
        if keys.returns and not keys.function:
            keys.returns[0].fail("`returns` goes with a `function` of your own. Add one.")
        self.is_own = keys.function is not None
        self._swept = {name: values.items() for name, values in keys.sweep.items()}
        self.size = math.prod(map(len, self._swept.values())) * max(len(keys.returns), 1)

    def _variants(self) -> Iterator[dict[str, Node]]:
        for values in itertools.product(*self._swept.values()):
            yield dict(zip(self._swept, values, strict=True))

    def made(
        self,
        estimands: Sequence[EstimandEntry],
        loader: Loader,
        *,
        generated: bool,
        r_rng: str | None,
    ) -> Iterator[Made]:
        keys = self._keys
        function = read_function(keys.function, loader) if keys.function else None
        for swept in self._variants():
            if function:
                yield from self._own(
                    function,
                    swept,
                    estimands,
                    r_rng if function.is_r else None,
                    generated=generated,
                )
            else:
                yield from (self._built_in(e, swept, generated=generated) for e in estimands)

    def _own(
        self,
        function: loading.Function,
        swept: Mapping[str, Node],
        estimands: Sequence[EstimandEntry],
        r_rng: str | None,
        *,
        generated: bool,
    ) -> Iterator[Made]:
        keys, options = self._keys, read_values(self._keys.options | dict(swept))
        fixed = list(dict.fromkeys(name for estimand in estimands for name in estimand.fixed))
        with (keys.function or self.node).blamed():
            procedure = loading.procedure(
                function, fixed, options, generated=generated, twister=bool(r_rng)
            )
        name = keys.name.text() if keys.name else function.name
        for key in [item.text() for item in keys.returns] or [""]:
            label = key or keys.label or name
            record = Method(
                label=with_values(label, read_values(swept)),
                name=name,
                options=options,
                function=function.reference,
                code=function.code.digest,
                timeout=keys.timeout,
                key=key or None,
                r_rng=r_rng,
                sweep=label if swept else None,
            )
            yield from (Made(estimand, record, procedure, function.code) for estimand in estimands)

    def _built_in(
        self, entry: EstimandEntry, swept: Mapping[str, Node], *, generated: bool
    ) -> Made:
        keys, estimand = self._keys, entry.built_in
        if keys.name is None:
            self.node.fail("a method needs a `name`, or a `function` if it is your own. Add one.")
        if estimand is None:
            whose = "your own estimand" if entry.name else "an experiment with no `estimand`"
            self.node.fail(f'{whose} has no built-in methods. Add function: "file.py:name".')
        with keys.name.blamed():
            method = estimand.method(written := keys.name.text())
        given: dict[str, object] = {}
        for name, child in (keys.options | dict(swept)).items():
            with child.blamed():
                given.update([method.check_option(name, child.plain())])
        options = method.complete(given)
        label = keys.label or (
            method.name if written.casefold() == method.name.casefold() else written
        )
        record = Method(
            label=with_values(label, read_values(swept)),
            name=method.name,
            options=options,
            code=str(method.version),
            timeout=keys.timeout,
            sweep=label if swept else None,
        )
        procedure = method.procedure(options)
        if generated:
            procedure = AsSamples(procedure, estimand.classes, method.smallest, self.node.place)
        return Made(entry, record, procedure, smallest=method.smallest)
