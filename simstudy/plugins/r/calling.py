"""Calls an R function once for each stream, so that the end of R costs only its replicate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.r import wire
from simstudy.plugins.r.session import EndedError, RError, RFile, end_session
from simstudy.protocol import Array

# The first entries of .Random.seed. Both have inversion for normals, and rejection sampling.
_LECUYER, _TWISTER = [10407], [10403, 624]
AT_ONCE = 250  # replicates, so that their seeds stay in the processor's cache


class Reply(NamedTuple):
    value: Any
    error: str = ""
    warning: str = ""
    trace: str = ""


@dataclass
class Called:
    replies: list[Reply] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    seeded: bool = False


def _expanded(streams: Array, count: int) -> Array:
    """For each row, `count` outputs of SplitMix64 (Steele, Lea and Flood 2014) from every word."""
    z = streams[:, :, None] + np.arange(1, count + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z ^= z >> shift
        z *= factor
    z ^= z >> 31
    return np.asarray(z.reshape(len(streams), -1))


def _states(streams: Array, *, twister: bool) -> wire.Vector:
    """The whole state of R's generator: set.seed has too few seeds to keep replicates apart."""
    if twister:
        first, words = _TWISTER, _expanded(streams, 78).view(np.int32)
    else:
        unsigned = np.ascontiguousarray(streams).view(np.uint32)[:, :6]
        first, words = _LECUYER, (unsigned % (2**31 - 1) + 1).astype(np.int32)
    return wire.Rows(np.hstack([np.tile(np.array(first, np.int32), (len(words), 1)), words]))


def call_each(
    file: RFile, streams: Array, request: Callable[[slice], Mapping[str, Any]], *, twister: bool
) -> Called:
    """`request` gives the rest of worker.R's task `call`, for some of the replicates."""
    called, starts = Called(), reversed(range(0, len(streams), AT_ONCE))
    pending = [slice(k, min(k + AT_ONCE, len(streams))) for k in starts]
    while pending:
        rows = pending.pop()
        asked, seeds = request(rows), _states(streams[rows], twister=twister)
        try:
            reply = file.session().ask("call", seeds=seeds, **asked)
        except (RError, InputError) as error:
            end_session(file)
            if isinstance(error, EndedError) and len(streams[rows]) > 1:  # find which end it
                pending += [slice(k, k + 1) for k in reversed(range(rows.start, rows.stop))]
            else:
                called.replies += [Reply(None, str(error))] * len(streams[rows])
        else:
            columns = (reply[name].values for name in ("errors", "warnings", "traces"))
            troubles = dict(zip(reply["troubled"].values, zip(*columns, strict=True), strict=True))
            for k, value in enumerate(reply["values"].values, 1):
                called.replies.append(Reply(value, *troubles.get(k, ())))
            called.seeded |= bool(reply["seeded"].values[0])
            called.files |= file.session().late_files()
    return called
