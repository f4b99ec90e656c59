"""A table as it was kept → one row per person, with a class label and numbers for the markers."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.files.tables.table import DataTable, LabelKey, Labelled, tidy
from simstudy.roc.analysis.groups import find_label, label_keys, pooled_notes
from simstudy.roc.analysis.markers import marker_numbers, read_markers
from simstudy.roc.analysis.request import Request, label_list

GROUP, MARKER = "class", "value"  # the names that stacked columns get


@dataclass(frozen=True)
class Layout:
    columns: tuple[str, ...]
    pools: dict[str, tuple[str, ...]]
    marker_levels: tuple[str, ...]

    def group_and_marker(self, group: Any, marker: Any) -> tuple[Any, Any]:
        if not self.columns:
            return group, marker
        if group is not None or marker is not None:
            raise InputError("--columns stands in place of --group and --marker. Drop those.")
        return GROUP, MARKER

    def arrange(self, table: DataTable, request: Request) -> tuple[DataTable, list[str], list[str]]:
        """The table, the order of its classes if that is stated anywhere, and notes."""
        if self.columns and request.covariates:
            raise InputError("--covariate needs one row per person, with --group and --marker.")
        used = [*map(table.name, self.columns)] or [
            name for marker in read_markers(request.markers, table) for _, name in marker.terms
        ]
        table, notes = self._ranked(table, [*dict.fromkeys(used)])
        if self.columns:
            table = _stacked(table, used)
        group = table.name(request.group)
        present = set(table.labels(group)) if group in table.levels else set()
        declared = [label for label in table.levels.get(group, ()) if label in present]
        named = [word for word in request.order if word not in self.pools]
        named += [word for words in self.pools.values() for word in words]
        if (coded := table.as_named(group, named)) is not table:
            codes = {tidy(c): tidy(c.code) for c in table.cells(group) if isinstance(c, Labelled)}
            table, declared = coded, [codes.get(label, label) for label in declared]
        if self.pools:
            renamed, spellings = self._renamed(table, group, named)
            table = table.with_cells(group, [renamed.get(x, x) for x in table.labels(group)])
            declared = [name for name, _ in groupby(renamed.get(x, x) for x in declared)]
            notes += spellings
            notes += [f"Pooled {', '.join(v)} as '{name}'." for name, v in self.pools.items()]
            if not request.order and len(set(declared)) < len(declared):
                raise InputError("--pool joins labels that are not neighbours. Give --order too.")
        return table, [*request.order] or declared, notes

    def _renamed(
        self, table: DataTable, group: str, named: Sequence[str]
    ) -> tuple[dict[Any, str], list[str]]:
        """The pool of each label that is in one, and notes on their spellings."""
        place = f"{table.source}, column '{group}'"
        keys, same = label_keys(table, group, named)
        own = dict(zip(table.labels(group), keys, strict=True))
        names = {key: label for label, key in own.items() if label and key is not None}
        pools: dict[Any, str] = {}
        for name, words in self.pools.items():
            for word in words:
                if (key := find_label(word, names, same)) is None:
                    hint = suggest(word, names.values())
                    raise InputError(f"{place}: no row has the label '{word}' of --pool. {hint}")
                if pools.setdefault(key, name) != name:
                    raise InputError(f"--pool has '{word}' in two pools. Keep it in one.")
        for name in self.pools:
            if (key := find_label(name, names, same)) is not None and key not in pools:
                raise InputError(
                    f"{place}: '{name}' of --pool is a label already. List it in its pool too, or "
                    "choose another name."
                )
        renamed = {label: pools[key] for label, key in own.items() if key in pools}
        return renamed, pooled_notes(table, group, keys, pools)

    def _ranked(self, table: DataTable, columns: Sequence[str]) -> tuple[DataTable, list[str]]:
        """With the ranks of ordered categories. Among several markers, others stay as they are."""
        ranked: dict[tuple[str, ...], list[str]] = {}
        for name in columns:
            levels, coded = self.marker_levels, table
            if levels:
                coded = table.as_named(name, levels)
                key = LabelKey.of(coded.labels(name), levels)
                listed = set(map(key, levels))
                found = [key(label) in listed for label in coded.labels(name) if label]
                # A measured marker may hit a level such as 1 or 2 by chance.
                if len(columns) > 1 and not self.columns and sum(found) <= len(found) / 2:
                    levels, coded = (), table
            if levels := levels or _own_levels(table, name):
                table = coded.with_cells(name, _ranks(coded, name, levels))
                ranked.setdefault(levels, []).append(name)
        if self.marker_levels and self.marker_levels not in ranked:
            raise InputError(f"{table.source}: no marker has the levels of --marker-levels.")
        if self.columns and ranked and [*ranked.values()] != [columns]:
            raise InputError(
                f"{table.source}: the columns do not have the same levels. List them all with "
                "--marker-levels."
            )
        return table, [
            f"Read {', '.join(map(repr, names))} as ranks, in which thresholds are given too: "
            f"{', '.join(f'{level} = {k}' for k, level in enumerate(levels, 1))}."
            for levels, names in ranked.items()
        ]


def _own_levels(table: DataTable, name: str) -> tuple[str, ...]:
    """The levels that a column's type states, unless they are numbers, which keep their values."""
    if levels := tuple(table.levels.get(name, ())):
        values = None
        with contextlib.suppress(InputError):
            values = DataTable("", [name], [levels], levels, table.decimal).numbers(name)
        if values is None or any(isinstance(cell, Labelled) for cell in table.cells(name)):
            return levels
        if (np.diff(values[~np.isnan(values)]) < 0).any():
            raise InputError(
                f"{table.source}, column '{name}': its levels are numbers, but ordered as "
                f"{', '.join(levels[:20])}. Say which order holds with --marker-levels."
            )
    return ()


