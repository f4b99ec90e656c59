"""A class's checked description → its distribution, and its name for a table."""

from collections.abc import Mapping
from typing import Any

from simstudy.distributions.base import Distribution
from simstudy.distributions.compound import Censored, Mixture
from simstudy.distributions.continuous import Continuous, Named
from simstudy.distributions.discrete import Atoms, Discrete
from simstudy.distributions.exact import Exact, is_exact
from simstudy.distributions.families import FAMILIES, Finite


def parameters_of(spec: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in spec.items() if k not in ("distribution", "round", "detection_limit")}


def build(spec: Mapping[str, Any]) -> Distribution:
    """Make a distribution from its checked description."""
    name, parameters = spec["distribution"], parameters_of(spec)
    made: Distribution
    if name == "mixture":
        made = Mixture(spec["weights"], [build(component) for component in spec["components"]])
    elif name == "resample":
        made = Atoms(spec["values"], spec["counts"])
    elif family := FAMILIES.get(name):
        values = [parameters[key] for key in family.parameters]
        made = (
            Atoms(*family.atoms(*values)) if isinstance(family, Finite) else Named(family, values)
        )
    else:
        from scipy import stats

        name = name.removeprefix("scipy.")
        kind = Discrete if isinstance(getattr(stats, name), stats.rv_discrete) else Continuous
        made = kind(name, parameters)
    if "round" in spec:
        made = made.rounded(spec["round"])
    if "detection_limit" in spec:
        made = Censored(made, spec["detection_limit"])
    return Exact(made, spec) if is_exact(spec) else made


def describe(spec: Mapping[str, Any]) -> str:
    """Name a distribution with its parameters, for a table."""
    name = spec["distribution"]
    if name == "mixture":
        parts = zip(spec["weights"], spec["components"], strict=True)
        text = " + ".join(
            f"{w:.4g} [{describe(c)}]" if "weights" in c else f"{w:.4g} {describe(c)}"
            for w, c in parts
        )
    elif name == "resample":
        text = f"resample of {sum(spec['counts'])} values"
    else:
        arguments = ", ".join(f"{key} {value:.5g}" for key, value in parameters_of(spec).items())
        text = f"{name.removeprefix('scipy.')}({arguments})"
    if "round" in spec:
        text += f" rounded to {spec['round']:g}"
    return text + (
        f" limited below at {spec['detection_limit']:g}" if "detection_limit" in spec else ""
    )
