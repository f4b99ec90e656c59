"""Whether some directories hold results of one study."""

from collections.abc import Sequence
from typing import NoReturn

from simstudy.engine import changes, shards
from simstudy.engine.merging.inputs import Input, Labels
from simstudy.engine.shards import Place
from simstudy.errors import InputError
from simstudy.store.records import Precision, Study


def _extent(study: Study) -> tuple[int, int]:
    counts = [e.replicates for e in study.experiments if isinstance(e.replicates, int)]
    return sum(e.cells for e in study.experiments), sum(counts)


def _refuse(one: Input, other: Input, cause: str) -> NoReturn:
    raise InputError(
        f"{one} and {other} hold results of different studies. {cause}. Run every shard with the"
        " same files and flags, and merge into a directory that is new or holds that study. Nothing"
        " was changed."
    )


def _asked(replicates: int | Precision) -> str:
    if isinstance(replicates, int):
        return f"{replicates:,} replicates"
    return f"an SE of {replicates.mcse:g} within {replicates.max:,} replicates"


def _check_within(largest: Input, other: Input, place: Place) -> None:
    whole = place.experiment
    own = other.study.experiment(whole.name, whole.estimand)
    if extra := set(own.levels) - set(whole.levels):
        _refuse(largest, other, f"Only the second has level {min(extra):g} in '{own.name}'")
    most, count = whole.replicates, own.replicates
    if count != most and not (isinstance(count, int) and isinstance(most, int) and count < most):
        _refuse(largest, other, f"In '{own.name}' they ask for {_asked(most)} and {_asked(count)}")
    is_known = place.labels in largest.series  # then the ids decide
    if not is_known and (cause := changes.difference(largest.study, other.study, place.labels)):
        _refuse(largest, other, cause)


def _check_alike(holders: Sequence[Input], place: Place) -> None:
    labels, first = place.labels, holders[0]
    read: dict[str, tuple[str, Input]] = {}
    for other in holders:
        edition = other.edition(labels)
        if not edition and (place.method.function or other.study.scenarios[labels[2]].generator):
            raise InputError(
                f"{other} does not say which helpers gave the rows of '{place.method.label}', since"
                " an earlier release wrote it. Run its study again with that --out, then merge."
            )
        if other.fingerprint(labels) != first.fingerprint(labels):
            _refuse(first, other, changes.cause(first.study, other.study, labels))
        if other.series[labels].id[-1] != first.series[labels].id[-1]:
            _refuse(first, other, "Only one has the ends of the intervals: see --no-intervals")
        for name, found in edition.files.items() if edition else ():
            known, reader = read.setdefault(name, (found, other))
            if known != found:
                _refuse(reader, other, f"{name}, which '{place.method.label}' uses, changed")


def agreed(inputs: Sequence[Input]) -> Input:
    """The one whose study contains all the others', which may have fewer cells or replicates."""
    largest = max(inputs, key=lambda one: _extent(one.study))
    places = {p.labels: p for condition in shards.conditions(largest.study) for p in condition}
    holders: dict[Labels, list[Input]] = {}
    for other in inputs:
        for labels, s in other.series.items():
            if labels not in places:
                e = other.study.experiment(s.experiment, s.estimand)
                method = next(m for m in e.methods if m.label == s.method)
                cell = Place(e, s.scenario, s.sizes, method)
                _refuse(largest, other, f"Only the second has {cell}")
            _check_within(largest, other, places[labels])
            holders.setdefault(labels, []).append(other)
    for labels, each in holders.items():
        _check_alike(each, places[labels])
    return largest
