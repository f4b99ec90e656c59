"""The logarithm of lanes. The library's takes one number at a time."""

import math

import numpy as np

from simstudy.compiling.jit import inlined
from simstudy.roc.kernels.lanes import Lanes, cast, view

_SHIFT = int(np.float64(1).view(np.int64) - np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def log(x: Lanes) -> Lanes:
    """The logarithm of positive, normal numbers, to their last few bits.

    x = 2^e·f with f within a factor √2 of 1, and log f = 2·atanh(s) with s = (f − 1)/(f + 1).
    As |s| < 0.172, ten terms of that series leave under 1e-16.
    """
    pattern = view(x, np.int64)
    e = ((pattern + _SHIFT) >> 52) - 1023
    f = view(pattern - (e << 52), np.float64)
    s = (f - 1) / (f + 1)
    z = s * s
    w = z * z
    even = 2 + w * (2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17))))
    odd = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15 + w * (2 / 19))))
    return cast(e, np.int32) * math.log(2) + s * (even + z * odd)
