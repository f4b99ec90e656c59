"""An entry of an experiment's `methods` → its record, and the procedure that runs it."""

from collections.abc import Collection

from simstudy.plugins.loading import Loader
from simstudy.protocol import Code, Procedure
from simstudy.protocol.field import Estimand
from simstudy.spec.functions import user_method
from simstudy.spec.keys import MethodKeys
from simstudy.spec.node import Node
from simstudy.store.records import Method


def read_method(
    node: Node, estimand: Estimand, fixed: Collection[str], loader: Loader
) -> tuple[Method, Procedure, Code | None]:
    if not isinstance(node.value, dict):
        node = node.holding({"function" if callable(node.value) else "name": node})
    keys = MethodKeys.read(node)
    if keys.function is not None:
        return user_method(keys, keys.function, fixed, loader)
    if keys.name is None:
        node.fail("a method needs a `name`, or a `function` if it is your own. Add one.")
    if not estimand.methods:
        node.fail('your own estimand has no built-in methods. Add function: "file.py:name".')
    with keys.name.blamed():
        method = estimand.method(keys.name.text())
    given: dict[str, object] = {}
    for name, child in keys.options.items():
        with child.blamed():
            given.update([method.check_option(name, child.plain())])
    options = method.complete(given)
    written = keys.name.text()
    record = Method(
        label=keys.label
        or (method.name if written.casefold() == method.name.casefold() else written),
        name=method.name,
        options=options,
        code=str(method.version),
        timeout=keys.timeout,
    )
    return record, method.procedure(options), None
