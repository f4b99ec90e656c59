"""JSON Schemas of study and scenario files, for editors. `simstudy init` writes them."""

import json
from typing import Any

from simstudy import fields
from simstudy.distributions.families import FAMILIES
from simstudy.protocol.field import RECOMMENDED
from simstudy.spec import keys as schema
from simstudy.spec.classes import NAMES

_MODELS = (
    schema.ExperimentKeys,
    schema.ScenarioKeys,
    schema.MethodKeys,
    schema.EstimandKeys,
    schema.LayoutKeys,
    schema.PublishedKeys,
    schema.DifferenceKeys,
)


def _suggesting(names: Any) -> dict[str, Any]:
    """Any text is allowed, since letter case is free; the editor offers these."""
    return {"anyOf": [{"enum": list(dict.fromkeys(names))}, {"type": "string"}]}


def _schema(model: type[schema.Keys]) -> dict[str, Any]:
    """With the keys that the fields add."""
    value = {"type": ["number", "string", "array", "object"]}
    added: dict[str, Any] = {
        name: {"type": "boolean", "default": False, "description": key.description}
        for name, key in fields.REDRAW_KEYS.items()
    }
    for name, key in fields.SCENARIO_KEYS.items():
        numbers = dict.fromkeys([*key.proportions, *key.numbers], value)
        added[name] = {"type": "object", "properties": numbers, "additionalProperties": False}
    own = model.model_json_schema()
    return own | {"properties": own["properties"] | {k: added[k] for k in model.FIELD_KEYS}}


def _definitions() -> dict[str, Any]:
    estimands = fields.estimands()
    parameter = {
        "type": ["number", "string", "array", "object"],
        "description": "A number, a list to sweep, or {solve: {GOAL: 0.5}, between: [0, 5]}.",
    }
    parameters = [p for f in FAMILIES.values() for p in (*f.parameters, *(f.alternative or ())[:1])]
    properties = dict.fromkeys([*parameters, "loc", "round", "detection_limit"], parameter) | {
        "distribution": _suggesting([*NAMES, "scipy.t"]),
        "weights": {"type": "array"},
        "components": {"type": "array", "items": {"see": "Class"}},
        "where": {"type": "object"},
        **{key: {"type": ["string", "number"]} for key in ("file", "column", "sheet", "decimal")},
    }
    return {model.__name__: _schema(model) for model in _MODELS} | {
        "Class": {"type": "object", "required": ["distribution"], "properties": properties},
        "OneOf": {"type": "object", "required": ["one_of"]},
        "EstimandName": _suggesting(estimands),
        "MethodName": _suggesting(
            [*(m.name for e in estimands.values() for m in e.methods), RECOMMENDED]
        ),
    }


def _linked(value: Any) -> Any:
    if isinstance(value, list):
        return [_linked(item) for item in value]
    if not isinstance(value, dict):
        return value
    return (
        {"$ref": f"#/$defs/{value['see']}"}
        if "see" in value
        else {k: _linked(v) for k, v in value.items() if k != "title"}
    )


def json_schemas() -> dict[str, str]:
    """The text of each schema, by file name."""
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(
            _linked(header | _schema(model) | {"$defs": _definitions()}), indent=1
        )
        + "\n"
        for name, model in (("study", schema.StudyKeys), ("scenario", schema.ScenarioKeys))
    }
