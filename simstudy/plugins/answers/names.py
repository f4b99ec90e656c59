"""Any answer → its parts by name. Names win over position, and a doubt is refused."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from simstudy.plugins.answers.forms import Decided, Grid, MalformedError, Named, plain, shown

_SPELLINGS = {
    "low": "low lower conflow",
    "high": "high upper confhigh",
    "both": "confint",
    "estimate": "estimate",
    "se": "se stderror stderr",
    "p_value": "pvalue",
    "reject": "reject",
    "inside": "inside",
    "level": "level conflevel",
}
# These could be outputs of the user's own, so they count only where the plain name is missing.
_SHORT = {
    "low": "lo l ll lb lwr lcl lci left inf cil cilo cilb cilow cilower lowerci lowercl lowerbound",
    "high": "hi up u ul ub upr ucl uci right sup ciu cihi ciub cihigh ciupper upperci uppercl"
    " upperbound",
    "estimate": "est pointest pointestimate",
    "p_value": "pval pr(>|t|) pr(>|z|)",
}
_KNOWN, _FALLBACK = (
    {word: name for name, words in table.items() for word in words.split()}
    for table in (_SPELLINGS, _SHORT)
)
_OF_A_VALUE = re.compile("(var|variance|se|sd|bias|err|error|mse|diff|ratio|sq|miss|tail)$")
_IN_ORDER, _NUMBERS = ("low", "high", "estimate"), (np.ndarray, np.float64, float)
_BY_NAME = "Name the parts, as low, high and estimate"

Parts = dict[str, Any]


def _refuse(problem: str, answer: Any, fix: str = _BY_NAME) -> NoReturn:
    raise MalformedError(f"{problem}; got {shown(answer)}. {fix}.")


def _word(name: object) -> str:
    return re.sub(r"[._ -]", "", str(name)).casefold()


def _without_suffix(name: str) -> str:
    """The name that R's c() was given, if it is one of ours. `est.var` is no estimate."""
    for cut in reversed(list(re.finditer(r"\.|\d+$", name))):
        stem, suffix = name[: cut.start()], _word(name[cut.start() :])
        if (_word(stem) in _KNOWN or _word(stem) in _FALLBACK) and not _OF_A_VALUE.match(suffix):
            return stem
    return name


@lru_cache(maxsize=256)
def meanings(names: tuple[object, ...], joined: bool = False) -> tuple[str | None, ...]:
    """Which part each name stands for, or None."""
    words = [_word(name) for name in names]
    stems = [_word(_without_suffix(str(name))) for name in names] if joined else words
    found: list[str | None] = [None] * len(names)
    for table, spelt in ((_KNOWN, words), (_KNOWN, stems), (_FALLBACK, words), (_FALLBACK, stems)):
        taken = {*found, *(("low", "high") if "both" in found else ())}
        more = [
            old or (new if (new := table.get(word)) not in taken else None)
            for old, word in zip(found, spelt, strict=True)
        ]
        if table is _FALLBACK and ("low" in more) != ("high" in more):
            more = [a if b in ("low", "high") else b for a, b in zip(found, more, strict=True)]
        found = more
    return tuple(found)


def _say_nothing(names: Sequence[str]) -> bool:
    """Whether these are labels that R adds by itself: a quantile's, or one parameter's."""
    return len({re.sub(r"\.?[\d.]+ ?%|[\d.]+$", "", name) for name in names}) == 1


def _of_confint(names: Sequence[str], levels: Sequence[float]) -> Parts:
    """R's confint names its ends as "2.5 %", to three digits, and so says which level it has."""
    if len(levels) == 1 and _are_tails(names) and " " in names[0]:
        level = 1 - float(names[0].rstrip("% ")) / 50
        return {"level": level} if abs(level - levels[0]) > 0.01 * (1 - levels[0]) else {}
    return {}


