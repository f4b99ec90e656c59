"""Say why stored results no longer fit the study."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence

from simstudy.engine.plan import Series
from simstudy.protocol.field import RECOMMENDED
from simstudy.store.manifest import Manifest
from simstudy.store.records import Experiment, Method, Study, Target, sizes_text

_ENDS = "The ends of the intervals are now asked for"


def explain(old: Manifest, study: Study, series: Sequence[Series]) -> Iterator[str]:
    """Yield a sentence for each kind of change since the run that wrote `old`."""
    now = {s.labels: s for s in series}
    reasons: Counter[str] = Counter()
    for r in old.series:
        new = now.get((r.experiment, r.estimand, r.scenario, sizes_text(r.sizes), r.method))
        if new is None:
            known = [e.estimand for e in study.experiments if e.name == r.experiment]
            is_renamed = len(known) == 1 and r.estimand not in known
            gone = "Some results are no longer part of the study"
            reasons[f"The estimand of '{r.experiment}' changed" if is_renamed else gone] += 1
        elif new.id != r.id:
            same_but_ends = new.id[:-1] == r.id[:-1]
            reasons[_ENDS if same_but_ends else cause(old.study, study, new.labels)] += 1
    for reason, count in reasons.items():
        yield f"{reason} ({count} series of replicates)."


def _records(study: Study, labels: Sequence[str]) -> tuple[Experiment, Method, Target]:
    name, estimand, scenario, _, label = labels
    experiment = study.experiment(name, estimand)
    method = next(m for m in experiment.methods if m.label == label)
    return experiment, method, next(t for t in experiment.targets if t.scenario == scenario)


def _aim(target: Target) -> object:
    """A truth's last bits vary by machine."""
    text = target.model_dump_json(exclude={"sizes"})
    return json.loads(text, parse_float=lambda number: f"{float(number):.9g}")


def difference(old: Study, study: Study, labels: Sequence[str]) -> str:
    """What the two studies show to have changed for one series, if anything."""
    experiment, _, scenario, _, label = labels
    was, now = old.scenarios[scenario], study.scenarios[scenario]
    before, method, target = _records(old, labels)
    after, new_method, new_target = _records(study, labels)
    if old.seed != study.seed:
        return f"The seed changed from {old.seed} to {study.seed}"
    if was.generator != now.generator:
        return f"The generator of scenario '{now.sweep or scenario}' changed"
    if (was.classes, was.factors) != (now.classes, now.factors):
        return f"The distributions of scenario '{scenario}' changed"
    if (before.redraw is None) != (after.redraw is None):
        (rule,) = filter(None, [before.redraw, after.redraw])
        return f"{rule.key} changed in '{experiment}'"
    if method.name != new_method.name and not (method.function or new_method.function):
        moved = f"'{label}' in '{experiment}' has moved from {method.name} to {new_method.name}"
        if label.casefold() != RECOMMENDED:
            return f"Method {moved}"
        return (
            f"The alias {moved}. To keep the old one, give {{name: {method.name}, label: {label}}}"
        )
    if method.r_rng != new_method.r_rng:
        return f"r_rng changed for method '{label}'"
    if (method.options, method.timeout) != (new_method.options, new_method.timeout):
        return f"The options of method '{label}' changed"
    if _aim(target) != _aim(new_target):
        return f"The truth, or a fixed or null value, of scenario '{scenario}' changed"
    if method == new_method:
        return ""
    if new_method.function or method.name != new_method.name:
        return _edited(label)
    return f"This release changes the results of method '{label}'"


def _edited(label: str) -> str:
    return f"The source of method '{label}' changed, in its own file or in code that it uses"


def cause(old: Study, study: Study, labels: Sequence[str]) -> str:
    """Why the rows of a series differ, given that they do."""
    scenario, (_, method, _) = study.scenarios[labels[2]], _records(study, labels)
    if shown := difference(old, study, labels):
        return shown
    if scenario.generator:
        name = scenario.sweep or scenario.name
        return f"Code that the generator of '{name}' or a method uses changed"
    return _edited(method.label) if method.function else "This release changes how data are drawn"
