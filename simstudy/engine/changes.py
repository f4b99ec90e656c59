"""Say why stored results no longer fit the study."""

from collections import Counter
from collections.abc import Iterator, Sequence

from simstudy.engine.plan import Series
from simstudy.store.manifest import Manifest
from simstudy.store.records import Study


def explain(old: Manifest, study: Study, series: Sequence[Series]) -> Iterator[str]:
    """Yield a sentence for each kind of change since the run that wrote `old`."""
    now = {s.place: s for s in series}
    reasons: Counter[str] = Counter()
    for record in old.series:
        new = now.get((record.experiment, record.scenario, record.sizes, record.method))
        if new is None:
            reasons["Some results are no longer part of the study"] += 1
        elif new.id != record.id:
            reasons[
                _reason(old.study, study, new, same_but_ends=new.id[:-1] == record.id[:-1])
            ] += 1
    for reason, count in reasons.items():
        yield f"{reason} ({count} series of replicates)."


def _reason(old: Study, study: Study, series: Series, *, same_but_ends: bool) -> str:
    experiment, scenario, _, label = series.place
    before = old.experiment(experiment)
    method = next(m for m in before.methods if m.label == label)
    if same_but_ends:
        return "The ends of the intervals are now asked for"
    if old.seed != study.seed:
        return f"The seed changed from {old.seed} to {study.seed}"
    if old.scenarios[scenario].classes != study.scenarios[scenario].classes:
        return f"The distributions of scenario '{scenario}' changed"
    if (before.redraw is None) != (series.experiment.redraw is None):
        (rule,) = filter(None, [before.redraw, series.experiment.redraw])
        return f"{rule.key} changed in '{experiment}'"
    if before.estimand != series.experiment.estimand:
        return f"The estimand of '{experiment}' changed"
    if (method.options, method.timeout) != (series.method.options, series.method.timeout):
        return f"The options of method '{label}' changed"
    if series.target not in before.targets:
        return f"The truth or a fixed value of scenario '{scenario}' changed"
    if series.method.function or method.name != series.method.name:
        return f"The source of method '{label}' changed, in its own file or in code that it uses"
    if method != series.method:
        return f"This release changes the results of method '{label}'"
    return "This release changes how data are drawn"
