"""Progress on standard error: a bar on a terminal, and a few plain lines elsewhere."""

import datetime
import sys
import time
from typing import Any


class Progress:
    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self._said: set[str] = set()
        self._stage = ""
        self._bar: Any = None
        self._total = self._done = self._quarters = 0
        self._began = self._printed = time.monotonic()

    def for_stage(self, name: str) -> "Progress":
        """For one of several runs, which share their warnings."""
        made = Progress(quiet=self._quiet)
        made._said, made._stage = self._said, f"[{name}] "
        return made

    def note(self, text: str) -> None:
        """Say something, once."""
        if not self._quiet:
            self.warn(f"{self._stage}{text}")

    def warn(self, text: str) -> None:
        """Say something once, even when quiet."""
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)

    def start(self, total: int) -> None:
        self._total, self._done, self._quarters = total, 0, 0
        self._began = self._printed = time.monotonic()
        if not self._quiet and sys.stderr and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                "elapsed,",
                progress.TimeRemainingColumn(),
                "left",
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=2,
            )
            self._bar.add_task("", total=total)
            self._bar.start()

    def advance(self, amount: int) -> None:
        self._done += amount
        now, quarters = time.monotonic(), 4 * self._done // self._total
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        elif quarters < 4 and now - self._printed > (2 if quarters > self._quarters else 600):
            self._quarters, self._printed = quarters, now
            left = datetime.timedelta(
                seconds=round((now - self._began) * (self._total / self._done - 1))
            )
            self.note(f"{self._done / self._total:.0%} done, about {left} left.")

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
