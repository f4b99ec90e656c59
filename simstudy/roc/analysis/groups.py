"""Which class each row is in. The order comes from the user or the labels, never the marker."""

import contextlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.files.tables.table import DataTable, LabelKey, fold, spelling
from simstudy.protocol import Array
from simstudy.spec import limits

_LABELS_LISTED = 20


@dataclass(frozen=True)
class Groups:
    labels: tuple[str, ...]
    index: Array  # each row's class, from 0, or −1 if it has none
    notes: tuple[str, ...]


def rows_text(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _listed(counts: Counter[str]) -> str:
    shown = [f"'{label}' ({rows_text(n)})" for label, n in list(counts.items())[:_LABELS_LISTED]]
    rest = len(counts) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def label_keys(
    table: DataTable, column: str, named: Sequence[Any]
) -> tuple[list[float | str | None], LabelKey | None]:
    """What makes two labels the same: their value if all are numbers, or else the returned key."""
    try:
        values, index = np.unique(replace(table, merged={}).numbers(column), return_inverse=True)
    except InputError:
        labels = table.labels(column)
        key = LabelKey.of(labels, named)
        keys = {label: label and key(label) for label in set(labels)}
        return [keys[label] for label in labels], key
    numbers = [None if math.isnan(x) else x for x in values.tolist()]
    return [numbers[k] for k in index], None


def pooled_notes(table: DataTable, column: str, keys: Sequence[Any], used: Any) -> list[str]:
    """Say which spellings were taken for one label, since they might be different classes."""
    spellings: dict[str, Counter[str]] = {}
    for (key, label), n in Counter(zip(keys, table.labels(column), strict=True)).items():
        if isinstance(key, str) and key in used:
            spellings.setdefault(key, Counter())[spelling(label)] += n
    return [
        f"Read {_listed(counts)} as one label of '{column}'. If they differ, name each of them."
        for counts in spellings.values()
        if len(counts) > 1
    ]


def find_label(
    word: str, names: dict[float | str, str], same: LabelKey | None
) -> float | str | None:
    if same:
        return same(word) if same(word) in names else None
    for key, label in names.items():
        if fold(label) == fold(word):
            return key
    with contextlib.suppress(ValueError):
        return float(word) if float(word) in names else None
    return None


def read_groups(table: DataTable, column: str, order: Sequence[str]) -> Groups:
    column = table.name(column)
    place = f"{table.source}, column '{column}'"
    # With no order, text is refused below with a list, which shows every spelling.
    keys, same = label_keys(table, column, order or [*filter(None, set(table.labels(column)))])
    names: dict[float | str, str] = {}
    for key, label in zip(keys, table.labels(column), strict=True):
        if key is not None and label:
            names.setdefault(key, label)
    counts = Counter(names[key] for key in keys if key is not None)
    if len(names) < 2:
        raise InputError(
            f"{place}: there must be at least 2 classes, and it has {_listed(counts) or 'none'}. "
            "Check --group."
        )
    if same and not order:
        raise InputError(
            f"{place}: the labels are text, so their order is not known. They are "
            f"{_listed(counts)}. List them from the first class to the last with --order, "
            "separated by commas."
        )
    chosen = [find_label(word, names, same) for word in order] or [*sorted(names)]
    if None in chosen:
        word = order[chosen.index(None)]
        hint = suggest(word, counts)
        if same and fold(word) in same.cased:
            hint = f"The labels are {_listed(counts)}. List them in that letter case, each once."
        raise InputError(
            f"{place}: no row has the label '{word}' of --order. "
            f"{hint or f'The labels are {_listed(counts)}.'}"
        )
    if len(set(chosen)) < max(len(chosen), 2):
        raise InputError(f"--order must list at least 2 labels, each once, not {', '.join(order)}.")
    if len(chosen) > limits.CLASSES:
        raise InputError(
            f"{place}: {len(chosen):,} classes, and the limit is {limits.CLASSES}. Check --group."
        )
    position = {key: d for d, key in enumerate(chosen)}
    labels = tuple(names[key] for key in chosen if key is not None)
    others = Counter({label: n for label, n in counts.items() if label not in labels})
    notes = pooled_notes(table, column, keys, position)
    if missing := keys.count(None):
        notes.append(f"Dropped {rows_text(missing)} with no value of '{column}'.")
    if others:
        notes.append(f"Dropped the labels that are not in the order: {_listed(others)}.")
    return Groups(labels, np.array([position.get(key, -1) for key in keys]), tuple(notes))
