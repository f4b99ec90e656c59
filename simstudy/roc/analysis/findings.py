"""One marker → everything that the request asks about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy import roc
from simstudy.errors import InputError
from simstudy.files.tables.table import DataTable
from simstudy.protocol import Array
from simstudy.roc.analysis import advice
from simstudy.roc.analysis.answers import every_method, refusals
from simstudy.roc.analysis.covariates import covariate_findings
from simstudy.roc.analysis.groups import Groups, rows_text
from simstudy.roc.analysis.markers import Marker
from simstudy.roc.analysis.records import Finding, MarkerResult, Optimum
from simstudy.roc.analysis.request import Request
from simstudy.roc.kernels.hypervolume import hum
from simstudy.roc.library import inputs
from simstudy.roc.methods.elqb_pair13 import second_threshold
from simstudy.roc.registry import ESTIMANDS
from simstudy.roc.shared.cuts import Cuts
from simstudy.roc.shared.optimal import CRITERIA

SMALL_CLASS = 15  # the smallest size in the paper's simulations


class _Asker:
    """Asks about one marker, oriented to increase, and answers in the marker's own units."""

    def __init__(self, samples: Sequence[Array], request: Request) -> None:
        self.request, self.ys = request, [request.sign * y for y in samples]
        self.sorted = inputs.samples(self.ys)
        self.notes: list[str] = []

    def _turned(self, values: dict[str, float]) -> dict[str, float]:
        """From the marker's units to the oriented marker's, or back."""
        sign = self.request.sign
        return {k: sign * v + 0.0 if k in ("t1", "t2") else v for k, v in values.items()}

    def _finding(
        self,
        name: str,
        estimate: dict[str, float],
        fixed: dict[str, float] | None = None,
        estimated: dict[str, float] | None = None,
    ) -> Finding:
        estimand, fixed, estimate = ESTIMANDS[name], fixed or {}, self._turned(estimate)
        return Finding(
            name,
            estimand.free,
            tuple(estimate[key] for key in estimand.free) if estimate else None,
            every_method(name, self.ys, self._turned(fixed), self.request),
            fixed,
            self._turned(estimated or {}),
            estimand.recommended,
        )

    def volume(self) -> Finding:
        name = "vus" if len(self.ys) == 3 else "hum"
        return self._finding(name, {name: float(hum(self.sorted.pooled, self.sorted.bounds)[0])})

    def symmetric_point(self) -> Finding:
        point = roc.symmetric_point(*self.ys).estimate
        return self._finding("symmetric_point", dict(zip(("tcf", "t1", "t2"), point, strict=True)))

    def tcfs(self, name: str, **fixed: float) -> Finding:
        """An estimand with each threshold either given, or estimated from a fixed TCF."""
        given, estimated = self._turned(fixed), {}
        if "tcf1" in fixed:
            estimated["t1"] = float(self.sorted.quantile(1, fixed["tcf1"])[0])
        if "tcf2" in fixed:
            estimated["t2"] = float(second_threshold(self.sorted, fixed["tcf2"], given["t1"])[0])
        if "tcf3" in fixed:
            estimated["t2"] = float(self.sorted.quantile(3, 1 - fixed["tcf3"])[0])
        t1, t2 = ((given | estimated)[key] for key in ("t1", "t2"))
        if np.isinf(t2):
            self.notes.append(
                f"Too little of class 2 lies beyond t1 for TCF2 = {fixed['tcf2']:g} to fix t2, so "
                "the region for TCF1 and TCF3 runs to TCF3 = 0. Fix a lower TCF2."
            )
            return self._finding(name, {}, fixed)
        shares = np.maximum(self.sorted.tcfs(t1, t2)[:, 0], 0).tolist()
        tcfs = dict(zip(("tcf1", "tcf2", "tcf3"), shares, strict=True))
        if t1 >= t2:
            both = " and ".join(f"{k.replace('tcf', 'TCF')} = {v:g}" for k, v in fixed.items())
            self.notes.append(
                f"At {both} the thresholds cross, so the empirical TCF2 is 0. Fix lower TCFs."
            )
        for (key, reached), n in zip(tcfs.items(), self.sorted.sizes, strict=True):
            if key in fixed and abs(reached - fixed[key]) > max(1.5 / n, 0.005):
                self.notes.append(
                    f"Because of ties, the threshold for {key.upper()} = {fixed[key]:g} gives "
                    f"{key.upper()} = {reached:.3f}. Results at a fixed {key.upper()} assume a "
                    "continuous marker; prefer the region at fixed --t1 and --t2."
                )
        return self._finding(name, tcfs, fixed, estimated)

    def regions(self) -> Iterator[Finding]:
        r = self.request
        if r.t1 is not None:
            yield from (self.tcfs("tcf_triplet", t1=r.t1, t2=t2) for t2 in r.t2)
        yield from (self.tcfs("tcf_pair", tcf1=r.tcf1, t2=t2) for t2 in r.t2)
        if r.t1 is not None:
            yield self.tcfs("tcf_pair12", tcf3=r.tcf3, t1=r.t1)
        if r.t1 is not None and r.tcf2 is not None:
            yield self.tcfs("tcf_pair13", tcf2=r.tcf2, t1=r.t1)
        yield self.symmetric_point()

    def optima(self) -> Iterator[tuple[Optimum, Finding]]:
        cuts = Cuts.of([self.sorted[d][0] for d in (1, 2, 3)])
        for name, criterion in CRITERIA.items():
            i, j = criterion.search(cuts)
            thresholds = {"t1": cuts.threshold(i), "t2": cuts.threshold(j)}
            shares = (cuts.correct(i, j) / cuts.sizes).tolist()
            tcfs = dict(zip(("tcf1", "tcf2", "tcf3"), shares, strict=True))
            finding = self._finding(f"{name}_tcfs", tcfs, estimated=thresholds)
            yield Optimum(criterion.key, **finding.estimated, **tcfs), finding


