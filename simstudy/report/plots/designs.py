"""Short names for scenarios, from the factors that vary among those in a figure."""

from collections.abc import Iterable, Sequence

from simstudy.store.records import Scenario, factor_text


def family(scenario: Scenario) -> str:
    """The entry of the study that expanded into this scenario."""
    return scenario.sweep or scenario.name


def families(scenarios: Iterable[Scenario]) -> dict[str, list[Scenario]]:
    found: dict[str, list[Scenario]] = {}
    for s in scenarios:
        found.setdefault(family(s), []).append(s)
    return found


def value(scenario: Scenario, factor: str) -> str | None:
    """As text, in which a flag is not equal to a number."""
    return factor_text(scenario.factors[factor]) if factor in scenario.factors else None


def factors(scenarios: Iterable[Scenario]) -> list[str]:
    return list(dict.fromkeys(name for s in scenarios for name in s.factors))


def varying(scenarios: Sequence[Scenario]) -> list[str]:
    return [name for name in factors(scenarios) if len({value(s, name) for s in scenarios}) > 1]


def is_numeric(scenarios: Iterable[Scenario], factor: str) -> bool:
    return not any(isinstance(s.factors.get(factor), bool | str) for s in scenarios)


def settings(scenario: Scenario, names: Iterable[str]) -> list[str]:
    return [f"{name} = {value(scenario, name)}" for name in names if name in scenario.factors]


def labels(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """Of each scenario, by its name. Its family is named only where the factors do not suffice."""
    groups, found = families(scenarios), {}
    for name, members in groups.items():
        differing = varying(members)
        for s in members:
            found[s.name] = ", ".join([name] * (len(groups) > 1) + settings(s, differing)) or name
    return found


def held(shown: Sequence[Scenario], every: Iterable[Scenario]) -> list[str]:
    """The values of the factors that vary in the experiment, but not in the figure."""
    whole, groups, said = families(every), families(shown), []
    for name, members in groups.items():
        still = varying(members)
        if fixed := settings(members[0], (f for f in varying(whole[name]) if f not in still)):
            said.append(", ".join(fixed) + f" in {name}" * (len(whole) > 1))
    return said
