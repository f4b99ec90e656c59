"""Our figures beside a reference's, and whether chance explains the differences."""

import math
from dataclasses import dataclass, field

import pandas as pd
import scipy  # its parts load on first use

from simstudy.errors import InputError
from simstudy.report.comparing import differences, matching
from simstudy.report.comparing.reference import CELL, Reference
from simstudy.store.records import Study

FALSE_ALARM = 0.001  # for all figures together, and again for all methods together
LOWEST_RMS_LIMIT = 1.5  # published cells share random numbers, so their errors are not independent
_METHOD = ["experiment", "method"]
_SHOWN = [
    *(*CELL, "replicates", "covered", "coverage", "reference_replicates", "reference", "cause"),
    *("cause_low", "cause_high", "difference", "se", "z", "unexplained", "judged"),
    *("measure", "value"),
]


@dataclass(frozen=True)
class Comparison:
    """`figures` has a row per matched cell and `measure`, with our `value` and the `reference`.
    `by_measure` sums them up for each method and measure.

    `cells` has a row per cell and `summary` one per method. They show coverage, or else the first
    measure that the reference has, but `unexplained` and `systematic` speak for every measure.

    `unmatched` counts our cells that have no counterpart, `unused` holds the reference's rows that
    match no cell, and `ignored` names its columns that are neither keys nor measures.
    """

    against: str
    cells: pd.DataFrame
    summary: pd.DataFrame
    unmatched: int
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)
    _typed: bool = False
    _allow_unmatched: bool = False
    figures: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_measure: pd.DataFrame = field(default_factory=pd.DataFrame)
    ignored: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether some figure was judged, none is a mismatch, and none of a CSV was lost."""
        return bool(self.figures.judged.any()) and not (self._mismatch or self._lost)

    @property
    def _mismatch(self) -> bool:
        return bool(self.summary.unexplained.any() or self.summary.systematic.any())

    @property
    def _lost(self) -> bool:
        whole = self.unused.empty and self.figures.judged.all()
        return self._typed and not (self._allow_unmatched or whole)


def _shifted(cells: pd.DataFrame, groups: int) -> bool:
    """A shift can be too small to show in any one cell. Cells that share data count as one."""
    series = len(cells.drop_duplicates(["scenario", "sizes"]))
    if series < 3:
        return False
    limit = math.sqrt(scipy.special.chdtri(series, FALSE_ALARM / groups) / series)
    return math.sqrt((cells.z_left**2).mean()) > max(LOWEST_RMS_LIMIT, limit)


def _summary(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return (
        cells.assign(near=cells.z.abs() <= 4, square=cells.z**2)
        .groupby(keys, sort=False)
        .agg(
            cells=("z", "size"),
            within_4_se=("near", "sum"),
            rms_z=("square", lambda squares: math.sqrt(squares.mean())),
            mean_difference=("difference", "mean"),
            unexplained=("unexplained", "sum"),
            systematic=("systematic", "any"),
            judged=("judged", "sum"),
        )
        .reset_index()
    )


def _judged(figures: pd.DataFrame) -> pd.DataFrame:
    judged = figures.obstacle == ""
    figures.loc[~judged, ["cause_low", "cause_high"]] = math.nan
    p, z_left = differences.tested(figures)
    figures = figures.assign(
        cause=figures.cause.where(judged, figures.obstacle),
        z_left=z_left,
        unexplained=p < FALSE_ALARM / max(judged.sum(), 1),
        judged=judged,
        systematic=False,
    )
    groups = figures[judged].groupby([*_METHOD, "measure"])
    for _, own in groups:
        # Cells whose cause takes all of their difference must not dilute a shift in the others.
        if any(_shifted(some, groups.ngroups) for some in (own, own[own.cause_high.isna()])):
            figures.loc[own.index, "systematic"] = True
    return figures


def compare(
    study: Study, coverage: pd.DataFrame, reference: Reference, *, allow_unmatched: bool = False
) -> Comparison:
    figures = matching.match(study, coverage, reference)
    unused = matching.unused(study, coverage, reference, figures)
    if figures.empty:
        listed = [f"\n  Row {r['row']}: {r['reason']}" for r in unused[:10].to_dict("records")]
        raise InputError(
            "no cell has the same estimand, scenario, sizes, method and level as one of "
            f"{reference.name}. Give figures for these cells with --against."
            + "".join(listed if reference.typed else [])
        )
    figures, flags = _judged(figures), ["unexplained", "systematic"]
    pair = ["order"] if reference.typed else ["order", "row"]
    cells = figures.drop_duplicates(pair).copy()
    cells[flags] = figures.groupby(pair)[flags].transform("any")

    def shown(rows: pd.DataFrame) -> pd.DataFrame:
        factors = pd.DataFrame([study.scenarios[name].factors for name in rows.scenario])
        factors = factors.rename(columns={name: f"{name}_factor" for name in _SHOWN})
        return rows[_SHOWN].reset_index(drop=True).join(factors)

    return Comparison(
        reference.name,
        shown(cells),
        _summary(cells, _METHOD),
        len(coverage) - cells.order.nunique(),
        unused,
        reference.typed,
        allow_unmatched,
        shown(figures),
        _summary(figures, [*_METHOD, "measure"]),
        reference.ignored,
    )
