"""One large data set: how the cost of each interval grows with the number of people."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import fastest, show, simstudy
from simstudy import roc
from simstudy.protocol import Array
from simstudy.roc.registry import ESTIMANDS

SMALL, LARGE = 10_000, 100_000
STAGES = ("Healthy", "Mild", "Severe")
FIXED = {"vus": {}, "tcf2": {"tcf1": 0.8, "tcf3": 0.8}}


def _classes(n: int) -> list[Array]:
    """Scenario 1 of the paper."""
    rng = np.random.default_rng(n)
    return [rng.normal(mean, sd, n) for mean, sd in ((0, 1), (2.5, 1.1), (3.69, 1.2))]


def _interval(estimand: str, method: str, ys: list[Array]) -> None:
    getattr(roc, estimand)(*ys, method=method, rng=0, **FIXED[estimand]).interval()


def large_data(scratch: Path) -> None:
    """The VUS and TCF2 intervals for 100,000 people per class, against 10,000."""
    small, large = _classes(SMALL), _classes(LARGE)
    for estimand in FIXED:
        times = np.array(
            [
                [fastest(partial(_interval, estimand, m.name, ys), 5) for ys in (small, large)]
                for m in ESTIMANDS[estimand].methods
            ]
        )
        for method, (before, after) in zip(ESTIMANDS[estimand].methods, times, strict=True):
            what = f"{estimand}, {method.name} ({after:.3f} s)"
            show(what, after / before, "times", at_most=15)
        before, after = times.sum(axis=0)
        show(f"{estimand}, all methods ({after:.3f} s)", after / before, "times", at_most=15)
    costs = []
    for ys in (small, small, large):  # the first run may have kernels to compile
        people = {"class": np.repeat([1, 2, 3], len(ys[0])), "y": np.concatenate(ys)}
        pd.DataFrame(people).to_csv(path := scratch / "people.csv", index=False)
        flags = "--group=class", "--marker=y", "--t1=0.84", "--t2=2.68"
        costs.append(simstudy("analyze", path, *flags, "--out", scratch / "analysis"))
    what = f"analyze, from CSV to page ({costs[2].cpu:.1f} s)"
    show(what, costs[2].cpu / costs[1].cpu, "times", at_most=15)
    show("  its peak memory", costs[2].peak_mb, "MB", at_most=1000)


def wide_file(scratch: Path) -> None:
    """`analyze` on two columns of a CSV that has 21, and 200 MB."""
    rng, path, rows = np.random.default_rng(0), scratch / "wide.csv", 0
    with path.open("w") as file:
        while file.tell() < 200e6:  # in pieces, since a command starts with its parent's memory
            stage = rng.integers(3, size=10_000)
            people = pd.DataFrame(rng.normal(stage[:, None], size=(len(stage), 20)))
            people = people.add_prefix("m").assign(stage=np.array(STAGES)[stage])
            people.to_csv(file, index=False, header=not rows, float_format="%.4f")
            rows += len(people)
    cost = simstudy("analyze", path, "--group=stage", f"--order={','.join(STAGES)}", "--marker=m7")
    show(f"peak memory for {rows:,} rows ({cost.cpu:.0f} s)", cost.peak_mb, "MB", at_most=700)
