"""The yardstick, and the cost of a command with all of its processes."""

import ctypes
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

PAPER_INDICES = 77.1e9
_SET_CHILD_SUBREAPER = 36


def draw_unit() -> float:
    """The CPU seconds that NumPy needs only to draw the paper's resampled indices."""
    rng, times = np.random.default_rng(0), []
    for _ in range(3):
        began = time.process_time()
        for _ in range(2000):
            rng.integers(0, 50, size=(500, 100))
        times.append(time.process_time() - began)
    return statistics.median(times) * PAPER_INDICES / (2000 * 500 * 100)


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    peak_mb: float  # of the largest process
    unit: float  # the draw unit, just before and after: a shared machine's speed drifts

    @property
    def units(self) -> float:
        return self.cpu / self.unit


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """Run Python, and count every process that it starts."""
    if sys.platform == "linux":  # adopt those that outlive it, so that they count too
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    command = [sys.executable, *map(str, arguments)]
    before = draw_unit()
    began, cpu, peak = time.perf_counter(), 0.0, 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process, wall = (
        subprocess.Popen(command, env={**os.environ, **(environment or {})}, **quiet),
        0.0,
    )
    while True:
        try:
            pid, status, usage = os.wait4(-1, 0)
        except ChildProcessError:
            megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
            return Cost(wall, cpu, megabytes, (before + draw_unit()) / 2)
        cpu, peak = cpu + usage.ru_utime + usage.ru_stime, max(peak, usage.ru_maxrss)
        if pid == process.pid:
            wall, process.returncode = time.perf_counter() - began, status
            if status:
                raise SystemExit(f"This command failed: {' '.join(command)}")


def simstudy(*arguments: object) -> Cost:
    return python("-m", "simstudy", *arguments)


def fastest(action: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several calls."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        action()
        times.append(time.process_time() - began)
    return min(times)


def show(
    what: str,
    value: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    verdict = ""
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(
        f"  {what:<52}{value:>9.{3 if value < 10 else 1}f} {unit:<11}{verdict}".rstrip(), flush=True
    )