def _ranks(table: DataTable, name: str, levels: Sequence[str]) -> list[int | None]:
    key = LabelKey.of(table.labels(name), levels)
    rank = {key(level): k for k, level in enumerate(levels, 1)}
    if len(rank) < len(levels):
        raise InputError(f"--marker-levels must list each level once, not {', '.join(levels)}.")
    # A level may look like a missing value, as "null" does.
    texts = [*map(tidy, table.cells(name))]
    ranks = {text: rank.get(key(text)) for text in set(texts)}
    for k, label in enumerate(table.labels(name)):
        if label and ranks[label] is None:
            fix = "Add it, or write NA if it is missing."
            table.fail(k, name, f"'{label}' is not in --marker-levels ({', '.join(levels)}). {fix}")
    return [ranks[text] for text in texts]


def _stacked(table: DataTable, columns: Sequence[str]) -> DataTable:
    if len(set(columns)) < len(columns):
        raise InputError(f"--columns must list each column once, not {', '.join(columns)}.")
    labels: list[str] = []
    values: list[float] = []
    rows: list[Any] = []
    for name in columns:
        numbers = marker_numbers(table, name)
        if np.isnan(numbers).all():
            raise InputError(f"{table.source}: the column '{name}' has no values. Leave it out.")
        # The empty cells under a shorter column are not people.
        size = int(np.flatnonzero(~np.isnan(numbers))[-1]) + 1
        labels += [name] * size
        values += numbers[:size].tolist()
        rows += table.rows[:size]
    return DataTable(table.source, [GROUP, MARKER], [labels, values], rows, levels={GROUP: columns})


def read_layout(columns: Any, pool: Any, marker_levels: Any) -> Layout:
    if not isinstance(pool, Mapping | None):
        raise InputError("pool must give each name its labels, as in {'ill': ['mild', 'severe']}.")
    pools = {
        tidy(name): label_list(sorted(v, key=str) if isinstance(v, set | frozenset) else v, "pool")
        for name, v in (pool or {}).items()
    }
    if not all(name and words and all(words) for name, words in pools.items()):
        raise InputError("--pool needs a name and labels, as in ill=mild,severe.")
    layout = Layout(
        label_list(columns, "columns"), pools, label_list(marker_levels, "marker_levels")
    )
    for flag, given, words in (
        ("--columns", columns, layout.columns),
        ("--marker-levels", marker_levels, layout.marker_levels),
    ):
        if given is not None and (len(words) < 2 or not all(words)):
            raise InputError(f"{flag} must list at least 2 names, with commas and none empty.")
    return layout
