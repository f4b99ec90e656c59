"""Brings a results directory up to date from other directories, as a run does by computing."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from simstudy.engine import plan, shards
from simstudy.engine.merging import inputs
from simstudy.engine.merging.agreement import agreed
from simstudy.engine.merging.copying import Copy
from simstudy.engine.merging.inputs import Input
from simstudy.engine.runner import mixed_numpy
from simstudy.errors import InputError
from simstudy.files import paths
from simstudy.store import manifest
from simstudy.store.directory import Store
from simstudy.store.manifest import Manifest, Timings
from simstudy.store.records import Precision

MOST_NAMED = 5


def _complete(condition: Sequence[Copy]) -> None:
    """A precision goes through the rounds of a single run, and so stops where that would."""
    for copy in condition:
        copy.fill()
    active = [copy for copy in condition if not copy.stopped]
    while active and isinstance(precision := active[0].place.experiment.replicates, Precision):
        if any(copy.missing() for copy in active):
            return
        count = active[0].requested
        wanted = plan.next_request(precision, count, plan.hits(copy.rows() for copy in active))
        if wanted == count:
            return
        for copy in active:
            copy.requested = wanted
            copy.fill()


def _spans(spans: Sequence[range]) -> str:
    return ", ".join(f"{s[0]} to {s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)


class Merge:
    """The inputs are checked here, before `out` is made."""

    def __init__(self, folders: Sequence[Path], out: Path, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._inputs = inputs.read([f for f in folders if not inputs.is_same(f, out)], warn)
        if self._inputs:
            agreed(self._inputs)
        elif not (out / manifest.NAME).exists():
            raise InputError("these directories hold no results. Run the shards first.")
        self._copies: list[Copy] = []

    def write(self, store: Store) -> Manifest:
        self._held = held = Input(store.directory, store.manifest) if store.manifest else None
        if held and held.manifest.shard:
            raise InputError(
                f"{held} holds {held.manifest.shard}, and a merge leaves shards as they are. Choose"
                " another directory with --out."
            )
        every = [*self._inputs, *filter(None, [held])]
        self._largest = agreed(every)
        conditions = [
            [
                Copy(place, holders, held, store)
                for place in condition
                if (holders := [one for one in every if place.labels in one.series])
            ]
            for condition in shards.conditions(self._largest.study)
        ]
        self._copies = [copy for condition in conditions for copy in condition]
        store.touch()
        store.arrange({copy.id for copy in self._copies})
        for copy in self._copies:
            copy.take_stock(self._warn)
        store.save(self._manifest(store, every, finished=False))  # rows must never lack editions
        for condition in conditions:
            _complete(condition)
        used = {holder for copy in self._copies for holder in copy.used} | {held}
        finished = not any(copy.missing() for copy in self._copies)
        record = self._manifest(store, [one for one in every if one in used], finished=finished)
        if len(record.numpy_versions) > 1:
            self._warn(mixed_numpy(record.numpy_versions))
        return store.save(record)

    def _manifest(self, store: Store, used: Sequence[Input], *, finished: bool) -> Manifest:
        base = self._largest.manifest
        editions = dict(self._held.manifest.editions) if self._held else {}
        for copy in self._copies:
            if edition := copy.edition:
                others = [e for e in editions.get(copy.fingerprint, ()) if e.stem != edition.stem]
                editions[copy.fingerprint] = (edition, *others)
        spent = [one.manifest.timings for one in used]
        folder = base.folder and (self._largest.directory / base.folder).resolve()
        changed = {
            "format_version": manifest.FORMAT,
            "finished": finished,
            "shard": None,
            "numpy_versions": tuple(sorted({v for o in used for v in o.manifest.numpy_versions})),
            "timings": Timings(
                runs=sum(t.runs for t in spent),
                wall_seconds=round(sum(t.wall_seconds for t in spent), 2),
                worker_cpu_seconds=round(sum(t.worker_cpu_seconds for t in spent), 2),
            ),
            "folder": folder and paths.relative(folder, store.directory.resolve()),
            "editions": editions,
            "series": tuple(copy.record() for copy in self._copies),
        }
        return base.model_copy(update=changed)

    def missing(self) -> Iterator[str]:
        """After `write`: lines that name the shards, and the replicates, that are still to come."""
        lacking = {copy: spans for copy in self._copies if (spans := copy.missing())}
        given = {one.manifest.shard: one for one in self._inputs if one.manifest.shard}
        for count in sorted({shard.of for shard in given}):
            shares = shards.Shares(self._largest.study, count)
            for number in range(1, count + 1):
                if any(
                    max(share.start, span.start) < min(share.stop, span.stop)
                    for copy, spans in lacking.items()
                    for e, scenario, sizes, _ in [copy.place]
                    for share in [shares.of(number, e.name, scenario, sizes, copy.requested)]
                    for span in spans
                ):
                    shard = manifest.Shard(number=number, of=count)
                    yield f"{shard}" + f", unfinished in {given.get(shard)}" * (shard in given)
        for copy, spans in list(lacking.items())[:MOST_NAMED]:
            yield f"replicates {_spans(spans)} of {copy.place}"
        if len(lacking) > MOST_NAMED:
            yield f"replicates of {len(lacking) - MOST_NAMED:,} more series"