def _by_level(grid: Grid, labels: Sequence[str], parts: Parts, levels: Sequence[float]) -> Parts:
    """`labels` run along the levels. They may name them, but must not name parameters."""
    terms = [value for name, value in parts.items() if _word(name) in ("term", "parameter")]
    if len(labels) > 1 and not (_say_nothing(labels) and all(len(set(t)) == 1 for t in terms)):
        _refuse("these look like intervals for several parameters", grid, "Pick one")
    found = [re.search(r"(\d+\.?\d*) ?%|(0\.\d+)|(\d+)$", label) for label in labels]
    stated = [float(m[2]) if m[2] else float(m[1] or m[3]) / 100 for m in found if m]
    if len(stated) == len(levels) and np.allclose(sorted(stated), levels):
        return {"level": stated} | parts
    return parts


def _by_name(answer: Any, names: Sequence[Any], values: Any, levels: Sequence[float]) -> Parts:
    joined = isinstance(answer, Named) and answer.joined
    meant, parts = meanings(tuple(names), joined), dict[str, Any]()
    unnamed, repeated = [], dict[str, list[Any]]()
    for name, meaning, value in zip(names, meant, values, strict=True):
        if name == "":
            unnamed.append(value)
        elif (key := meaning or str(name)) not in parts:
            parts[key] = value
        elif joined:
            repeated.setdefault(key, [parts[key]]).append(value)
        else:
            _refuse(f"{key} is given twice", answer, "Keep one")
    parts |= repeated
    if unnamed and not parts.keys() >= {"low", "high"}:
        if len(unnamed) != 2 or parts.keys() & {"low", "high", "both"}:
            _refuse("some parts have no name", answer)
        parts["low"], parts["high"] = unnamed
    if "both" in parts:
        ends = _read_ends(parts.pop("both"), levels, answer)
        if parts.keys() & {"low", "high"}:
            _refuse("the ends are given twice", answer, "Keep one")
        parts = ends | parts
    if ("low" in parts) != ("high" in parts):
        _refuse("one end is missing", answer, "Give low and high; an open end is infinite")
    return parts


def _read_ends(value: Any, levels: Sequence[float], answer: Any) -> Parts:
    ends = read(value, levels)
    if "low" not in ends:
        _refuse("conf.int must hold both ends", answer)
    return {name: ends[name] for name in ("low", "high", "level") if name in ends}


def _are_tails(names: Sequence[str]) -> bool:
    """Whether these are two percentages that add up to 100, as confint's columns do."""
    found = [re.fullmatch(r"(\d+\.?\d*) ?%", name) for name in names]
    return len(found) == 2 and abs(sum(float(m[1]) if m else 200 for m in found) - 100) < 1e-6


def _from_grid(grid: Grid, levels: Sequence[float]) -> Parts:
    rows, columns = grid.row_names, grid.column_names
    by_row, by_column = (
        any(set(meanings(tuple(names))) - {None, "level"}) for names in (rows, columns)
    )
    if by_row and by_column:
        _refuse("both the rows and the columns name parts", grid)
    if by_row:
        parts = _by_name(grid, rows, [grid.row(k) for k in range(len(rows))], levels)
        return _by_level(grid, columns, parts, levels)
    if by_column:
        return _by_level(grid, rows, _by_name(grid, columns, grid.columns, levels), levels)
    shape, count = (len(rows), len(columns)), len(levels)
    as_columns = shape == (count, 2) and _say_nothing(columns)
    as_rows = shape == (2, count) and _say_nothing(rows)
    if as_columns and as_rows and _are_tails(rows) != _are_tails(columns):
        as_columns, as_rows = _are_tails(columns), _are_tails(rows)
    if shape == (2, 2) == (count, 2) and not (_are_tails(rows) ^ _are_tails(columns)):
        _refuse("a 2 × 2 table could be either way round", grid)
    if not (as_columns or as_rows):
        _refuse(f"expected two ends for each of {count} level{'s' * (count > 1)}", grid)
    low, high = grid.columns if as_columns else (grid.row(0), grid.row(1))
    ends, across = (columns, rows) if as_columns else (rows, columns)
    return _by_level(grid, across, {"low": low, "high": high} | _of_confint(ends, levels), levels)


