"""Which stored rows came from a user's code as it is now.

A series' fingerprint covers the code that loads with the method. What the method reads later, such
as a module that it imports inside a function, is known only once it has run. So the manifest lists
*editions* of each series: rows, with the digests of those files. Rows that no edition vouches for,
as those of format 1, are tried against the method before they are kept.
"""

import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from simstudy.engine.plan import Series
from simstudy.engine.workers.sandbox import Sandbox, WorkerLostError
from simstudy.errors import RunError
from simstudy.files.paths import relative
from simstudy.protocol import Outcome, file_digest, holds
from simstudy.store import parts
from simstudy.store.digests import digest
from simstudy.store.directory import Store
from simstudy.store.manifest import Edition
from simstudy.store.rows import Rows

# Rows that no edition vouches for are tried in these blocks, until the time is used up.
TRIED, TRIAL_SECONDS = (0, 3, 10, 30, 100, 200), 10.0
KEPT = (
    "Some stored rows do not say which helpers gave them. They are kept, since the method gives the"
    " same results on those that were tried. If you have edited a helper since, use --force."
)


def _folder(series: Series) -> Path | None:
    code = series.code or series.generator_code
    return code.folder if code else None


def _named(files: Mapping[str, str], series: Series) -> dict[str, str]:
    return {relative(path, _folder(series)): found for path, found in files.items()}


def _rows(series: Series, stored: Sequence[parts.Part]) -> Rows:
    return parts.read(stored, series.experiment.levels, max(part.stop for part in stored))


def _agree(rows: Rows, start: int, outcome: Outcome) -> bool:
    where = slice(start, start + len(outcome.estimate))
    held, failed = (
        rows.present[:, where],
        np.isin(range(len(outcome.estimate)), list(outcome.errors)),
    )
    pairs = [(rows.failed, failed), (rows.covered, outcome.covered.T), (rows.low, outcome.low.T)]
    pairs += [(rows.high, outcome.high.T), (rows.estimate, outcome.estimate)]
    return all(
        np.allclose(old[:, where][held], np.broadcast_to(new, held.shape)[held], 1e-6, 0, True)
        for old, new in pairs
    )


def _tried(series: Series, stored: Sequence[parts.Part], seconds: float) -> dict[str, str] | None:
    """In a worker: the files that the method reads, if it gives the stored rows again."""
    rows, truth = _rows(series, stored), series.target.truth
    has_ends = ~np.isnan(rows.low)
    if (
        isinstance(truth, float)
        and ((holds(rows.low, rows.high, truth) != rows.covered) & has_ends).any()
    ):
        return None
    job = series.job([series.ask(series.experiment.levels, ends=bool(has_ends.any()))])
    job.procedure.prepare()
    # One that failed, since its answer may now be read; one with no estimate, since format 1
    # dropped those that were infinite; and the first, for as long as there is time.
    odd = (rows.failed, rows.present & np.isnan(rows.estimate))
    spans = [(k, k + 1) for flags in odd for k in np.flatnonzero(flags.any(axis=0))[:1].tolist()]
    edges = [min(edge, rows.present.shape[1]) for edge in TRIED]
    files, until = dict[str, str](), time.monotonic() + seconds
    for start, stop in [*spans, *itertools.pairwise(dict.fromkeys(edges))]:
        block, about = series.source.draw(start, stop)
        (outcome,), _ = job.evaluate(block, about, start)
        files |= outcome.files | dict(about.files)
        if not _agree(rows, start, outcome):
            return None
        if stop >= TRIED[1] and (start, stop) not in spans and time.monotonic() > until:
            break
    return files


class Lineage:
    def __init__(self, store: Store, warn: Callable[[str], None]) -> None:
        self._store, self._warn = store, warn
        known = store.manifest.editions if store.manifest else {}
        self._editions = {key: list(editions) for key, editions in known.items()}
        self._claimed = {edition.stem for editions in known.values() for edition in editions}

    def record(self) -> dict[str, tuple[Edition, ...]]:
        return {key: tuple(editions) for key, editions in self._editions.items()}

    def _stored(self, stem: str) -> list[parts.Part]:
        folders = (self._store.parts, self._store.aside)
        found = ([p for held in folders for p in held.get(stem + k, ())] for k in "en")
        return next(filter(None, found), [])

    def assign(self, every: Sequence[Series], sandbox: Sandbox) -> None:
        """Give each series of a user's method the stem of the edition that fits, or a new one."""
        on_disk = cache(file_digest)
        for series in every:
            if not series.runs_user_code:
                continue
            folder, editions = (
                _folder(series) or Path(),
                self._editions.setdefault(series.fingerprint, []),
            )
            fitting = (
                edition
                for edition in editions
                if all(on_disk(folder / name) == found for name, found in edition.files.items())
            )
            if (edition := next(fitting, None)) is None:
                editions.append(edition := self._new(series, sandbox, TRIAL_SECONDS / len(every)))
                self._claimed.add(edition.stem)
            series.stem = edition.stem

    def _new(self, series: Series, sandbox: Sandbox, seconds: float) -> Edition:
        stem, earlier = series.fingerprint, series.code.earlier if series.code else ""
        for candidate in (series.fingerprint_with(earlier), stem):
            stored = [part for part in self._stored(candidate) if part.intact()]
            if stored and candidate not in self._claimed:
                limit = series.method.timeout and TRIED[-1] * series.method.timeout + 60
                try:
                    files = sandbox.call(_tried, series, stored, seconds, timeout=limit)
                except WorkerLostError:  # as it did then, if those replicates are stored as failed
                    files = {} if _rows(series, stored).failed.any() else None
                if files is not None:
                    self._warn(KEPT)
                    return Edition(stem=candidate, files=_named(files, series))
                self._claimed.add(candidate)
                self._warn(
                    f"Method '{series.method.label}' no longer gives the rows that are stored for"
                    " it: code that it uses has changed, or its answers were misread."
                )
        while stem in self._claimed or self._stored(stem):
            stem = digest(stem)[:20]
        return Edition(stem=stem)

    def note(self, series: Series, files: Mapping[str, str]) -> bool:
        """Add the files that new rows rest on, and say whether that is news."""
        if not files:
            return False
        editions = self._editions[series.fingerprint]
        k = next(k for k, edition in enumerate(editions) if edition.stem == series.stem)
        known = editions[k].files
        named = _named(files, series)
        for name, found in named.items():
            if known.get(name, found) != found:
                raise RunError(f"{name} changed during the run. Run the same command again.")
        editions[k] = Edition(stem=series.stem, files=known | named)
        return editions[k].files != known
