"""Where each method falls short, in words."""

from collections.abc import Iterable, Mapping

import pandas as pd

from simstudy.report.measures import chance, given
from simstudy.report.measures.caveats import design
from simstudy.report.measures.leaderboard import only_outputs
from simstudy.report.measures.summary import main_level
from simstudy.report.pages.narrative import counted
from simstudy.report.tables.table import level_text, number_text, percent_text
from simstudy.store.records import Experiment


def _worst(cells: pd.DataFrame, badness: pd.Series) -> dict[str, float]:
    return dict(cells.iloc[int(badness.argmax())])


def _any_of(cells: pd.DataFrame) -> str:
    return "its one cell" if len(cells) == 1 else f"any of {counted(len(cells), 'cell')}"


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(number_text, (values.min(), values.max()))))


def _coverage(cells: pd.DataFrame) -> list[str]:
    verdicts = chance.verdicts(cells)
    under, over = cells[verdicts == -2], int((verdicts == 2).sum())
    text = f"is not clearly under its level in {_any_of(cells)}."
    if len(under):
        worst = _worst(under, under.level - under.coverage)
        text = (
            f"is clearly under its level in {len(under):,} of {counted(len(cells), 'cell')}. At"
            f" worst it covers {worst['coverage']:.3f} for {level_text(worst['level'])}, in"
            f" {design(worst)}."
        )
    return [text] + [f"is clearly over in {over:,}."] * bool(over)


def _size(cells: pd.DataFrame) -> list[str]:
    columns = (cells[name].tolist() for name in ("rejected", "replicates", "level"))
    verdicts = pd.Series(map(chance.of_size, *columns), cells.index, int)
    high, low = cells[verdicts == -2], int((verdicts == 2).sum())
    text = f"does not clearly exceed its nominal size in {_any_of(cells)} with a true null."
    if len(high):
        worst = _worst(high, high.rejection + high.level)
        text = (
            f"clearly exceeds its nominal size in {len(high):,} of {counted(len(cells), 'cell')}"
            f" with a true null. At worst it rejects {worst['rejection']:.3f} for"
            f" {1 - worst['level']:.6g}, in {design(worst)}."
        )
    return [text] + [f"is clearly below that size in {low:,}."] * bool(low)


def _tests(cells: pd.DataFrame, nulls: Mapping[str, bool]) -> list[str]:
    null, level = cells.scenario.map(nulls), main_level(cells.level.unique().tolist())
    said = _size(cells[null.eq(True)]) if null.eq(True).any() else []
    for words, chosen in (("power", null.eq(False)), ("rejection rate", null.isna())):
        if len(rates := cells.rejection[chosen & (cells.level == level)]):
            said.append(f"has a {words} of {_span(rates)} at level {level_text(level)}.")
    return said


def _finding(cells: pd.DataFrame, nulls: Mapping[str, bool], *, general: bool) -> str:
    said = []
    if len(sets := cells[cells.coverage.notna()]):
        said += _coverage(sets)
    if len(tests := cells[cells.rejection.notna()]):
        said += _tests(tests, nulls)
    if general and given.among(cells, ["bias"]):
        said.append(f"has a bias of {_span(cells.bias)} and an RMSE of {_span(cells.rmse)}.")
    if only_outputs(cells):
        said.append("gave nothing but its own outputs, whose means are in the tables.")
    for column, words in (("undefined_rate", "gives no set"), ("failed_rate", "fails")):
        if (cells[column] > 0).any():
            worst = _worst(cells, cells[column])
            share = (
                "under 0.1%" if worst[column] < 0.0005 else f"up to {percent_text(worst[column])}"
            )
            said.append(f"{words} for {share} of data sets ({design(worst)}).")
    return " It ".join(said) or "gave nothing that can be set against a truth."


def of_methods(
    coverage: pd.DataFrame, experiment: Experiment, methods: Iterable[str], *, general: bool
) -> dict[str, str]:
    """What follows each method's name, to make a few sentences about it."""
    cells, nulls = given.cells_of(coverage, experiment), given.nulls(experiment)
    return {m: _finding(cells[cells.method == m], nulls, general=general) for m in methods}
