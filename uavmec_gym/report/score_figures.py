"""Figures of all episodes: the ranking, where the energy goes, latency, and each episode."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Transform

from uavmec_gym.evaluation.results import Results, regrets_j, yardstick
from uavmec_gym.evaluation.summary import Score, Summary
from uavmec_gym.report import canvas, measures, wording
from uavmec_gym.report.canvas import ACCENT, INK, LOG_RATIO, MUTED


class Component(NamedTuple):
    """A part of the cost. Its hatching and its shade tell it from the others in grey."""

    key: str
    name: str
    colour: str
    hatch: str


_COMPONENTS = (
    Component("flight_j", "Extra flight", "#e3e7ed", ""),
    Component("turning_j", "Turns", "#ffffff", "||||||"),
    Component("local_j", "Vehicle CPU", "#7fd1b9", "//////"),
    Component("uplink_j", "Uplink", "#3d8fe0", ""),
    Component("relay_j", "Relay", "#f7cf77", "......"),
    Component("uav_compute_j", "UAV CPU", "#e6b3cf", "xxxxx"),
    Component("downlink_j", "Downlink", "#b5def5", "\\" * 6),
    Component("latency_cost_j", "Latency price", "#c5b8ea", "------"),
    Component("wait_cost_j", "Waiting price", "#d9c49a", "+++++"),
    Component("separation_cost_j", "Separation price", "#f08a5d", "ooo"),
    Component("miss_cost_j", "Missed bits", "#6e1a12", ""),
)

_ROW_IN = 0.17
_NAME_LETTERS = 22


def components(summary: Summary) -> list[Component]:
    """The parts that the cost has in this scenario."""
    has = measures.features(summary.scenario)
    shown = {
        "turning_j": has.turning,
        "latency_cost_j": has.latency_price,
        "wait_cost_j": has.wait_price,
        "separation_cost_j": has.several_uavs,
    }
    return [part for part in _COMPONENTS if shown.get(part.key, True)]


def components_j(results: Results, name: str) -> list[float]:
    """The mean of each of `components`. They add up to the cost above the floor."""
    totals, floor_j = results.episodes[name], results.summary.floor_j
    parts_j = {part.key: float(totals[part.key].mean()) for part in components(results.summary)}
    extra_j = parts_j["flight_j"] - parts_j.get("turning_j", 0.0) - floor_j
    return list(
        (parts_j | {"flight_j": extra_j if abs(extra_j) > 1e-9 * floor_j else 0.0}).values()
    )


def ranking(summary: Summary, scores: Mapping[str, Score], own: set[str]) -> Figure:
    """Cost above the floor, with intervals. The names in `own` stand out."""
    figure, axes = _named_rows(list(scores), ["Planner", "Lower bound"])
    ends_j = np.array(
        [(s.cost_j, *(s.intervals.get("cost_j") or (s.cost_j, s.cost_j))) for s in scores.values()]
    )
    excess_j = np.maximum(ends_j - summary.floor_j, 0.0)
    rows, colours = range(len(scores)), [ACCENT if name in own else MUTED for name in scores]
    axes.hlines(rows, excess_j[:, 1], excess_j[:, 2], colors=colours, linewidth=1.2)
    fills = [ACCENT if name in own else "white" for name in scores]
    axes.scatter(
        excess_j[:, 0], rows, 14, fills, edgecolors=colours, lw=0.8, zorder=3, clip_on=False
    )
    marks_j = {}
    if summary.planner is not None:
        marks_j["Planner", "--"] = summary.policies[summary.planner].cost_j - summary.floor_j
    if summary.lower_bound_j is not None:
        marks_j["Lower bound", ":"] = summary.lower_bound_j - summary.floor_j
    if 1e-9 * excess_j.max() < excess_j.min() < excess_j.max() / LOG_RATIO:
        # A bound far below every policy would squeeze them all into a corner.
        marks_j = {mark: x for mark, x in marks_j.items() if x > excess_j.min() / 100}
        low_j = min([excess_j.min(), *marks_j.values()])
        canvas.log_scale(axes, "x", low_j / 1.3, max([excess_j.max(), *marks_j.values()]) * 1.3)
    lines = [axes.axvline(x, color=INK, lw=0.8, ls=style) for (_, style), x in marks_j.items()]
    if lines:
        canvas.legend(figure, lines, [name for name, _ in marks_j])
    _right_labels(axes, [wording.number(value_j) for value_j in excess_j[:, 0]])
    axes.set_xlabel("Cost above the flight floor (J)")
    return figure


def energy(results: Results, names: Mapping[str, str]) -> Figure:
    """Each component's share of the cost above the floor, for the policies in `names`."""
    parts = components(results.summary)
    texts = [part.name for part in parts]
    figure, axes = _named_rows(list(names.values()), texts)
    parts_j = np.array([components_j(results, name) for name in names])
    totals_j = parts_j.sum(axis=1)
    shares = parts_j.clip(0) / np.maximum(parts_j.clip(0).sum(axis=1, keepdims=True), 1e-300)
    starts, rows = np.cumsum(shares, axis=1) - shares, np.arange(len(names))
    bars = [
        axes.barh(rows, own, 0.74, start, color=part.colour, hatch=part.hatch, ec=INK, lw=0.3)[0]
        for part, own, start in zip(parts, shares.T, starts.T, strict=True)
    ]
    canvas.legend(figure, bars, texts)
    axes.set(xlim=(0, 1), xlabel="Share of the cost above the floor")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xticks([0, 0.5, 1])
    axes.grid(False)
    _right_labels(axes, [f"{wording.number(total_j)} J" for total_j in totals_j])
    return figure


