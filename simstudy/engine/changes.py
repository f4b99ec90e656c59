"""Say why stored results no longer fit the study."""

from collections import Counter
from collections.abc import Iterator, Sequence

from simstudy.engine.plan import Series
from simstudy.protocol.field import RECOMMENDED
from simstudy.store.manifest import Manifest
from simstudy.store.records import Study, sizes_text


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
            reasons[_reason(old.study, study, new, same_but_ends=new.id[:-1] == r.id[:-1])] += 1
    for reason, count in reasons.items():
        yield f"{reason} ({count} series of replicates)."


def _reason(old: Study, study: Study, series: Series, *, same_but_ends: bool) -> str:
    experiment, estimand, scenario, _, label = series.labels
    before, was, now = (
        old.experiment(experiment, estimand),
        old.scenarios[scenario],
        study.scenarios[scenario],
    )
    method = next(m for m in before.methods if m.label == label)
    target = next(t for t in before.targets if t.scenario == scenario)
    if same_but_ends:
        return "The ends of the intervals are now asked for"
    if old.seed != study.seed:
        return f"The seed changed from {old.seed} to {study.seed}"
    if was.generator != now.generator:
        return f"The generator of scenario '{now.sweep or scenario}' changed"
    if (was.classes, was.factors) != (now.classes, now.factors):
        return f"The distributions of scenario '{scenario}' changed"
    if (before.redraw is None) != (series.experiment.redraw is None):
        (rule,) = filter(None, [before.redraw, series.experiment.redraw])
        return f"{rule.key} changed in '{experiment}'"
    if method.name != series.method.name and not (method.function or series.method.function):
        moved = f"'{label}' in '{experiment}' has moved from {method.name} to {series.method.name}"
        if label.casefold() != RECOMMENDED:
            return f"Method {moved}"
        return (
            f"The alias {moved}. To keep the old one, give {{name: {method.name}, label: {label}}}"
        )
    if (method.options, method.timeout) != (series.method.options, series.method.timeout):
        return f"The options of method '{label}' changed"
    if target.model_copy(update={"sizes": series.target.sizes}) != series.target:
        return f"The truth, or a fixed or null value, of scenario '{scenario}' changed"
    if now.generator and method == series.method:
        return f"Code that the generator of '{now.sweep or scenario}' or a method uses changed"
    if series.method.function or method.name != series.method.name:
        return f"The source of method '{label}' changed, in its own file or in code that it uses"
    if method != series.method:
        return f"This release changes the results of method '{label}'"
    return "This release changes how data are drawn"
