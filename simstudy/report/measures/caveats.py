"""In words: where a measure rests on fewer replicates than were run, or on infinite values.

A record here is a row of coverage.parquet, or anything with the same counts. One stored by an
earlier release may lack the count of infinite values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.report.tables.table import level_text
from simstudy.store.measure_names import Basis, basis_of, measure_words

Record = Mapping[Any, Any]
MOST_NAMED = 4


def design(record: Record) -> str:
    return f"{record['scenario']} at {record['sizes']}" if record["sizes"] else record["scenario"]


def place(record: Record) -> str:
    """Name a cell, or a pair of cells."""
    method = f"{record['method']} in " if "method" in record else ""
    return f"{method}{design(record)}, level {level_text(record['level'])}"


def of_cell(record: Record, basis: Basis | None) -> str:
    """What to say beside one figure, if anything."""
    if basis is None:
        return ""
    used, said = record[basis.column], []
    if 0 < used < record["replicates"]:
        said.append(f"rests on {used:,} of {record['replicates']:,} replicates")
    if infinite := record.get(basis.infinite):
        said.append(f"{infinite:,} of {used:,} {basis.values} are infinite")
    return ", and ".join(said)


def _worst(
    records: Iterable[Record], part: str, whole: str, name: Callable[[Record], str], *, sign: int
) -> str:
    ranked = sorted(records, key=lambda r: sign * r[part] / r[whole])
    named = [f"{r[part]:,} of {r[whole]:,} for {name(r)}" for r in ranked[:MOST_NAMED]]
    if rest := len(ranked) - len(named):
        named.append(f"and {rest:,} more, none of them worse")
    return "; ".join(named)


def sentences(
    subject: str, records: Sequence[Record], basis: Basis | None, name: Callable[[Record], str]
) -> list[str]:
    """What to say under the figures of `subject`. A record with no figure needs no word."""
    if basis is None:
        return []
    said = []
    if short := [r for r in records if 0 < r[basis.column] < r["replicates"]]:
        counts = _worst(short, basis.column, "replicates", name, sign=1)
        said.append(f"{subject}: only replicates with {basis.having} {basis.role} ({counts}).")
    if infinite := [r for r in records if r.get(basis.infinite)]:
        counts = _worst(infinite, basis.infinite, basis.column, name, sign=-1)
        said.append(
            f"{subject}: infinite or undefined where some {basis.values} are infinite ({counts})."
        )
    return said


def of_measures(
    measures: Iterable[str], records: Sequence[Record], name: Callable[[Record], str] = place
) -> list[str]:
    """The sentences for some measures. Those that rest on the same replicates share theirs."""
    titles: dict[Basis, list[str]] = {}
    for measure in measures:
        if basis := basis_of(measure):
            titles.setdefault(basis, []).append(measure_words(measure))
    return [
        sentence
        for basis, words in titles.items()
        for sentence in sentences(", ".join(words), records, basis, name)
    ]


def frame_of(
    records: Sequence[Record], notes: list[str], of_rows: list[dict[str, str]]
) -> pd.DataFrame:
    """A frame that carries its notes, and for each row the caveats of its figures."""
    frame = noted(pd.DataFrame(records), notes)
    frame.attrs["caveats"] = [{k: text for k, text in row.items() if text} for row in of_rows]
    return frame


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames one under another. Each row keeps its caveats, and each frame its notes."""
    whole = pd.concat(frames, ignore_index=True)
    whole.attrs = {key: [x for f in frames for x in f.attrs[key]] for key in ("notes", "caveats")}
    return whole


def noted(frame: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    frame.attrs["notes"] = list(notes)
    return frame
