"""What `simstudy.analyze` returns."""

import json
import os
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import __version__
from simstudy.errors import InputError, RunError
from simstudy.files import output
from simstudy.report.tables.formats import as_text
from simstudy.report.tables.table import Table
from simstudy.roc.analysis import tables
from simstudy.roc.analysis.comparisons import Comparison, comparison_frame, comparison_table
from simstudy.roc.analysis.records import MarkerResult
from simstudy.roc.analysis.request import Request


class Analysis:
    """The results for one marker, or for several in order of their VUS. Print it for the tables.

    `notes` lists what was dropped, and anything else about the data that a reader should know.
    """

    def __init__(
        self,
        source: str,
        request: Request,
        results: Sequence[MarkerResult],
        notes: Sequence[str],
        comparisons: Sequence[Comparison] = (),
    ) -> None:
        self._source, self._request = source, request
        self._results = sorted(results, key=lambda r: 1 if r.volume is None else -r.volume)
        self.notes = list(notes)
        for result in self._results:
            prefix = f"{result.name}: " if len(results) > 1 else ""
            self.notes += [prefix + note for note in result.notes]
        self._comparisons = comparisons
        self.notes += [note for pair in comparisons for note in pair.notes]

    @property
    def estimates(self) -> pd.DataFrame:
        """One row per marker, estimand, method, level and component."""
        rows = [
            {
                "marker": result.name,
                "estimand": finding.estimand,
                "fixed": tables.conditions(finding),
                "component": component,
                "method": answer.method,
                "level": answer.level,
                "estimate": own and own[k],
                "low": answer.low and answer.low[k],
                "high": answer.high and answer.high[k],
                "reason": answer.reason,
                "assumes": answer.assumes,
                **({"coverage": answer.coverage[0]} if answer.coverage else {}),
            }
            for result in self._results
            for finding in result.findings
            for answer in finding.answers
            for own in [finding.estimate_of(answer)]
            for k, component in enumerate(finding.components)
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(["estimate", "low", "high"], float))

    @property
    def comparisons(self) -> pd.DataFrame:
        """With `compare=True`, one row per pair of markers and level."""
        return comparison_frame(self._comparisons)

    def to_dict(self) -> dict[str, Any]:
        """Every number at full precision, as `--json` prints it."""
        request = self._request
        return {
            "simstudy": __version__,
            "group": request.group,
            "direction": request.direction,
            "seed": request.seed,
            "resamples": request.resamples,
            "markers": [result.to_dict() for result in self._results],
            **({"comparisons": [*map(asdict, self._comparisons)]} if request.compare else {}),
            "notes": list(self.notes),
        }

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Write the page, the figures and the JSON into a directory. Return the page's path."""
        from simstudy.roc.analysis.page import PAGE, page_and_figures

        content = page_and_figures(
            self._results,
            self._request,
            title=self._title(),
            lead=self._lead(),
            notes=self.notes,
            tables=self._tables(),
            hint=self._hint(),
        )
        try:
            output.write_folder(Path(out), content | {"analysis.json": as_json(self)})
        except RunError as error:
            cause = str(error).partition(" What was stored")[0]
            raise InputError(f"{cause} Give --out a directory that can be written to.") from None
        return Path(out) / PAGE

    def _title(self) -> str:
        count = len(self._results)
        return f"ROC analysis of {self._results[0].name if count == 1 else f'{count} markers'}"

    def _lead(self) -> str:
        request, first = self._request, self._results[0]
        rises = request.sign > 0
        text = (
            f"From {self._source}. The marker is taken to {'rise' if rises else 'fall'} over the "
            f"classes {', '.join(first.labels)}."
        )
        if first.optima:
            text += (
                f" A value at or {'under' if rises else 'over'} t1 is put in class 1, and one "
                f"{'over' if rises else 'under'} t2 in class 3; TCF1, TCF2 and TCF3 are the shares "
                "of each class that are put in the right one."
            )
        return f"{text} The seed is {request.seed}."

    def _hint(self) -> str:
        if not self._results[0].optima or (self._request.t1 is not None and self._request.t2):
            return ""
        return "Give both --t1 and --t2 for the region of the three TCFs, and those of their pairs."

    def _tables(self) -> list[Table]:
        if len(self._results) > 1:
            found = list(tables.ranking_tables(self._results, self._request))
            if self._comparisons:
                found.insert(1, comparison_table(self._comparisons, self._request))
            return found
        return list(tables.marker_tables(self._results[0], self._request))

    def __repr__(self) -> str:
        opening = f"{self._title()}\n{textwrap.fill(self._lead(), 88, break_on_hyphens=False)}\n"
        return "\n".join([opening, *map(as_text, self._tables()), self._hint()]).rstrip()


def as_json(analysis: Analysis) -> str:
    return json.dumps(analysis.to_dict(), indent=2, allow_nan=False) + "\n"
