"""The yardstick, and the cost of a command with all of its processes.

A shared machine's speed can change twofold within seconds. So whatever is compared runs in short
turns: a command is paused while the yardstick is timed, or while another command has its turn.
"""

import contextlib
import ctypes
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

PAPER_INDICES = 77.1e9
CALLS, FEWEST_TIMINGS = 100, 20  # so the yardstick is at least 2,000 calls
TURN = 0.5  # seconds
_SET_CHILD_SUBREAPER = 36


@contextlib.contextmanager
def _on_core(number: int) -> Iterator[None]:
    """Visit the cores in rotation, since each has neighbours of its own."""
    if sys.platform != "linux":
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[number % len(cores)]])
    yield
    os.sched_setaffinity(0, cores)


def _draw_unit(number: int) -> float:
    """The CPU seconds that NumPy needs, just now, only to draw the paper's resampled indices."""
    rng = np.random.default_rng(0)
    with _on_core(number):
        rng.integers(0, 50, size=(500, 100))  # warms the cache
        began = time.process_time()
        for _ in range(CALLS):
            rng.integers(0, 50, size=(500, 100))
        return (time.process_time() - began) * PAPER_INDICES / (CALLS * 500 * 100)


@dataclass
class Cost:
    wall: float = 0.0
    cpu: float = 0.0
    peak_mb: float = 0.0  # of the largest process
    unit: float = 0.0  # the draw unit, over the same time

    @property
    def units(self) -> float:
        return self.cpu / self.unit


class Command:
    """Python, or another program, with some arguments, and every process that it starts."""

    def __init__(
        self,
        *arguments: object,
        program: str = sys.executable,
        turn: float = TURN,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._words, self._turn = [program, *map(str, arguments)], turn
        self._environment = {**os.environ, **(environment or {})}
        self._process: subprocess.Popen[bytes] | None = None
        self._units: list[float] = []
        self.cost, self.over = Cost(), False

    def send(self, number: int) -> None:
        if self._process and not self.over:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)

    def take_turn(self) -> None:
        began = time.perf_counter()
        self.send(signal.SIGCONT)
        process = self._process = self._process or subprocess.Popen(
            self._words,
            env=self._environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        while process.returncode is None and time.perf_counter() - began < self._turn:
            time.sleep(0.01)
            self._reap(process, os.WNOHANG)
        self.cost.wall += time.perf_counter() - began
        if process.returncode is None:
            self.send(signal.SIGSTOP)
        elif process.returncode:
            raise SystemExit(f"This command failed: {' '.join(self._words)}")
        while process.returncode == 0 and not self.over:
            self._reap(process, 0)
        self._units.append(_draw_unit(len(self._units)))
        if self.over:
            self._units += map(_draw_unit, range(len(self._units), FEWEST_TIMINGS))
            # Each turn did work in inverse proportion to the unit of its moment.
            self.cost.unit = statistics.harmonic_mean(self._units)

    def _reap(self, process: subprocess.Popen[bytes], options: int) -> None:
        try:
            pid, status, usage = os.wait4(-process.pid, options)
        except ChildProcessError:
            self.over = True
            return
        if pid:
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
            self.cost.cpu += usage.ru_utime + usage.ru_stime
            self.cost.peak_mb = max(self.cost.peak_mb, megabytes)
        if pid == process.pid:
            process.returncode = status


def in_turns(*commands: Command) -> list[Cost]:
    if sys.platform == "linux":  # adopt processes that outlive a command, so that they count too
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        while waiting := [command for command in commands if not command.over]:
            for command in waiting:
                command.take_turn()
    finally:
        for command in commands:
            command.send(signal.SIGKILL)
    return [command.cost for command in commands]


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    return in_turns(Command(*arguments, environment=environment))[0]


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
