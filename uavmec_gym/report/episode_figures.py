"""Figures of one episode: paths over the road, altitude and speed, links, queues and splits."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.playing import SPLIT_KEYS
from uavmec_gym.evaluation.results import GRSU, Results
from uavmec_gym.report import canvas, wording
from uavmec_gym.report.canvas import ACCENT, INK
from uavmec_gym.types import FloatArray

_ROUTE_NAMES = ("Local (%)", "UAV (%)", "GRSU (%)", "Missed (%)")
_ROAD = "#cfd5de"
_BLOCKED = "#a3271b"
_MAP_HEIGHTS_IN = (1.9, 2.8)
_LEAST_SPAN_M = 20.0

# By policy, the keywords of its line, with its `label`.
Styles = Mapping[str, dict[str, Any]]


def paths(results: Results, seed: int, styles: Styles) -> Figure:
    """The paths of the policies in `styles` from above, over the vehicles' tracks."""
    flown = {name: list(map(_places_m, results.flights(name, seed))) for name in styles}
    ground = {node: _places_m(rows) for (of, node), rows in results.ground.items() if of == seed}
    grsus_m = np.array([ground.pop(node)[0] for node in list(ground) if node.startswith(GRSU)])
    first = next(iter(styles))
    # The record does not say which of several UAVs a blocked link belongs to.
    blocked = (results.slots[first, seed]["blocked_share"] > 0) & (len(flown[first]) == 1)
    texts = [*_texts(styles), "Vehicles", "GRSU", *["Link blocked"] * int(blocked.any())]
    points_m = np.concatenate([*map(np.concatenate, flown.values()), *ground.values()])
    width_m, height_m = np.ptp(points_m, axis=0) + _LEAST_SPAN_M
    height_in = np.clip(_MAP_HEIGHTS_IN[1] * height_m / width_m, *_MAP_HEIGHTS_IN)
    figure, (axes,) = canvas.panels(1, height_in, texts)
    road = LineCollection(list(ground.values()), colors=_ROAD, linewidths=4, capstyle="round")
    axes.add_collection(road)
    handles: list[Artist] = []
    for name, paths_m in flown.items():
        handles += axes.plot(*np.transpose(paths_m), markevery=[-1], **styles[name])[:1]
    handles += axes.plot([], [], color=_ROAD, linewidth=4)
    handles += axes.plot(*grsus_m.T, "^", color=INK, markersize=6)
    if blocked.any():
        handles += axes.plot(*flown[first][0][blocked].T, "x", color=_BLOCKED, ms=3, mew=0.6)
    _frame_map(axes, points_m, grsus_m)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    canvas.legend(figure, handles, texts)
    return figure


def flight(results: Results, seed: int, styles: Styles) -> Figure:
    """Altitude and horizontal speed over time."""
    panels = {"altitude_m": ("Altitude (m)", 1.0), "speed_mps": ("Speed (m/s)", 1.0)}
    return _over_time(lambda name: results.flights(name, seed), styles, panels)


def backlog(results: Results, seed: int, styles: Styles) -> Figure:
    """The bits that wait after each slot."""
    panels = {"backlog_bits": ("Backlog (Mbit)", 1e-6)}
    return _over_time(lambda name: [results.slots[name, seed]], styles, panels)


def blockage(results: Results, seed: int, styles: Styles) -> Figure:
    """The share of blocked links over time. Lines would hide each other, so each has a panel."""
    figure, panels = canvas.panels(len(styles), 0.3 + 0.42 * len(styles), top_in=0.2)
    for axes, (name, style) in zip(panels, styles.items(), strict=True):
        slots = results.slots[name, seed]
        percent = 100 * slots["blocked_share"]
        axes.fill_between(slots["time_s"], percent, step="post", color=style["color"], linewidth=0)
        axes.set(ylim=(0, 100), yticks=[0, 100])
        axes.set_title(wording.labels([style["label"]], 40)[0], loc="left", size=8, y=1, pad=2)
    figure.subplots_adjust(hspace=0.6)
    figure.supylabel("Blocked links (%)", fontsize=8)
    panels[-1].set_xlabel("Time (s)")
    return figure


