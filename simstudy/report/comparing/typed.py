"""Figures that somebody typed into a table: the user's, or the paper's."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.files.tables import unbounded
from simstudy.files.tables.reader import read_table
from simstudy.files.tables.table import DataTable, fold, tidy
from simstudy.protocol import Array
from simstudy.report.comparing.reference import CELL, NO_CAUSE, SHARES, Reference
from simstudy.spec import bundled, yaml_file
from simstudy.spec.published import read_differences
from simstudy.spec.study import load_study
from simstudy.store.records import Difference, Study, factor_text, sizes_text

Rule = tuple[Callable[[Array], Any], str]

# What people write in a cell that they mean to leave empty.
_NOTHING = re.compile(
    r"(no|none|nil|null|nan|n ?a|n d|false|ok|tbd|todo|unknown|unexplained|nothing|not applicable"
    r"|not known|none known|no (known )?(cause|reason)|[\d ]*)"
)
# An empty cell is NaN, which passes all but the first.
_LEVEL: Rule = lambda x: (x > 0) & (x < 1), "a share between 0 and 1, such as 0.95 for 95%"
_COUNT: Rule = (
    lambda x: ~((x < 1) | (np.floor(x) < x)),
    "a whole number, such as 5000, or empty for an exact figure",
)
_SHARE: Rule = lambda x: ~((x < 0) | (x > 1)), "a share from 0 to 1, such as 0.945 for 94.5%"
_GAP: Rule = (
    lambda x: ~((x < 0) | (x >= 1)),
    "a share from 0 to below 1, such as 0.02 for two points either way",
)
_SIZE: Rule = lambda x: ~((x < 0) | np.isinf(x)), "a plain number, 0 or more"
_ANY: Rule = lambda x: np.full(len(x), True), "a plain number"
_SUFFIXES = ("", "_mcse", "_cause", "_cause_bound")


def _numbers(table: DataTable, name: str, rule: Rule) -> Array:
    valid, words = rule
    for k, text in enumerate(map(tidy, table.cells(name))):
        # 5.000 read as five replicates would make any difference look like chance.
        if "%" in text or (rule is _COUNT and re.fullmatch(r"\d{1,3}\.\d{3}", text)):
            table.fail(k, name, f"write '{text}' as {words}.")
    values = unbounded.numbers(table, name)
    if not valid(values).all():
        table.fail(int(np.argmin(valid(values))), name, f"the value must be {words}.")
    return values


def _sizes(table: DataTable, index: int, text: str) -> str:
    """One size for all classes, or one for each. Anything like a thousands mark is refused."""
    inner = re.sub(r"^(n ?= ?)?c?", "", text.casefold()).strip("()[]{} ")
    separator = r" ?- ?" if inner.count("-") > 1 else r" ?[,;/:x×_] ?| "  # 10-20 is a range
    found = [re.fullmatch(r"([1-9][0-9]*)(\.00?)?", part) for part in re.split(separator, inner)]
    sizes = tuple(int(part[1]) for part in found if part)
    if len(sizes) < len(found) or min(sizes) < 2:
        table.fail(
            index,
            "sizes",
            f"cannot read '{text}' as sample sizes. Write whole numbers with no thousands mark: 30"
            " for every class, or (50, 30, 30).",
        )
    return sizes_text(sizes)


def _cause(text: str) -> str:
    return "" if _NOTHING.fullmatch(re.sub(r"[\W_]+", " ", text.casefold()).strip()) else text


def _step(values: Array, cells: Sequence[Any], *, share: bool) -> float:
    """The last decimal place of a column. A lone 0 or 0.5 is not taken to be that coarse."""
    values, least = values[np.isfinite(values)], 2
    if not share:
        if values.any():
            least = min(2, max(0, 1 - math.floor(math.log10(np.abs(values).max()))))
        written = (re.search(r"[.,](\d+)$", tidy(cell)) for cell in cells)
        least = max([least, *(len(found[1]) for found in written if found)])
    places = range(least, 7 if share else 16)
    return next((10.0**-d for d in places if (values.round(d) == values).all()), 0.0)


def _columns(table: DataTable, known: Mapping[str, str]) -> dict[str, str]:
    """The file's name for each column that we know. `known` maps spellings to our names."""
    found: dict[str, str] = {}
    for name in filter(None, table.names):
        alike = [name] if name in known else [word for word in known if fold(word) == fold(name)]
        if len(alike) > 1:
            raise InputError(
                f"{table.source}: the column '{name}' could be {' or '.join(map(repr, alike))}."
                " Spell it as the study does."
            )
        if alike and found.setdefault(known[alike[0]], name) != name:
            raise InputError(
                f"{table.source}: the columns '{found[known[alike[0]]]}' and '{name}' mean the"
                " same. Remove one."
            )
    return found


def _key(table: DataTable, key: str, name: str, study: Study) -> Any:
    texts = list(map(tidy, table.cells(name)))
    if key == "level":
        return _numbers(table, name, _LEVEL)
    if key == "sizes":
        optional = any(() in e.sizes for e in study.experiments)
        return [_sizes(table, k, x) if x or not optional else "" for k, x in enumerate(texts)]
    kinds = {type(s.factors[key]) for s in study.scenarios.values() if key in s.factors}
    if kinds and kinds <= {int, float}:
        values = unbounded.numbers(table, name).tolist()
        return ["" if math.isnan(value) else factor_text(value) for value in values]
    return texts