def _has_our_names(answer: Any) -> bool:
    if isinstance(answer, Named):
        return any(meanings(tuple(answer.names), answer.joined))
    if isinstance(answer, Grid):
        return any(meanings((*answer.column_names, *answer.row_names)))
    return isinstance(answer, dict) and any(meanings(tuple(answer)))


def _stacked(answers: Sequence[Any], levels: Sequence[float]) -> Parts:
    """One answer for each level, as one."""
    each = [read(one, [level]) for one, level in zip(answers, levels, strict=True)]
    if any(parts.keys() != each[0].keys() for parts in each):
        _refuse("the answers for the levels have different parts", answers)
    if len(each) == 1:
        return each[0]
    return {name: [np.squeeze(parts[name]).tolist() for parts in each] for name in each[0]}


def _by_position(answer: Any, levels: Sequence[float]) -> Parts:
    if callable(answer) or isinstance(answer, Decided):
        return {"inside": answer}
    if isinstance(answer, np.ndarray) and answer.ndim == 1 and len(answer) > 2:
        _refuse("more than two numbers with no names could be in any order", answer)
    sequence = isinstance(answer, tuple | list) or (isinstance(answer, np.ndarray) and answer.ndim)
    if sequence and len(answer) == len(levels) and not isinstance(answer, np.ndarray):
        each = [plain(item, [level]) for item, level in zip(answer, levels, strict=True)]
        if all(map(_has_our_names, each)):
            return _stacked(each, levels)
    if not sequence or len(answer) not in (2, 3):
        _refuse("expected (low, high), (low, high, estimate) or parts by name", answer)
    first = answer[0]
    if len(answer) == 2 and (first is None or callable(first) or isinstance(first, Decided)):
        return {"inside": first, "estimate": answer[1]}
    return dict(zip(_IN_ORDER, answer, strict=False))


def entry(answer: Any, key: str) -> Any:
    """The answer for one estimand, or for one of the methods that a function returns."""
    found = plain(answer, ())
    if isinstance(found, dict) and key in found:
        return found[key]
    if isinstance(found, Named) and list(found.names).count(key) == 1:
        return found.values[found.names.index(key)]
    if isinstance(found, Grid):
        if list(found.column_names).count(key) == 1:
            return Named(found.row_names, list(found.columns[found.column_names.index(key)]))
        for labels in (*found.columns, found.row_names):  # a column such as broom's `term`
            if rows := [
                k for k, label in enumerate(labels) if isinstance(label, str) and label == key
            ]:
                columns = [np.asarray(column)[rows] for column in found.columns]
                return Grid(columns, found.column_names, [found.row_names[k] for k in rows])
    _refuse(f"the answer has nothing under '{key}'", found, "Key it by the names in the study")


def read(answer: Any, levels: Sequence[float], *, ordered: bool = True) -> Parts:
    """The parts of one answer under their plain names, and any others under their own.

    With `ordered`, two or three values under unknown names might be meant by position.
    """
    if type(answer) is tuple and 2 <= len(answer) <= 3 and type(answer[0]) in _NUMBERS:
        return dict(zip(_IN_ORDER, answer, strict=False))  # the usual answer, quickly
    answer = plain(answer, levels)
    if isinstance(answer, dict):
        return _by_name(answer, tuple(answer), answer.values(), levels)
    if isinstance(answer, np.ndarray) and answer.ndim == 2:
        answer = Grid.of(answer)
    if isinstance(answer, Grid):
        return _from_grid(answer, levels)
    if not isinstance(answer, Named):
        return _by_position(answer, levels)
    if _has_our_names(answer):
        return _by_name(answer, answer.names, answer.values, levels)
    if len(answer.names) > 1 and _say_nothing(answer.names):
        flat = all(np.ndim(value) == 0 for value in answer.values)
        parts = _by_position(np.array(answer) if flat else list(answer.values), levels)
        return parts | _of_confint(answer.names, levels)
    if ordered and len(answer.names) in (2, 3):
        _refuse("none of these names says which are the ends", answer)
    return _by_name(answer, answer.names, answer.values, levels)
