"""The figures for print: densities, the ROC surface, pair regions, and a ranking."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import ndimage

from simstudy.protocol import Array
from simstudy.report.plots import style
from simstudy.roc.analysis.records import Finding, MarkerResult
from simstudy.roc.analysis.request import Request
from simstudy.roc.analysis.surface import AXES, Surface
from simstudy.roc.analysis.tables import conditions, name_of, percent, symbol, threshold_text
from simstudy.roc.library.results import regions_of

_RUG = 400  # most ticks per class


@dataclass(frozen=True)
class Plot:
    stem: str
    title: str
    caption: str
    figure: Figure


def _label(text: str, width: int) -> str:
    return style.literal(text if len(text) <= 2 * width else text[: 2 * width - 1] + "…", width)


def density(y: Array) -> tuple[Array, Array]:
    """A Gaussian kernel estimate with Silverman's bandwidth, on a grid of the sample's own."""
    spread = float(np.subtract(*np.quantile(y, [0.75, 0.25]))) / 1.34
    bandwidth = 0.9 * min(y.std(ddof=1), spread or np.inf) * len(y) ** -0.2
    bandwidth = max(bandwidth, np.ptp(y) / 2000, 4000 * np.spacing(np.abs(y).max()))
    counts, edges = np.histogram(y, 8192, (y.min() - 4 * bandwidth, y.max() + 4 * bandwidth))
    step = (edges[-1] - edges[0]) / len(counts)
    smooth = ndimage.gaussian_filter1d(counts / len(y), bandwidth / step, mode="constant")
    return edges[:-1] + step / 2, smooth / step


def densities(result: MarkerResult, request: Request) -> Plot:
    figure = style.new_figure(3.4 + 0.1 * len(result.labels), layout="constrained")
    axes, rug = figure.subplots(2, sharex=True, height_ratios=[3, 0.1 * len(result.labels)])
    handles = []
    for d, (y, look) in enumerate(
        zip(result.samples, style.looks(result.labels).values(), strict=True)
    ):
        line: dict[str, Any] = {"color": look.colour, "linestyle": look.dashes, "linewidth": 1.3}
        if np.ptp(y) == 0:
            handles.append(axes.axvline(y[0], **line))
        else:
            handles += axes.plot(*density(y), **line)
        ticks = np.quantile(y, np.linspace(0, 1, min(len(y), _RUG)), method="nearest")
        rug.vlines(ticks, -d - 0.4, -d + 0.4, color=look.colour, linewidth=0.5)
    marks = [("t1", request.t1)] * (request.t1 is not None) + [("t2", t) for t in request.t2]
    caption = " Vertical lines mark the given thresholds." if marks else ""
    if not marks and result.optima:
        marks = [("t1", result.optima[0].t1), ("t2", result.optima[0].t2)]
        caption = " Vertical lines mark the thresholds of the generalised Youden index."
    axes.set_ylim(0, axes.get_ylim()[1] * 1.25)
    for name, t in ((name, t) for name, t in marks if t is not None):
        axes.axvline(t, color=style.MUTED, linestyle=(0, (3, 2)), linewidth=0.7)
        text = (
            f"{t:.10g}"
            if t in (request.t1, *request.t2)
            else threshold_text(t, result, request.sign)
        )
        left = (name == "t1") == (request.sign > 0)  # outward, so that close ones do not collide
        axes.annotate(
            f"{name} = {text}",
            (t, 1),
            (-2 if left else 3, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            rotation=90,
            ha="right" if left else "left",
            va="top",
            fontsize=7,
        )
    axes.set_ylabel("Density")
    axes.tick_params(bottom=False)
    rug.set(xlabel=_label(result.name, 90), yticks=[])
    rug.spines["left"].set_visible(False)
    names = [
        f"{_label(k, 22)} (n = {len(y):,})"
        for k, y in zip(result.labels, result.samples, strict=True)
    ]
    figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 3))
    caption = f"Kernel estimates, with the values underneath.{caption}"
    return Plot("densities", "Class densities", caption, figure)


def roc_surface(surface: Surface) -> Plot:
    figure = style.new_figure(5.2)
    axes: Any = figure.add_axes((0.05, 0.05, 0.9, 0.97), projection="3d", computed_zorder=False)
    light = LightSource(azdeg=60, altdeg=55)  # from above the viewer
    axes.plot_surface(
        *np.meshgrid(surface.grid, surface.grid),
        surface.tcf2,
        rcount=len(surface.grid),
        ccount=len(surface.grid),
        color="#e3f0fc",
        edgecolor="#7f9fbf",
        lightsource=light,
        linewidth=0.15,
    )
    for solid in (solid for solid in surface.solids if solid.shown):
        axes.plot_surface(
            *solid.shell, color=solid.colour, alpha=0.35, linewidth=0, lightsource=light, zorder=2
        )
        axes.plot(
            *solid.estimate,
            "o",
            color=solid.colour,
            markeredgecolor=style.INK,
            label=solid.label,
            zorder=3,
        )
    axes.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1), xlabel=AXES[0], ylabel=AXES[1], zlabel=AXES[2])
    axes.view_init(elev=22, azim=40)
    axes.set_box_aspect((1, 1, 0.85))
    if surface.solids:
        figure.legend(loc="upper left")
    return Plot("surface", "Empirical ROC surface", surface.caption, figure)


def _contours(
    axes: Any, finding: Finding, looks: dict[str, style.Look], levels: Sequence[float]
) -> None:
    for answer in finding.answers:
        if answer.region is None or answer.low is None or answer.high is None:
            continue
        # A grid over the region's own range, with a rim outside it that closes the contour.
        x, y = (
            np.concatenate([[low - 1e-6], np.linspace(low, high, 161), [high + 1e-6]])
            for low, high in zip(answer.low, answer.high, strict=True)
        )
        points = np.reshape(np.meshgrid(x[1:-1], y[1:-1]), (2, -1))
        confidence = regions_of(answer.region).confidence(points).reshape(161, 161)
        z = np.pad(confidence, 1, constant_values=1)
        colour, dashes = looks[answer.method].colour, _dashes(levels.index(answer.level))
        axes.contourf(x, y, z, [-1, answer.level], colors=[colour], alpha=0.07)
        axes.contour(x, y, z, [answer.level], colors=[colour], linestyles=[dashes], clip_on=False)


def _dashes(k: int) -> Any:
    return style.DASHES[k % len(style.DASHES)]


def pair_regions(findings: Sequence[Finding], levels: Sequence[float]) -> Plot:
    columns = 2 if len(findings) == 4 else min(len(findings), 3)
    rows, side = -(-len(findings) // columns), {1: 3.6, 2: 3.2, 3: 2.4}[columns]
    figure = style.new_figure(rows * side + 0.4, layout="constrained")
    looks = style.looks(method for finding in findings for method in finding.methods)
    for k, finding in enumerate(findings, 1):
        axes = figure.add_subplot(rows, columns, k, aspect="equal")
        _contours(axes, finding, looks, levels)
        if finding.estimate:
            axes.plot(*finding.estimate, "o", color=style.INK, clip_on=False)
        if all(answer.reason for answer in finding.answers):
            axes.text(0.5, 0.5, "No region: see its table", ha="center", color=style.MUTED)
        x, y = map(symbol, finding.components)
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=x, ylabel=y, title=conditions(finding))
        axes.grid(color=style.BAND, linewidth=0.4)
    handles = [
        Line2D([], [], color=look.colour, linestyle=_dashes(k), label=f"{method}, {percent(level)}")
        for (method, look), (k, level) in itertools.product(looks.items(), enumerate(levels))
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 3))
    caption = "Each panel fixes one TCF and one threshold. The dot is the empirical estimate."
    return Plot("pairs", "Confidence regions for pairs of TCFs", caption, figure)


def ranking(results: Sequence[MarkerResult], level: float) -> Plot:
    shown, classes = results[:40], len(results[0].labels)
    figure = style.new_figure(0.8 + 0.26 * len(shown), layout="constrained")
    axes, lead = figure.subplots(), results[0].findings[0]
    for row, result in enumerate(shown):
        answer = next(a for a in result.findings[0].answers if a.level == level)
        if answer.low and answer.high:
            axes.hlines(row, answer.low, answer.high, color=style.COLOURS[0], linewidth=1.3)
        if result.volume is not None:
            axes.plot(result.volume, row, "o", color=style.INK, clip_on=False)
    axes.axvline(1 / np.prod(np.arange(1.0, classes + 1)), color=style.MUTED, linestyle=(0, (3, 2)))
    axes.set_yticks(range(len(shown)), [_label(result.name, 32) for result in shown])
    axes.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel=name_of(lead, classes))
    axes.grid(axis="x", color=style.BAND, linewidth=0.4)
    caption = (
        f"Estimates with {percent(level)} intervals by {lead.methods[0]}. The dashed line is the "
        "value of a useless marker."
    )
    title = "The markers" if len(shown) == len(results) else f"The first {len(shown)} markers"
    return Plot("ranking", title, caption, figure)


def every(
    results: Sequence[MarkerResult], request: Request, surface: Surface | None
) -> Iterator[Plot]:
    """Call this inside `style.styled()`."""
    if len(results) > 1:
        yield ranking(results, request.main_level)
        return
    yield densities(results[0], request)
    if surface:
        yield roc_surface(surface)
    if pairs := results[0].every("tcf_pair", "tcf_pair12", "tcf_pair13"):
        yield pair_regions(pairs, request.levels)