def regrets(results: Results) -> Figure:
    """The focus's episodes from best to worst."""
    summary = results.summary
    figure, (axes,) = canvas.panels(1, 1.7, left_in=0.6, right_in=0.2)
    sorted_j = np.sort(regrets_j(summary, results.episodes))
    edges = np.linspace(0, 1, len(sorted_j) + 1)
    axes.stairs(sorted_j, edges, fill=True, color=ACCENT, alpha=0.85)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    above = "planner" if yardstick(summary) else "floor"
    axes.set(xlim=(0, 1), xlabel="Episodes, best to worst", ylabel=f"Cost above the {above} (J)")
    return figure


def latency(scores: Mapping[str, Score]) -> Figure:
    """Mean and 95th percentile, beside the share of bits that were never served."""
    texts = ["Mean", "95th percentile"]
    figure, axes = _named_rows(list(scores), texts)
    mean_ms, p95_ms = (
        1e3
        * np.array([(score.latency_s, score.latency_p95_s) for score in scores.values()], float).T
    )
    rows = range(len(scores))
    axes.hlines(rows, mean_ms, p95_ms, colors=MUTED, linewidth=0.8)
    handles = [
        *axes.plot(mean_ms, rows, "o", color=ACCENT, markersize=3.6, zorder=3),
        *axes.plot(p95_ms, rows, "|", color=INK, markersize=6),
    ]
    axes.set_xlim(left=0)
    axes.set_xlabel("Latency (ms)")
    _right_labels(axes, [wording.percent(score.missed_share) for score in scores.values()])
    axes.text(1.025, -1.2, "Missed", va="center", color=MUTED, transform=_rows(axes))
    canvas.legend(figure, handles, texts)
    return figure


def _named_rows(names: Sequence[str], legend_texts: Sequence[str]) -> tuple[Figure, Axes]:
    labels = wording.labels(names, _NAME_LETTERS)
    left_in = 0.12 + max(map(canvas.width_in, labels))
    height_in = _ROW_IN * max(len(names), 2)
    figure, (axes,) = canvas.panels(1, height_in, legend_texts, left_in=left_in, right_in=0.52)
    # Plain text is several times quicker to draw than a tick for each row.
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.hlines(range(len(names)), 0, 1, canvas.FAINT, lw=0.6, zorder=0, transform=_rows(axes))
    for row, label in enumerate(labels):
        axes.text(-0.025, row, label, ha="right", va="center", transform=_rows(axes))
    return figure, axes


def _right_labels(axes: Axes, texts: Sequence[str]) -> None:
    for row, text in enumerate(texts):
        axes.text(1.025, row, text, va="center", color=MUTED, transform=_rows(axes))


def _rows(axes: Axes) -> Transform:
    """Coordinates with x as a share of the width and y as the row."""
    return axes.get_yaxis_transform()
