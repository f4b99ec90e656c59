"""What a search found, in words and tables. Only confirmed figures are quoted."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from simstudy.protocol import Array
from simstudy.report.tables.table import (
    ABSENT,
    Cell,
    Table,
    count,
    level_text,
    listing,
    number,
    percent_text,
)
from simstudy.search.hunting import Hunt
from simstudy.search.scores import Score, clearly_under
from simstudy.search.territories import Design, Territory
from simstudy.store.records import Factor, factor_text, sizes_text

NOT_PROOF = "That is not proof: a narrow failure, or one outside these ranges, could be missed."


def title(h: Hunt) -> str:
    return f"{h.subject.method} in {h.subject.experiment.title}"


def features(score: Score) -> dict[str, Factor]:
    """The values drawn, and what follows from them."""
    design, truth = score.design, score.trial.cells[score.level]["truth"]
    found: dict[str, Factor] = {}
    if len(set(design.sizes)) > 1 or "n_1" in design.draw.values:
        found["smallest class" if "classes" in design.node.value else "smallest size"] = min(
            design.sizes
        )
    found |= design.draw.values | design.facts
    return found | ({} if math.isnan(truth) or truth in found.values() else {"truth": truth})


def _splits(name: str, values: Sequence[Any]) -> Iterator[tuple[str, Array]]:
    if any(isinstance(value, str | bool) for value in values):
        for value in dict.fromkeys(value for value in values if value is not None):
            yield f"{name} = {factor_text(value)}", np.array([own == value for own in values])
        return
    numbers = np.array(values, float)
    cuts = np.nanquantile(numbers, [0.03, 0.06, *np.arange(0.1, 0.95, 0.1), 0.94, 0.97])
    digits = 2 + max(
        0, int(math.log10(np.nanmax(np.abs(numbers)) / (np.ptp(cuts) or math.inf) or 1))
    )
    for cut in dict.fromkeys(float(f"{cut:.{digits}g}") for cut in cuts):
        yield f"{name} under {cut:g}", numbers < cut
        yield f"{name} over {cut:g}", numbers > cut


def goes_with(h: Hunt) -> str:
    """The one condition that best tells the failing designs from the rest, if any does."""
    scores = list(h.survey.values())
    failing, each = clearly_under(scores), [features(score) for score in scores]

    def fit(part: Array) -> float:
        share = part.mean() if len(part) else 0.0
        return float(
            len(part) * (special.xlogy(share, share) + special.xlogy(1 - share, 1 - share))
        )

    splits = [
        (2 * (fit(failing[inside]) + fit(failing[~inside]) - fit(failing)), words, inside)
        for name in dict.fromkeys(name for found in each for name in found)
        for words, inside in _splits(name, [found.get(name) for found in each])
        if 0 < inside.sum() < len(inside) and failing[inside].mean() > failing[~inside].mean()
    ]
    gain, words, inside = max(splits, key=lambda split: split[0], default=(0, "", failing))
    if special.chdtrc(1, gain) * max(len(splits), 1) > 0.05:  # the best of many is often luck
        return ""
    return (
        f"{words}: {failing[inside].mean():.0%} of those designs fail, and"
        f" {failing[~inside].mean():.0%} of the others"
    )


def manner(score: Score) -> str:
    """How it misses, in most of the replicates that miss."""
    cell = score.trial.cells[score.level]
    if score.is_test:
        return f"rejects a true null in {1 - score.coverage:.1%}"
    shares = {
        "lies above the truth": cell["miss_above"],
        "lies below the truth": cell["miss_below"],
        "gives no set": cell["undefined_rate"],
        "fails": cell["failed_rate"],
    }
    shares = {words: share for words, share in shares.items() if not math.isnan(share)}
    shares["leaves the truth out"] = 1 - score.coverage - sum(shares.values())
    main = sorted(shares.items(), key=lambda item: -item[1])
    return " and ".join(
        f"{words} in {share:.1%}" for words, share in main if share >= main[0][1] / 3
    )


def design_text(design: Design) -> str:
    values = {k: v for k, v in design.draw.values.items() if not re.fullmatch(r"n_\d+", k)}
    listed = [f"{name} = {factor_text(value)}" for name, value in values.items()]
    return ", ".join(
        listed + [f"sizes {sizes_text(design.sizes)}"] * bool(design.sizes and "n" not in values)
    )


def sentences(h: Hunt) -> list[str]:
    level, total = level_text(h.level), len(h.survey)
    if not total:
        return [f"{title(h)} was not judged: it gives no set, and no test of a true null."]
    under = int(clearly_under(list(h.survey.values())).sum())
    if not h.confirmed:
        looked = (
            f" {under} looked low in the survey, but fresh replicates did not confirm it."
            * bool(under)
        )
        nearby = f", or in {len(h.searched):,} near the lowest" * bool(h.searched)
        return [
            f"{title(h)}: no failure at level {level} in {total:,} designs{nearby}.{looked}",
            NOT_PROOF,
        ]
    worst = h.confirmed[0]
    found = "rejects clearly too often" if worst.is_test else "is clearly under its level"
    figure = (
        f"a size of {1 - worst.coverage:.3f}"
        if worst.is_test
        else f"a coverage of {worst.coverage:.3f}"
    )
    said = [
        f"{title(h)} {found} in {under:,} of {total:,} designs ({under / total:.0%}).",
        f"The worst confirmed has {figure} (SE {worst.mcse:.4f}) at level {level}, with"
        f" {design_text(worst.design)}. There it {manner(worst)} of {worst.replicates:,}"
        " fresh replicates.",
    ]
    if (
        error := worst.trial.cells[worst.level]["error"]
        if worst.trial.cells[worst.level]["failed"]
        else ""
    ):
        said.append(f"First error: {error}")
    return said + [f"Failure goes with {words}." for words in [goes_with(h)] if words]


def searched(territory: Territory, hunts: Sequence[Hunt]) -> list[str]:
    """What was searched, and what was skipped."""
    draws = [design.draw for design in territory.survey]
    parts = []
    for name in dict.fromkeys(name for draw in draws for name in draw.values):
        if spans := [draw.ranges[name] for draw in draws if name in draw.ranges]:
            parts.append(
                f"{name} from {min(s.low for s in spans):g} to {max(s.high for s in spans):g}"
            )
        else:
            values = sorted({factor_text(d.values[name]) for d in draws if name in d.values})
            parts.append(f"{name} one of {', '.join(values)}")
    said = [f"{territory.name}: {len(draws):,} designs were surveyed, with {'; '.join(parts)}."]
    kinds, example = Counter[str](), dict[str, str]()
    for reason, times in territory.skipped.items():
        kinds[kind := re.sub(r"'[^']*'|-?\d[\d.e+-]*", "", reason)] += times
        example.setdefault(kind, reason)
    said += [
        f"Skipped as invalid: {times:,}, such as this one: {example[kind].rstrip('.')}."
        for kind, times in kinds.most_common(3)
    ]
    if len(kinds) > 3:
        said.append(f"In all, {kinds.total():,} were skipped.")
    own = [h for h in hunts if h.subject.territory is territory]
    if any(score.is_test for h in own for score in h.survey.values()):
        if own[0].subject.experiment.targets[0].null_value is None:
            said.append("With no `null_value`, a test's null is taken to be true in every design.")
        if left := max(h.unjudged for h in own if h.survey):
            said.append(f"Tests are not judged in the {left:,} designs whose null is false.")
    return said


def overview(hunts: Sequence[Hunt]) -> Table:
    rows = []
    for h in hunts:
        share = clearly_under(list(h.survey.values())).mean() if h.survey else math.nan
        worst = h.confirmed[0] if h.confirmed else None
        rows.append(
            [
                h.subject.experiment.title,
                h.subject.method,
                level_text(h.level),
                count(len(h.survey)),
                Cell(percent_text(share) if h.survey else ABSENT, share),
                number(worst.coverage if worst else math.nan),
                manner(worst) if worst else "no failure found" if h.survey else "not judged",
            ]
        )
    tests = any(score.is_test for h in hunts for score in h.survey.values())
    return listing(
        "Stress",
        "The worst coverage that fresh replicates confirm",
        ["Experiment", "Method", "Level"],
        ["Designs", "Clearly under", "Worst confirmed", "There it"],
        rows,
        "For a test, coverage is the share of replicates that keep a true null." * tests,
    )


def failures(h: Hunt) -> Table:
    rows = [
        [str(k), number(s.coverage), number(s.mcse, 4), manner(s), design_text(s.design)]
        for k, s in enumerate(h.confirmed, 1)
    ]
    return listing(
        "Confirmed failures", title(h), ["No."], ["Coverage", "SE", "It", "Design"], rows
    )
