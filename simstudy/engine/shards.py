"""Which replicates belong to which shard. That depends on the study alone, and not on filters."""

import heapq
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from simstudy.engine import plan, schedule
from simstudy.errors import InputError
from simstudy.store.manifest import Shard
from simstudy.store.records import Experiment, Method, Precision, Sizes, Study, sizes_text

MOST_SHARDS = 10_000


def read_shard(given: object) -> Shard:
    text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)):
        raise InputError(f"--shard '{text}' needs two whole numbers, as in 2/10: shard 2 of 10.")
    number, of = map(int, match.groups())
    if not 1 <= of <= MOST_SHARDS:
        raise InputError(f"--shard {text}: there can be 1 to {MOST_SHARDS:,} shards. Correct N.")
    if not 1 <= number <= of:
        raise InputError(f"--shard {text}: K counts from 1 to N. Give 1/{of} to {of}/{of}.")
    return Shard(number=number, of=of)


class Place(NamedTuple):
    """Where a series is in its study. Unlike a `Series`, it needs none of the study's code."""

    experiment: Experiment
    scenario: str
    sizes: Sizes
    method: Method

    @property
    def labels(self) -> tuple[str, ...]:
        e = self.experiment
        return e.name, e.estimand, self.scenario, sizes_text(self.sizes), self.method.label

    def __str__(self) -> str:
        sizes = f", sizes {sizes_text(self.sizes)}" * bool(self.sizes)
        return f"{self.method.label} in {self.experiment.title}, scenario {self.scenario}{sizes}"


def conditions(study: Study) -> Iterator[list[Place]]:
    """As `plan.conditions`, and in its order."""
    for _, group in itertools.groupby(study.experiments, lambda e: e.name):
        experiments = list(group)
        for target in experiments[0].targets:
            for sizes in target.sizes:
                yield [Place(e, target.scenario, sizes, m) for e in experiments for m in e.methods]


def _cost(condition: list[Place]) -> int:
    each = sum(schedule.weight(place.sizes, place.method) for place in condition)
    return each * plan.first_request(condition[0].experiment)


class Shares:
    """Each shard gets the same fraction of every series, so the shares cost the same.

    A precision is judged on all the replicates of a scenario and size, so each of those goes whole
    to one shard: the dearest first, to the shard that has least.
    """

    def __init__(self, study: Study, count: int) -> None:
        self._count, every = count, list(conditions(study))
        # Designs take turns at the odd replicates. Experiments with one design still share draws.
        designs = dict.fromkeys((c[0].scenario, c[0].sizes) for c in every)
        self._turns = {design: k for k, design in enumerate(designs)}
        self._owners: dict[tuple[str, str, Sizes], int] = {}
        loads = [(0, number) for number in range(1, count + 1)]
        whole = [c for c in every if isinstance(c[0].experiment.replicates, Precision)]
        for condition in sorted(whole, key=_cost, reverse=True):
            (load, number), (e, scenario, sizes, _) = loads[0], condition[0]
            heapq.heapreplace(loads, (load + _cost(condition), number))
            self._owners[e.name, scenario, sizes] = number

    def of(self, number: int, experiment: str, scenario: str, sizes: Sizes, asked: int) -> range:
        """The replicates of one shard, out of those that are `asked` for."""
        if owner := self._owners.get((experiment, scenario, sizes)):
            return range(asked if owner == number else 0)
        k = (number - 1 + self._turns[scenario, sizes]) % self._count
        return range(k * asked // self._count, (k + 1) * asked // self._count)
