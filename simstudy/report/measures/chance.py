"""Which coverages differ from their level by more than Monte Carlo error."""

from functools import lru_cache

import numpy as np
import pandas as pd
import scipy  # its parts load on first use

USUAL, RARE = 0.95, 0.999
MATERIAL = 0.01  # a smaller gap is never called clear, however many replicates show it


@lru_cache(maxsize=4096)
def band(replicates: int, level: float, share: float = USUAL) -> tuple[float, float]:
    """The coverages between which at least `share` of the runs of an exact method fall."""
    reach = 3 * int(replicates**0.5) + 1
    centre = int(replicates * level)
    counts = np.arange(max(centre - reach, 0), min(centre + reach, replicates) + 1)
    tails = [(1 - share) / 2, (1 + share) / 2]
    low, high = counts[np.searchsorted(scipy.special.bdtr(counts, replicates, level), tails)]
    return low / replicates, high / replicates


def verdict(coverage: float, replicates: int, level: float) -> int:
    """0 within the usual band, ±1 over or under it, and ±2 if clearly so."""
    (low, high), (lowest, highest) = band(replicates, level), band(replicates, level, RARE)
    if low <= coverage <= high:
        return 0
    clear = not lowest <= coverage <= highest and round(abs(coverage - level), 12) > MATERIAL
    return (1 if coverage > high else -1) * (1 + clear)


def of_size(rejected: int, replicates: int, level: float) -> int:
    """The verdict on a test of a true null. As with coverage, it is negative if liberal."""
    return verdict((replicates - rejected) / replicates, replicates, level)


def verdicts(cells: pd.DataFrame) -> pd.Series:
    columns = (cells[name].tolist() for name in ("coverage", "replicates", "level"))
    return pd.Series(map(verdict, *columns), cells.index, int)
