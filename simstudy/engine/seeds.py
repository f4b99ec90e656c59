"""Random streams, addressed by what they are for and never by the order of the work."""

import numpy as np

from simstudy.protocol import Array
from simstudy.store.digests import digest


def generator(key: str, chunk: int) -> np.random.Generator:
    """The generator of one chunk of data sets."""
    words = np.frombuffer(bytes.fromhex(digest(key, chunk)), "<u4")
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(words.tolist())))


def streams(key: str, start: int, stop: int) -> Array:
    """256 bits for each replicate. Philox is counter-based, so reaching `start` costs nothing."""
    words = np.random.Philox(key=int(key, 16), counter=start).random_raw(4 * (stop - start))
    return words.reshape(-1, 4)
