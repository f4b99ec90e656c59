"""What each scenario draws, and its true values."""

from collections.abc import Sequence

from simstudy.distributions import describe
from simstudy.report.tables.table import ABSENT, Cell, Table, listing, number
from simstudy.store.records import Scenario, Study, factor_text


def _truths(study: Study, scenario: Scenario) -> dict[str, Cell]:
    found = {study.titles[key]: number(value) for key, value in scenario.facts.items()}
    for e in study.experiments:  # and any truth that is not among those
        if e.estimand and e.estimand not in scenario.facts and not e.is_region:
            for target in (t for t in e.targets if t.scenario == scenario.name):
                title = e.estimand if scenario.classes else f"True {e.estimand}"
                cell = number(t) if isinstance(t := target.truth, float) else Cell("drawn", "drawn")
                # Two experiments may give one name to different truths.
                if found.get(title, cell).text != cell.text:
                    title += f" in {e.name}"
                found[title] = cell
    return found


def _design(scenario: Scenario) -> dict[tuple[int, str], Cell]:
    """Keyed by the place of each kind of column, as a factor may have any name."""
    if scenario.classes:
        texts = map(describe, scenario.classes)
        return {(0, f"Class {d}"): Cell(text, text) for d, text in enumerate(texts, 1)}
    found = {}
    if generator := scenario.generator:
        found[1, "Generator"] = Cell(generator.function, generator.function)
    for name, value in scenario.factors.items():
        text = factor_text(value)
        found[2, name] = Cell(text, text if isinstance(value, bool) else value)
    return found


def scenario_table(study: Study, name: str, caption: str, chosen: Sequence[str] = ()) -> Table:
    scenarios = [study.scenarios[key] for key in chosen or study.scenarios]
    designs = [_design(s) for s in scenarios]
    truths = [{(3, k): cell for k, cell in _truths(study, s).items()} for s in scenarios]
    keys = dict.fromkeys(k for x in (*designs, *sorted(truths, key=len, reverse=True)) for k in x)
    columns = sorted(keys, key=lambda key: key[0]) or [(3, "Truth")]
    rows = [
        [
            s.name if s.classes else s.sweep or s.name,
            *((design | truth).get(key, Cell(ABSENT)) for key in columns),
        ]
        for s, design, truth in zip(scenarios, designs, truths, strict=True)
    ]
    return listing(name, caption, ["Scenario"], [title for _, title in columns], rows)
