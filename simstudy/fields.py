"""The fields that plug in. They are named, not imported: the framework depends on none."""

import pkgutil

from simstudy.protocol.field import Estimand, Field

FIELDS: list[Field] = [
    pkgutil.resolve_name(f"simstudy.{name}.field:FIELD") for name in ("roc", "standard")
]

SCENARIO_KEYS = {name: key for field in FIELDS for name, key in field.scenario_keys.items()}
REDRAW_KEYS = {name: key for field in FIELDS for name, key in field.redraw_keys.items()}
GOALS = {name: goal for field in FIELDS for name, goal in field.goals.items()}
TITLES = {name: title for field in FIELDS for name, title in field.titles.items()}


def estimands() -> dict[str, Estimand]:
    return {name: estimand for field in FIELDS for name, estimand in field.estimands.items()}
