"""Findings → the tables that the terminal and the page both show."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from simstudy.protocol import Array
from simstudy.report.tables.table import ABSENT, Cell, Table, listing, number
from simstudy.roc.analysis.records import Answer, Finding, MarkerResult
from simstudy.roc.analysis.request import Request
from simstudy.roc.registry import ASSUMES
from simstudy.roc.shared.optimal import CRITERIA

_NAMES = {
    "tcf2": "TCF2",
    "tcf_triplet": "The three TCFs",
    "tcf_pair": "TCF2 and TCF3",
    "tcf_pair12": "TCF1 and TCF2",
    "tcf_pair13": "TCF1 and TCF3",
    "symmetric_point": "Symmetric point",
    "youden_tcfs": "TCFs at the generalised Youden index",
    "closest_tcfs": "TCFs closest to perfection",
    "max_volume_tcfs": "TCFs at the maximum volume",
    "covariate_vus": "Covariate-specific VUS",
}


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def symbol(key: str) -> str:
    return key if key in ("t1", "t2") else key.upper()


def conditions(finding: Finding) -> str:
    """What is held fixed, as in "TCF1 = 0.8, t2 = 1.35"."""
    own = finding.estimand == "covariate_vus"  # whose keys are the user's columns
    return ", ".join(
        f"{key if own else symbol(key)} = {value if isinstance(value, str) else f'{value:.10g}'}"
        for key, value in finding.fixed.items()
    )


def name_of(finding: Finding, classes: int) -> str:
    return _NAMES.get(finding.estimand) or {2: "AUC", 3: "VUS"}.get(classes, "HUM")


def threshold_text(t: float, result: MarkerResult, sign: int) -> str:
    """At least four digits, and enough that the printed threshold divides the data as t does."""
    values: Array = sign * np.concatenate(result.samples)
    count = np.count_nonzero(values <= sign * t)
    shorter = (float(f"{t:.{digits}g}") for digits in range(4, 18))
    text = repr(next(x for x in shorter if np.count_nonzero(values <= sign * x) == count))
    return text.removesuffix(".0")


def _ends(answer: Answer, k: int = 0, *, threshold: bool = False) -> str:
    """Three decimals for a probability; for a threshold, enough digits to show the width."""
    if answer.low is None or answer.high is None:
        return "none"
    low, high, form = answer.low[k], answer.high[k], ".3f"
    if threshold:
        form = f".{max(4, 3 + int(np.log10(max(-low, high) / (high - low))))}g"
    return f"{low:{form}} to {high:{form}}"


def _cell(text: str) -> Cell:
    return Cell(text, 0.0)  # a number for the renderers, which align text to the left


def _reasons(answers: Iterable[Answer]) -> list[str]:
    """Each reason once, after all the methods that give it."""
    methods: dict[str, dict[str, None]] = {}
    for answer in answers:
        if answer.reason:
            methods.setdefault(answer.reason.partition(": ")[2], {})[answer.method] = None
    return [f"No set from {', '.join(names)}: {why}" for why, names in methods.items()]


def _method(finding: Finding, method: str) -> str:
    if method in ASSUMES:
        return f"{method} (assumes {ASSUMES[method]})"
    return f"{method} (recommended)" if method == finding.recommended else method


def _own_estimates(finding: Finding) -> Iterator[str]:
    firsts = [finding.of(method)[0] for method in finding.methods]
    names = [
        a.method
        for a in firsts
        if a.estimate and finding.estimate
        if a.assumes or not np.allclose(a.estimate, finding.estimate, rtol=0, atol=1e-9)
    ]
    if names:
        has = "has an estimate of its own" if len(names) == 1 else "have estimates of their own"
        yield f"{' and '.join(names)} {has}; the others are empirical."
    for a in firsts:
        if a.assumes and a.estimate:
            yield f"{a.method} can be far off without {a.assumes}, which is not checked."


def _classes(result: MarkerResult) -> Table:
    rows = [
        [f"{d}: {label}", *map(_cell, [f"{len(y):,}", f"{lost:,}"])]
        + [_cell(f"{x:.4g}") for x in (y.mean(), y.std(ddof=1), np.median(y))]
        for d, (label, y, lost) in enumerate(
            zip(result.labels, result.samples, result.missing, strict=True), 1
        )
    ]
    return listing("Classes", "", ["Class"], ["People", "Missing", "Mean", "SD", "Median"], rows)


def _coverage(answer: Answer, component: int = 0) -> str:
    return "" if component else f"{answer.coverage[0]:.3f}" if answer.coverage else ABSENT


def _titles(request: Request, kind: str, *, simulated: bool) -> list[str]:
    each = [[f"{percent(p)} {kind}", *["Simulated coverage"] * simulated] for p in request.levels]
    return [title for titles in each for title in titles]


def _finding(finding: Finding, result: MarkerResult, request: Request) -> Table:
    region = len(finding.components) > 1
    rows, simulated = [], any(answer.coverage for answer in finding.answers)
    for method in finding.methods:
        for k, key in enumerate(finding.components):
            estimate, threshold = ABSENT, key in ("t1", "t2")
            if own := finding.estimate_of(finding.of(method)[0]):
                x = own[k]
                estimate = threshold_text(x, result, request.sign) if threshold else f"{x:.3f}"
            cells = [estimate]
            for answer in finding.of(method):
                cells += [
                    _ends(answer, k, threshold=threshold),
                    *[_coverage(answer, k)] * simulated,
                ]
            rows.append([_method(finding, method), *[symbol(key)] * region, *map(_cell, cells)])
    notes = [
        f"{key} is estimated as {threshold_text(t, result, request.sign)}."
        for key, t in finding.estimated.items()
    ]
    notes += _own_estimates(finding)
    name = name_of(finding, len(result.labels))
    table = listing(
        f"{name} at {conditions(finding)}" if finding.fixed else name,
        "Ranges over the joint region" if region else "",
        ["Method", *["Of"] * region],
        [
            "Estimate",
            *_titles(request, "region" if region else "interval", simulated=simulated),
        ],
        rows,
        " ".join([*notes, *_reasons(finding.answers)]),
    )
    if finding.methods[0] != finding.recommended:
        return table
    lead = len(finding.components)
    others = tuple(replace(row, section=("others",)) for row in table.rows[lead:])
    heading = (
        "For comparison only. Report the recommended one, unless you chose another beforehand."
    )
    return replace(table, rows=table.rows[:lead] + others, headings={("others",): heading})


def _optima(result: MarkerResult, sign: int) -> Table:
    rows = [
        [
            criterion.title,
            *(_cell(threshold_text(t, result, sign)) for t in (o.t1, o.t2)),
            *map(number, (o.tcf1, o.tcf2, o.tcf3)),
        ]
        for o, criterion in zip(result.optima, CRITERIA.values(), strict=True)
    ]
    note = (
        "These TCFs are optimistic. The three regions above allow for that, and are for the TCFs "
        "at the population's best thresholds. A region at --t1 and --t2 copied from here does "
        "not keep its level."
    )
    columns = ["t1", "t2", "TCF1", "TCF2", "TCF3"]
    return listing("Optimal thresholds", "", ["Criterion"], columns, rows, note)


def marker_tables(result: MarkerResult, request: Request) -> Iterator[Table]:
    yield _classes(result)
    yield from (_finding(finding, result, request) for finding in result.findings)
    if result.optima:
        yield _optima(result, request.sign)


def ranking_tables(results: Sequence[MarkerResult], request: Request) -> Iterator[Table]:
    """For each estimand, the markers in order of their volume, with the first method's interval."""
    for k, lead in enumerate(results[0].findings):
        name, rows = name_of(lead, len(results[0].labels)), []
        notes: list[str] = []
        simulated = any(
            a.coverage for r in results for f in r.findings[k : k + 1] for a in f.answers
        )
        for result in (r for r in results if k < len(r.findings)):
            finding = result.findings[k]
            answers = finding.of(finding.methods[0])
            cells = [
                ", ".join(str(len(y)) for y in result.samples),
                f"{own[0]:.3f}" if (own := finding.estimate_of(answers[0])) else ABSENT,
                *(text for a in answers for text in [_ends(a), *[_coverage(a)] * simulated]),
            ]
            rows.append([result.name, *map(_cell, cells)])
            notes += {f"{result.name}: {a.reason}": None for a in answers if a.reason}
        if k == 0:
            notes.append("The best of many estimates tends to be too high.")
        yield listing(
            f"{name} at {conditions(lead)}" if lead.fixed else f"Markers ranked by {name}",
            f"By {_method(lead, lead.methods[0])}" if lead.estimate or k else "",
            ["Marker"],
            ["People", name, *_titles(request, "interval", simulated=simulated)],
            rows,
            " ".join(notes),
        )
