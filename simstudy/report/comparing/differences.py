"""The standard error of our figure minus theirs, and the chance of so large a difference."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its parts load on first use

from simstudy.protocol import Array
from simstudy.report.comparing.reference import SHARES

ARITHMETIC = 1e-9  # the relative error that two machines may give one constant


@np.errstate(divide="ignore", invalid="ignore")
def with_z(cells: pd.DataFrame) -> pd.DataFrame:
    """Add `difference`, `se`, `z` and `obstacle`, and fill in what the reference did not say."""
    ours, theirs, n1 = cells.value, cells.reference, cells.basis
    share, given = cells.measure.isin(SHARES), cells.reference_mcse
    n2 = cells.reference_basis.fillna(cells.reference_replicates * (n1 / cells.replicates))
    # A share with an SE of its own is as good as one from this many replicates.
    worth = (theirs * (1 - theirs) / given**2).round()
    n2 = n2.mask(share & cells.reference_basis.isna() & (worth >= 1), worth)
    mcse = given.fillna(cells.mcse * np.sqrt(n1 / n2))
    pooled = ((ours * n1 + theirs * n2) / (n1 + n2)).where(np.isfinite(n2), theirs)
    # Two runs pool their variances too, since a short one may have seen no rare value.
    spread = ((cells.mcse * n1) ** 2 + (mcse * n2) ** 2) / (n1 + n2)
    variance = (pooled * (1 - pooled)).where(share, spread) * (1 / n1 + 1 / n2)
    variance = variance.where(share | cells.reference_basis.notna(), cells.mcse**2 + mcse**2)
    rounding = cells.rounding.where(share, np.maximum(cells.rounding, ARITHMETIC * theirs.abs()))
    difference, se = ours - theirs, np.sqrt(variance + rounding**2 / 12)
    obstacles = {
        "the run has no such figure": ours.isna(),
        "our figure is infinite": np.isinf(ours),
        "their figure is infinite": np.isinf(theirs),
        "the figure has no standard error": ~np.isfinite(se),
    }
    obstacle = np.select(list(obstacles.values()), list(obstacles), "")
    return cells.assign(
        reference_basis=n2,
        reference_mcse=mcse,
        rounding=rounding,
        difference=difference,
        se=se,
        z=(difference / se).mask(difference == 0, 0.0).where(obstacle == ""),
        obstacle=obstacle,
    )


def _of_share(cell: Mapping[Any, Any], explained: float) -> float:
    """Fisher's exact test, or the binomial test if their figure is exact."""
    n1, theirs = int(cell["basis"]), min(max(cell["reference"] + explained, 0), 1)
    hits = round(cell["value"] * n1)
    if np.isinf(cell["reference_basis"]):
        return float(
            2
            * min(
                scipy.special.bdtr(hits, n1, theirs), scipy.special.bdtr(n1 - hits, n1, 1 - theirs)
            )
        )
    n2 = round(cell["reference_basis"])
    total = hits + round(theirs * n2)
    k = np.arange(max(0, total - n2), min(n1, total) + 1)
    log_weights = -sum(scipy.special.gammaln(x + 1) for x in (k, n1 - k, total - k, n2 - total + k))
    weights = np.exp(log_weights - np.max(log_weights))
    return float(2 * min(weights[k <= hits].sum(), weights[k >= hits].sum()) / weights.sum())


def _of_mean(cell: Mapping[Any, Any], explained: float) -> float:
    """A t test. A run that missed the rare large values has too small an SE, so both sides get
    the larger variance per replicate."""
    n1, n2 = cell["basis"], cell["reference_basis"]
    ours, theirs = cell["mcse"] ** 2, cell["reference_mcse"] ** 2
    exact = np.isinf(n2)
    variance = ours + theirs if exact else max(ours * n1, theirs * n2) * (1 / n1 + 1 / n2)
    if not (left := abs(cell["difference"] - explained)):
        return 1.0
    freedom = max(min(n1, n2) - 1, 1)
    tail = scipy.special.stdtr(freedom, -left / np.sqrt(variance)) if variance else 0.0
    # A few replicates can all be alike by chance. No permutation test could go below this.
    return float(2 * max(tail, 0.0 if exact else 1 / scipy.special.binom(n1 + n2, min(n1, n2, 20))))


def tested(cells: pd.DataFrame) -> tuple[Array, Array]:
    """Two-sided P values and z scores, after rounding and a known cause take what they can.

    P is left at 1 within 2 SE, where it could not matter.
    """
    excused = cells.difference.clip(cells.cause_low.fillna(0), cells.cause_high.fillna(0))
    explained = cells.difference.clip(excused - cells.rounding / 2, excused + cells.rounding / 2)
    far, p = ((cells.obstacle == "") & (cells.z.abs() > 2)).to_numpy(), np.ones(len(cells))
    p[far] = [
        min(1.0, (_of_share if cell["measure"] in SHARES else _of_mean)(cell, part))
        for cell, part in zip(cells[far].to_dict("records"), explained[far], strict=True)
    ]
    # Rare events and skewed measures have a z that is far from normal, so theirs comes from P.
    plain = (cells.measure == "coverage") & np.isfinite(cells.reference_basis)
    left = ((cells.difference - excused.where(plain, explained)) / cells.se).fillna(0.0)
    return p, np.where(far & ~plain, scipy.special.ndtri(np.maximum(p, 1e-300) / 2), left)
