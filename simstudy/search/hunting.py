"""The search itself: survey, look again, search nearby, round, and confirm on fresh replicates.

Every choice follows from the seed and from stored counts, so a rerun retraces the same steps.
"""

import datetime
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.engine.plan import first_request
from simstudy.errors import DrawError
from simstudy.protocol import Array
from simstudy.report.measures.summary import main_level
from simstudy.search.scores import Score
from simstudy.search.stages import Request, Stages, Subject
from simstudy.search.territories import Design, Territory
from simstudy.store.digests import digest

FAILURES = 5  # for each method, at most
STEPS = (0.25, 0.12, 0.05, 0.02)  # of each round of the search, as a share of every range
DISTINCT = 0.15  # two designs are one failure unless they are this far apart along some range
DIGITS = (1, 2)  # that a rounded design may have
# How rare a count must be, for a method that keeps its level, to be looked at again; to be searched
# around; and to be a confirmed failure.
SUSPECT, LOW, CONFIRMED = 0.05, 0.005, 0.0002
# The replicates of each stage, as a share of the study's.
SHARES = {"survey": 0.2, "again": 1.0, "search": 0.4, "rounding": 1.0, "confirmed": 4.0}


@dataclass(eq=False)
class Hunt:
    """All that is known about one subject."""

    subject: Subject
    survey: dict[Design, Score] = field(default_factory=dict)
    searched: list[Score] = field(default_factory=list)
    confirmed: list[Score] = field(default_factory=list)  # the failures, worst first
    unjudged: int = 0  # designs of the survey with no set, and no test of a true null

    @property
    def level(self) -> float:
        return main_level(self.subject.experiment.levels)

    @property
    def neighbours(self) -> int:
        return min(max(len(self.subject.territory.survey) // 32, 4), 16)

    def lowest(self) -> list[Score]:
        """Distinct designs that look low. One SE is added, so that luck does not lead."""
        latest = {score.design: score for score in (*self.survey.values(), *self.searched)}
        low = [score for score in latest.values() if score.is_under(LOW)]
        found: list[Score] = []
        for score in sorted(low, key=lambda score: score.coverage + score.mcse):
            if all(score.design.distance(other.design) > DISTINCT for other in found):
                found.append(score)
                if len(found) == FAILURES:
                    break
        return found

    def downhill(self, centre: Design) -> Array:
        """The way in which coverage falls over the survey, along the ranges of this design."""
        scores, axes = list(self.survey.values()), list(centre.draw.numbers)
        points = np.array([[1.0, *score.design.point[axes]] for score in scores])
        slopes = np.linalg.lstsq(points, [score.coverage for score in scores])[0][1:]
        way = np.zeros(len(centre.point))
        way[axes] = -slopes / (np.abs(slopes).max(initial=0) or 1)
        return way

    def around(self, centre: Design, step: float, rng: np.random.Generator) -> list[Design]:
        """Steps are clipped, so that the ends of a range, where methods often fail, are tried."""
        moves = step * rng.normal(size=(self.neighbours, len(centre.point)))
        moves[:, list(centre.draw.choices)] *= rng.random((self.neighbours, 1)) < step
        moves[:2] = np.outer([2 * step, 4 * step], self.downhill(centre))
        designs = [self.subject.territory.design(p) for p in np.clip(centre.point + moves, 0, 1)]
        return [design for design in designs if not design.problem]


def replicates_of(stage: str, territories: Iterable[Territory]) -> dict[Territory, int]:
    def count(asked: int) -> int:
        return max(math.ceil(SHARES[stage] * asked), min(asked, 200))

    return {t: count(first_request(t.example.study.experiments[0])) for t in territories}


def _announce(territories: Sequence[Territory], hunts: Sequence[Hunt], stages: Stages) -> None:
    least = most = 0.0
    for territory in territories:
        neighbours = next(h.neighbours for h in hunts if h.subject.territory is territory)
        designs = {
            "survey": len(territory.survey),
            "again": len(territory.survey) / 4,
            "search": len(STEPS) * FAILURES * neighbours,
            "rounding": FAILURES * (len(DIGITS) + 1),
            "confirmed": FAILURES,
        }
        rate = stages.seconds_per_replicate(territory)
        costs = [rate * n * replicates_of(k, [territory])[territory] for k, n in designs.items()]
        least, most = least + costs[0], most + sum(costs)
    low, high = (datetime.timedelta(seconds=round(seconds) + 1) for seconds in (least, most))
    stages.shown.note(
        f"The methods should take about {low} for the survey, and up to {high} in all if they fail."
    )


def hunt(territories: Sequence[Territory], stages: Stages, seed: int) -> list[Hunt]:
    hunts = [
        Hunt(Subject(territory, experiment.estimand, method))
        for territory in territories
        for experiment in territory.example.study.experiments
        for method in territory.methods
    ]

    def scored(
        stage: str, pick: Callable[[Hunt], Iterable[Design]]
    ) -> dict[Hunt, dict[Design, Score]]:
        requests = {Request(h.subject, design): h for h in hunts for design in pick(h)}
        replicates = replicates_of(stage.partition("-")[0], territories)
        trials = stages.run(stage, list(requests), replicates, ends=stage == "confirmed")
        found: dict[Hunt, dict[Design, Score]] = {h: {} for h in hunts}
        for request, trial in trials.items():
            if score := Score.of(trial, requests[request].level):
                found[requests[request]][request.design] = score
            elif stage == "survey":
                requests[request].unjudged += 1
        return found

    _announce(territories, hunts, stages)
    for h, scores in scored("survey", lambda h: h.subject.territory.survey).items():
        h.survey = scores
    _count_undrawable(territories, stages)
    for h, scores in scored("again", _doubtful).items():
        h.survey |= scores
    for k, step in enumerate(STEPS, 1):
        for h, scores in scored(f"search-{k}", lambda h: _nearby(h, step, seed)).items():  # noqa: B023
            h.searched += scores.values()
    versions = {h: [_versions(h, score.design) for score in h.lowest()] for h in hunts}
    rounded = scored("rounding", lambda h: [d for each in versions[h] for d in each])
    for h, scores in scored("confirmed", lambda h: _plainest(versions[h], rounded[h])).items():
        failures = [score for score in scores.values() if score.is_under(CONFIRMED)]
        h.searched += [*rounded[h].values(), *(s for s in scores.values() if s not in failures)]
        h.confirmed = sorted(failures, key=lambda score: score.coverage)
    return hunts


def _count_undrawable(territories: Sequence[Territory], stages: Stages) -> None:
    for territory in territories:
        errors = {d: stages.undrawable.get((territory.name, d.name)) for d in territory.survey}
        if all(errors.values()):
            first = next(iter(errors.values()))
            raise DrawError(
                f"{first}\nSo did every design of the survey. A range gives any number between its"
                " ends; for whole numbers add `whole: true`."
            )
        territory.survey = [design for design, error in errors.items() if not error]
        territory.skipped.update(
            f"its data cannot be drawn: {str(error).splitlines()[-1]}"
            for error in errors.values()
            if error
        )


def _doubtful(h: Hunt) -> list[Design]:
    """Those that look low, but not yet beyond doubt: the lowest, up to a quarter of the survey."""
    low = [s for s in h.survey.values() if s.chance <= SUSPECT and not s.is_under(1e-6)]
    return [s.design for s in sorted(low, key=lambda s: s.coverage)[: math.ceil(len(h.survey) / 4)]]


def _nearby(h: Hunt, step: float, seed: int) -> list[Design]:
    """A method's steps do not depend on which other methods are there."""
    key = digest(seed, h.subject.estimand, h.subject.method, step)
    rng, seen = np.random.default_rng(int(key, 16)), {s.design for s in h.searched} | set(h.survey)
    return [d for score in h.lowest() for d in h.around(score.design, step, rng) if d not in seen]


def _versions(h: Hunt, design: Design) -> list[Design]:
    """The design with fewer digits, and last as it is."""
    rounded = [h.subject.territory.design(design.point, digits) for digits in DIGITS]
    return [*(version for version in rounded if not version.problem), design]


def _plainest(versions: Sequence[Sequence[Design]], scores: Mapping[Design, Score]) -> list[Design]:
    """Of each design, the version with the fewest digits that fails about as badly as any."""
    chosen = []
    for each in versions:
        if known := [scores[design] for design in each if design in scores]:
            worst = min(known, key=lambda score: score.coverage)
            slack = max(1.4 * worst.mcse, 0.003)
            chosen.append(next(s.design for s in known if s.coverage <= worst.coverage + slack))
    return chosen
