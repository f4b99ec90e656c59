"""A study as a list of series, and what each still lacks."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy import fields
from simstudy.engine.sources.classes import Sampler
from simstudy.errors import InputError, choose
from simstudy.protocol import Array, Code, Procedure
from simstudy.spec.study import Loaded
from simstudy.store.digests import digest
from simstudy.store.manifest import SeriesRecord
from simstudy.store.records import Experiment, Method, Precision, Study, Target, sizes_text

Levels = tuple[float, ...]


@dataclass(eq=False)
class Series:
    """One method in one scenario and size: the unit that is stored, extended and replaced."""

    experiment: Experiment
    target: Target
    method: Method
    procedure: Procedure
    sampler: Sampler
    requested: int
    ends: bool
    code: Code | None = None  # of a user's method
    stopped: bool = False

    def __post_init__(self) -> None:
        data, method = self.sampler.key, self.method
        self.labels = (
            self.experiment.name,
            self.experiment.estimand,
            self.target.scenario,
            sizes_text(self.sampler.sizes),
            method.label,
        )
        self.stream_key = stream_key(data, self.experiment, method)
        self.fingerprint = self.fingerprint_with(method.code)
        self.stem = self.fingerprint  # of its files, which `Lineage` may change

    def fingerprint_with(self, code: str) -> str:
        """Of everything that the rows depend on. A truth's last bits vary by machine."""
        truth = [f"{value:.9g}" for value in np.atleast_1d(self.target.truth)]
        fixed = {k: f"{v:.9g}" if isinstance(v, float) else v for k, v in self.target.fixed.items()}
        timeout = self.method.timeout
        return digest(self.labels, self.stream_key, code, timeout, truth, fixed)[:20]

    def id_with(self, *, ends: bool) -> str:
        return self.stem + ("e" if ends else "n")

    @property
    def id(self) -> str:
        return self.id_with(ends=self.ends)

    @property
    def place(self) -> tuple[str, str, tuple[int, ...], str]:
        return self.experiment.name, self.target.scenario, self.sampler.sizes, self.method.label

    def __str__(self) -> str:
        return f"{self.method.label} in {self.sampler.name}"

    def record(self) -> SeriesRecord:
        experiment, scenario, sizes, method = self.place
        return SeriesRecord(
            experiment=experiment,
            scenario=scenario,
            sizes=sizes,
            method=method,
            id=self.id,
            requested=self.requested,
            stopped=self.stopped,
        )


def stream_key(data_key: str, experiment: Experiment, method: Method) -> str:
    """A method's label and source are left out, so that an edit keeps its random numbers."""
    identity = method.function.rpartition(":")[2] if method.function else method.name
    return digest(data_key, experiment.estimand, identity, method.options)


def sampler(
    study: Study, experiment: Experiment, target: Target, sizes: tuple[int, ...]
) -> Sampler:
    name = f"{experiment.name}, scenario {target.scenario}, sizes {sizes_text(sizes)}"
    redraw = None
    if experiment.redraw:
        estimand = fields.estimands().get(experiment.estimand)
        redraw = fields.REDRAW_KEYS[experiment.redraw.key].rule(estimand, target.fixed)
    return Sampler(name, study.seed, study.scenarios[target.scenario].classes, sizes, redraw)


def conditions(loaded: Loaded) -> Iterator[list[Series]]:
    """The series of each experiment, scenario and size. They share their data sets."""
    for experiment in loaded.study.experiments:
        first, ends = first_request(experiment), experiment.intervals and not experiment.is_region
        for target, sizes in itertools.product(experiment.targets, experiment.sizes):
            data = sampler(loaded.study, experiment, target, sizes)
            yield [
                Series(
                    experiment,
                    target,
                    method,
                    loaded.procedures[experiment.name, method.label],
                    data,
                    first,
                    ends,
                    loaded.codes[experiment.name, method.label],
                )
                for method in experiment.methods
            ]


def select(
    study: Study,
    series: Sequence[Series],
    experiments: Collection[str],
    scenarios: Collection[str],
    methods: Collection[str],
) -> set[Series]:
    """The series that pass the filters. An empty filter passes everything."""
    chosen = list(series)
    for kind, words, names_of in (
        ("experiment", experiments, lambda s: [s.experiment.name]),
        (
            "scenario",
            scenarios,
            lambda s: [s.target.scenario, study.scenarios[s.target.scenario].sweep],
        ),
        ("method", methods, lambda s: [s.method.label]),
    ):
        if words:
            known = dict.fromkeys(name for s in series for name in names_of(s) if name)
            wanted = {
                choose(word, known, kind) for word in ([words] if isinstance(words, str) else words)
            }
            chosen = [s for s in chosen if wanted.intersection(names_of(s))]
    if not chosen:
        raise InputError("no cell of the study passes all the filters. Drop one of them.")
    return set(chosen)


def gaps(
    stored: Sequence[tuple[int, int, Levels]], levels: Levels, requested: int
) -> list[tuple[int, int, Levels]]:
    """The ranges of replicates that lack some levels, each with the levels that it lacks."""
    changes: dict[int, list[tuple[Levels, int]]] = {0: [], requested: []}
    for start, stop, held in stored:
        changes.setdefault(min(start, requested), []).append((held, 1))
        changes.setdefault(min(stop, requested), []).append((held, -1))
    depth = dict.fromkeys(levels, 0)
    found: list[tuple[int, int, Levels]] = []
    for start, stop in itertools.pairwise(sorted(changes)):
        for held, step in changes[start]:
            for level in depth.keys() & held:
                depth[level] += step
        if lacking := tuple(level for level in levels if depth[level] == 0):
            joins = found and found[-1][1:] == (start, lacking)
            found.append((found.pop()[0] if joins else start, stop, lacking))
    return found


def _enough(variance: float, precision: Precision) -> int:
    return min(
        100 * math.ceil(min(variance / max(precision.mcse, 1e-9) ** 2, precision.max) / 100),
        precision.max,
    )


def first_request(experiment: Experiment) -> int:
    """For a precision, what a method that keeps its level needs, so early hits cannot end it."""
    if isinstance(experiment.replicates, int):
        return experiment.replicates
    return _enough(max(level * (1 - level) for level in experiment.levels), experiment.replicates)


def next_request(precision: Precision, replicates: int, covered: Array) -> int:
    """How many replicates these coverages need. Two hits and two misses are added to each."""
    shrunk = (covered + 2) / (replicates + 4)
    return max(replicates, _enough(float(np.max(shrunk * (1 - shrunk))), precision))