def examine(
    table: DataTable, groups: Groups, marker: Marker, request: Request, *, alone: bool
) -> MarkerResult:
    """A marker among several gets only what can be compared: no thresholds and no regions."""
    values, labels = marker.values(table), groups.labels
    by_class = [values[groups.index == d] for d in range(len(labels))]
    samples = [y[~np.isnan(y)] for y in by_class]
    missing = [int(np.isnan(y).sum()) for y in by_class]
    result = MarkerResult(marker.name, labels, samples, missing, [], [], [])
    if any(missing):
        each = ", ".join(f"{n} of {label}" for label, n in zip(labels, missing, strict=True) if n)
        result.notes.append(f"Dropped {rows_text(sum(missing))} with a missing marker: {each}.")
    size, label = min(zip(map(len, samples), labels, strict=True))
    if size < 2:
        reason = (
            f"class '{label}' has {rows_text(size)} with a value of '{marker.name}', and needs at "
            "least 2. Check --group, or leave the class out of --order."
        )
        if alone:
            raise InputError(f"{table.source}: {reason}")
        name = "vus" if len(labels) == 3 else "hum"
        answers = refusals("all", f"There is no estimate: {reason}", request)
        result.findings.append(Finding(name, (name,), None, answers))
        return result
    if size < SMALL_CLASS:
        result.notes.append(
            f"The smallest class, {label}, has only {size} people. The intervals rest on"
            " large-sample theory, and may miss more often than their level says."
        )
    result.notes.extend(advice.on_order(labels, samples, request))
    asker = _Asker(samples, request)
    result.findings.append(asker.volume())
    if request.covariates:
        findings, notes = covariate_findings(table, groups, values, request)
        result.findings.extend(findings)
        result.notes.extend(notes)
    if len(labels) == 3 and (alone or {"--tcf1", "--tcf3"} & set(request.three_class_flags)):
        result.findings.append(asker.tcfs("tcf2", tcf1=request.tcf1, tcf3=request.tcf3))
    if len(labels) == 3 and alone:
        result.findings.extend(asker.regions())
        for optimum, finding in asker.optima():
            result.optima.append(optimum)
            result.findings.append(finding)
    for finding in result.findings:
        asker.notes += advice.on_sets(finding, samples)
    result.notes.extend(dict.fromkeys(asker.notes))
    return result
