"""The user's table, as the answers of each method in each design."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.files.tables import unbounded
from simstudy.files.tables.reader import read_table
from simstudy.files.tables.table import fold, tidy
from simstudy.plugins.answers.sheet import Sheet
from simstudy.protocol import Array, Block, Outcome, Question
from simstudy.store.measure_names import COLUMNS
from simstudy.store.records import Factor, factor_text, with_values

ANSWERS = ("estimate", "se", "low", "high", "p_value")
ROLES = ("method", "replicate", *ANSWERS)
SCENARIO = "imported"


def flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


class Estimates:
    """`named` gives the column for some `ROLES`. An answer or the method, if not named, is read
    from a column with the role's own name."""

    def __init__(
        self,
        path: Path,
        truth: str | None,
        named: Mapping[str, str],
        by: Sequence[str],
        level: float,
    ) -> None:
        if not 0 < level < 1:
            raise InputError(f"--level must be between 0 and 1, such as 0.95, not {level:g}.")
        wanted = [*ROLES, "level", *named.values(), *by, *filter(None, [truth])]
        self._table = table = read_table(path, wanted)
        if not table.rows:
            raise InputError(f"{path} has no rows. Give one for each replicate and method.")
        self.level, self.by = level, list(dict.fromkeys(map(table.name, by)))
        self.columns = self._columns(named, truth)
        self._answers = {
            role: unbounded.numbers(table, name)
            for role, name in self.columns.items()
            if role in ANSWERS
        }
        self.normal = {"estimate", "se"} <= self._answers.keys() and "low" not in self._answers
        self.truths = self._truths(truth)
        self._check_level()
        self.factors: dict[str, dict[str, Factor]] = {}  # of each scenario
        self.series = self._series()  # the rows of each scenario and method
        self.paired = "replicate" in self.columns and self._align()
        self._with_sets = self._methods_with_sets()

    def _columns(self, named: Mapping[str, str], truth: str | None) -> dict[str, str]:
        table = self._table
        columns = {role: table.name(name) for role, name in named.items()}
        taken = dict.fromkeys(self.by, "--by")
        for role, name in columns.items():
            if taken.setdefault(name, flag(role)) != flag(role):
                raise InputError(
                    f"the column '{name}' is given to both {taken[name]} and {flag(role)}. Give"
                    " each its own."
                )
        used = set(map(fold, [*taken, truth]))
        tests_alone = truth is None and "p_value" in columns
        for role in ("method", *(() if tests_alone else ANSWERS)):
            if role not in columns and table.has(role) and role not in used:
                columns[role] = table.name(role)
        if ("low" in columns) != ("high" in columns):
            raise InputError(
                f"{table.source}: an interval needs both --low and --high. For a one-sided"
                " interval, fill the other column with Inf or -Inf."
            )
        if not {"estimate", "low", "p_value"} & columns.keys():
            raise InputError(
                f"{table.source}: say which columns to measure, with --estimate, --low and --high,"
                f" or --p-value. It has {', '.join(filter(None, table.names))}."
            )
        return columns

    def _truths(self, truth: str | None) -> Array | None:
        table = self._table
        if truth is None:
            if self._answers.keys() != {"p_value"}:
                raise InputError("give the true value, or its column, with --truth.")
            return None
        try:
            value = float(tidy(truth))
        except ValueError:
            values = table.numbers(truth)
            if (missing := np.isnan(values)).any():
                table.fail(int(missing.argmax()), truth, "the truth is missing. Give it.")
            self.columns["truth"] = table.name(truth)
            return values
        if table.has(truth):
            raise InputError(f"--truth {truth} could be a number or a column. Rename the column.")
        if not math.isfinite(value):
            raise InputError(f"--truth must be a finite number or a column, not {truth}.")
        return np.full(len(table.rows), value)

    def _check_level(self) -> None:
        """Rows of several levels would otherwise be pooled, and judged against one."""
        table = self._table
        if table.has("level") and table.name("level") not in (*self.by, *self.columns.values()):
            levels = table.numbers("level", strict=False)
            levels = np.where(levels > 1, levels / 100, levels)
            if (other := np.abs(levels - self.level) > 1e-6).any():
                table.fail(
                    int(other.argmax()),
                    "level",
                    f"this is not the level {self.level:g}. Import one level at a time, with"
                    " --level. If the column means something else, rename it.",
                )

    def _labels(self, name: str) -> list[str]:
        labels = list(map(tidy, self._table.cells(name)))
        if "" in labels:
            fix = "the cell is empty, so the row cannot be placed. Fill it in."
            self._table.fail(labels.index(""), name, fix)
        return labels

    def _values(self, name: str) -> Sequence[Factor]:
        """Flags or numbers if the whole column is, and otherwise text. 007 is a label."""
        labels = self._labels(name)
        distinct = set(labels)
        if {label.casefold() for label in distinct} <= {"true", "false"}:
            return [label.casefold() == "true" for label in labels]
        numbers = self._table.numbers(name, strict=False)
        if np.isnan(numbers).any() or any(re.match(r"0\d", label) for label in distinct):
            return labels
        return [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in numbers.tolist()]

    def factor_name(self, column: str) -> str:
        name = column
        while (
            name.casefold() in COLUMNS
            or name.startswith("with_mean_")
            or (name != column and name in self.by)
        ):
            name = f"by_{name}"
        return name

    def _series(self) -> dict[tuple[str, str], Array]:
        count, names = len(self._table.rows), list(map(self.factor_name, self.by))
        column = self.columns.get("method")
        methods = (
            self._labels(column) if column else [self.columns.get("estimate", "method")] * count
        )
        groups = defaultdict(list)
        for k, key in enumerate(zip(methods, *map(self._values, self.by), strict=True)):
            groups[key].append(k)
        series = {}
        for (method, *values), rows in groups.items():
            factors = dict(zip(names, values, strict=True))
            scenario = with_values(SCENARIO, factors)
            if self.factors.setdefault(scenario, factors) != factors:
                listed = ", ".join(map(factor_text, values))
                fix = f"two designs that are not quite the same both read {listed}. Round them."
                self._table.fail(rows[0], ", ".join(self.by), fix)
            series[scenario, method] = np.array(rows)
        order = {name: k for k, name in enumerate(self.factors)}
        return dict(sorted(series.items(), key=lambda item: order[item[0][0]]))

    def _align(self) -> bool:
        """Put a design's methods in one order of replicates, if they have the same ones."""
        name, same = self.columns["replicate"], True
        labels = self._labels(name)
        first: dict[str, dict[str, int]] = {}
        for key, rows in self.series.items():
            own: dict[str, int] = {}
            for k in rows.tolist():
                if own.setdefault(labels[k], k) != k:
                    self._table.fail(
                        k,
                        name,
                        f"replicate {labels[k]} is also in row {self._table.rows[own[labels[k]]]}."
                        " Name the columns that tell them apart with --method or --by.",
                    )
            if (order := first.setdefault(key[0], own)).keys() == own.keys():
                self.series[key] = np.array([own[label] for label in order])
            else:
                same = False
        return same

    def _methods_with_sets(self) -> set[str]:
        """One that has estimates or tests, and never an interval, has no coverage, not one of 0."""
        if not (self.normal or "low" in self._answers):
            return set()
        given: dict[str, set[str]] = defaultdict(set)
        for (_, method), rows in self.series.items():
            given[method] |= {k for k, x in self._answers.items() if not np.isnan(x[rows]).all()}
        needed = {"se"} if self.normal else {"low", "high"}
        return {method for method, roles in given.items() if roles & needed or not roles}

    @property
    def unread(self) -> list[str]:
        used = {"", *self.by, *self.columns.values()}
        return [name for name in self._table.names if name not in used and fold(name) != "level"]

    def judged(self, scenario: str, method: str) -> Outcome:
        rows = self.series[scenario, method]
        truth = None if self.truths is None else self.truths[rows]
        sheet = Sheet(Block((rows,)), Question({}, truth, (self.level,), ends=True))
        answers = {role: values[rows] for role, values in self._answers.items()}
        if self.normal:
            centre = np.where(np.isinf(answers["estimate"]), np.nan, answers["estimate"])
            reach = special.ndtri((1 + self.level) / 2) * np.abs(answers["se"])
            answers |= {"low": centre - reach, "high": centre + reach}
        for role, values in answers.items():
            getattr(sheet.outcome, role).flat = values
        sheet.outcome.no_set[:] = method not in self._with_sets
        outcome = sheet.judged()
        for k, error in sorted(outcome.errors.items()):
            problem = error.partition(": ")[2].partition(" With no names")[0]
            self._table.fail(
                int(rows[k]),
                self.columns[problem.split()[0]],
                f"{problem} Correct it, or leave it empty to count it as missing.",
            )
        return outcome

    def missing(self) -> dict[str, int]:
        """The number of missing values in each column that has some."""
        counts = {self.columns[k]: int(np.isnan(x).sum()) for k, x in self._answers.items()}
        return {name: count for name, count in counts.items() if count}