def _figures(table: DataTable, columns: Mapping[str, str], measures: list[str]) -> pd.DataFrame:
    def numbers(key: str, rule: Rule) -> Array:
        empty = np.full(len(table.rows), np.nan)
        return _numbers(table, columns[key], rule) if key in columns else empty

    def causes(key: str) -> Array:
        cells = table.cells(columns[key]) if key in columns else [""] * len(table.rows)
        return np.array([_cause(tidy(cell)) for cell in cells], object)

    def step(key: str, values: Array) -> float:
        return _step(values, table.cells(columns[key]), share=key in SHARES)

    # One bound cannot serve measures of different scales.
    chief = measures[0] if measures[0] == "coverage" or len(measures) == 1 else None
    general = numbers("cause_bound", _GAP if chief in SHARES else _SIZE)
    bounds = {m: numbers(f"{m}_cause_bound", _GAP if m in SHARES else _SIZE) for m in measures}
    if (given := ~np.isnan(general)).any():
        if not chief or not np.isnan(bounds[chief][given]).all():
            fix = f"Give each bound once, in a column such as `{measures[0]}_cause_bound`."
            table.fail(int(given.argmax()), columns["cause_bound"], f"of which measure? {fix}")
        bounds[chief] = np.where(given, general, bounds[chief])
    unbound = np.isnan(list(bounds.values())).all(axis=0)
    replicates, frames = numbers("replicates", _COUNT), []
    for m in measures:
        values, mcse = numbers(m, _SHARE if m in SHARES else _ANY), numbers(f"{m}_mcse", _SIZE)
        count = np.where(np.isnan(replicates), np.inf, replicates)
        mcse = np.where(mcse > 0, mcse, np.nan)  # 0.000 says only that it is small
        if m in SHARES and f"{m}_mcse" in columns:
            # The count says it better than a rounded copy of the binomial SE.
            slack = step(f"{m}_mcse", mcse) / 2 + mcse / 50
            mcse[np.abs(np.sqrt(values * (1 - values) / count) - mcse) <= slack] = np.nan
        own = causes(f"{m}_cause")
        cause = np.where((own == "") & (unbound | ~np.isnan(bounds[m])), causes("cause"), own)
        bound = np.where(cause != "", bounds[m], np.nan)
        frame = {
            "row": table.rows,
            "measure": m,
            "reference": values,
            "reference_mcse": mcse,
            "reference_replicates": count,
            "reference_basis": np.nan,
            "rounding": step(m, values),
            "cause": cause.tolist(),
            "cause_low": -bound,
            "cause_high": bound,
        }
        frames.append(pd.DataFrame(frame))
    figures = pd.concat(frames, ignore_index=True).dropna(subset="reference")
    if (empty := ~np.isin(table.rows, figures.row)).any():
        fix = "the row has no figure. Give one, or remove the row."
        table.fail(int(empty.argmax()), columns[measures[0]], fix)
    if np.isfinite(figures.reference_replicates).all():
        figures = figures.astype({"reference_replicates": int})
    return figures


def from_file(path: Path, study: Study, measures: Sequence[str]) -> Reference:
    """`study` says which columns are factors."""
    keys = list(dict.fromkeys([*CELL, *(k for s in study.scenarios.values() for k in s.factors)]))
    names = ["replicates", "cause", "cause_bound", *(m + s for m in measures for s in _SUFFIXES)]
    known = {name: name for name in (*keys, *names)} | {"mcse": "coverage_mcse"}
    table = read_table(path, list(known))
    columns = _columns(table, known)
    cells = {key: _key(table, key, columns.pop(key), study) for key in keys if key in columns}
    if not (given := [m for m in measures if m in columns]):
        raise InputError(
            f"{path}: no column is a measure. Name one as in coverage.parquet, such as `coverage`,"
            " `rejection` or `bias`."
        )
    if "replicates" not in columns:
        raise InputError(
            f"{path}: no column 'replicates'. Add it, and leave it empty where a figure is exact."
        )
    idle = {columns.get(m + s) for m in measures if m not in given for s in _SUFFIXES}
    used = set(_columns(table, known).values()) - idle
    return Reference(
        str(path),
        pd.DataFrame(cells, index=list(table.rows)),
        _figures(table, columns, given),
        typed=True,
        ignored=tuple(name for name in table.names if name and name not in used),
    )


def excused(reference: Reference, differences: Sequence[Difference]) -> Reference:
    """With a study's known causes, for the figures that have none of their own."""
    figures = reference.figures.copy()
    keys = reference.keys.loc[figures.row].set_axis(figures.index)
    chief = "coverage" if (figures.measure == "coverage").any() else "rejection"
    for known in (known for known in differences if set(known.where) <= set(keys.columns)):
        where = (figures.measure == (known.measure or chief)) & (figures.cause == "")
        for key, values in known.where.items():
            where &= keys[key].map(factor_text).isin(values)
        figures.loc[where, list(NO_CAUSE)] = [known.cause, *known.range]
    return replace(reference, figures=figures)


@cache
def paper() -> Reference:
    folder = bundled.ROOT / "configs" / "published"
    study = load_study(bundled.studies()["paper"]).study
    found = from_file(folder / "paper.csv", study, ["coverage"])
    keys = found.keys.reset_index(drop=True)
    reference = Reference("the paper", keys, found.figures.assign(row=keys.index), study)
    return excused(
        reference, read_differences(yaml_file.read(folder / "paper-causes.yaml").items(), ())
    )