def _over_time(
    lines_of: Callable[[str], list[Columns]], styles: Styles, shown: Mapping[str, tuple[str, float]]
) -> Figure:
    figure, panels = canvas.panels(len(shown), 1.2 + 0.4 * len(shown), _texts(styles))
    for axes, (key, (label, factor)) in zip(panels, shown.items(), strict=True):
        top, handles = 0.0, []
        for order, (name, style) in enumerate(styles.items()):
            lines = lines_of(name)
            values = factor * np.transpose([line[key] for line in lines])
            # Lines often coincide, so each has its markers in other slots.
            apart = max(len(values) // 5, 1)
            marked = (order * apart // len(styles), apart)
            handles.append(axes.plot(lines[0]["time_s"], values, markevery=marked, **style)[0])
            top = max(top, values.max())
        axes.set(ylabel=label, ylim=(-0.04 * (top or 1), 1.1 * (top or 1)))
    panels[-1].set_xlabel("Time (s)")
    canvas.legend(figure, handles, _texts(styles))
    return figure


def _texts(styles: Styles) -> list[str]:
    return [style["label"] for style in styles.values()]


def splits(results: Results, seed: int, name: str, short_name: str) -> Figure:
    """The share of each slot's bits on each route, and the oracle's at the same place."""
    slots = results.slots[name, seed]
    texts = [short_name, "Oracle on the same path"]
    figure, panels = canvas.panels(len(SPLIT_KEYS), 2.7, texts)
    for axes, key, label in zip(panels, SPLIT_KEYS, _ROUTE_NAMES, strict=True):
        own, oracle = _percent(slots, "", key), _percent(slots, "oracle_", key)
        axes.plot(slots["time_s"], own, color=ACCENT, linewidth=1.5, marker=_marker(slots))
        axes.plot(slots["time_s"], oracle, "--", color=INK, linewidth=0.8, marker=_marker(slots))
        top = max(np.nan_to_num([own, oracle]).max(), 1.0)
        axes.set(ylabel=label, ylim=(-0.06 * top, 1.1 * top))
        axes.locator_params("y", nbins=3)
        axes.yaxis.set_label_coords(-0.12, 0.5)
    panels[-1].set_xlabel("Time (s)")
    canvas.legend(figure, panels[0].get_lines(), texts)
    return figure


def _percent(slots: Columns, prefix: str, key: str) -> FloatArray:
    bits = sum(slots[prefix + route] for route in SPLIT_KEYS)
    return 100 * slots[prefix + key] / np.where(bits > 0, bits, np.nan)


def _places_m(rows: Columns) -> FloatArray:
    return np.stack([rows["x_m"], rows["y_m"]], axis=1)


def _marker(slots: Columns) -> str:
    """A line through one slot would be invisible."""
    return "." if len(slots["time_s"]) == 1 else ""


def _frame_map(axes: Axes, points_m: FloatArray, grsus_m: FloatArray) -> None:
    """Equal scales around the paths. A GRSU too far off to share the map gets an arrow."""
    span_m = max(np.ptp(points_m, axis=0).max(), _LEAST_SPAN_M)
    near_m = [m for m in grsus_m if np.ptp(np.vstack([points_m, m]), axis=0).max() <= 2 * span_m]
    shown_m = np.vstack([points_m, *near_m])
    centre_m = (shown_m.min(axis=0) + shown_m.max(axis=0)) / 2
    size = np.array([axes.bbox.width, axes.bbox.height])
    half_m = 0.55 * size * (np.maximum(np.ptp(shown_m, axis=0), _LEAST_SPAN_M) / size).max()
    low_m, high_m = centre_m - half_m, centre_m + half_m
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]))
    offsets_m = grsus_m - centre_m
    reaches = np.abs(offsets_m / half_m).max(axis=1)
    for offset_m, reach in zip(offsets_m[reaches > 1], reaches[reaches > 1], strict=True):
        toward_m, distance_m = offset_m / reach, np.linalg.norm(offset_m)
        axes.annotate(
            f"GRSU, {distance_m:,.0f} m",
            tuple(centre_m + 0.98 * toward_m),
            tuple(centre_m + 0.6 * toward_m),
            ha="center",
            va="center",
            arrowprops={"arrowstyle": "-|>", "color": INK, "linewidth": 0.8},
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        )
