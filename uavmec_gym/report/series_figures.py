"""Figures of a series: each score against the values, and the energy-latency frontier."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.series import LATENCY_PRICES, TASK, Line, Series, SeriesResults, lines
from uavmec_gym.report import canvas, curve_figure, series_tables, wording
from uavmec_gym.report.canvas import FAINT, INK, Picture
from uavmec_gym.report.naming import short_names
from uavmec_gym.report.parameters import setting_label
from uavmec_gym.types import FloatArray

# For each score its file, the label of its axis, and the factor to the unit of that.
_PLOTS = {
    "cost_j": ("cost", "Cost (J)", 1),
    "above_floor_j": ("above-floor", "Cost above the flight floor (J)", 1),
    "wtec_j": ("energy", "Weighted energy (J)", 1),
    "delay_s": ("delay", "Total delay (s)", 1),
    "tccd_s": ("tccd", "TCCD (s)", 1),
    "missed_share": ("missed", "Missed bits (%)", 100),
    "latency_s": ("latency", "Mean latency (ms)", 1e3),
    "backlog_bits": ("backlog", "Mean backlog (Mbit)", 1e-6),
    "blocked_share": ("blocked", "Time blocked (%)", 100),
    "turning_j": ("turns", "Energy for turns (J)", 1),
    "association_loss_j": ("association", "Loss to association (J)", 1),
    "handovers": ("handovers", "Handovers in an episode", 1),
}
_HEIGHT_IN = 1.9
_WIDE_RATIO = 50
_MOST_TICKS = 6
_ORACLE = "oracle"

Styles = Mapping[str, dict[str, Any]]


def draw_figures(results: SeriesResults) -> dict[str, Picture]:
    """Each figure, by the name of its file."""
    series = results.summary
    summaries = series_tables.summaries(series)
    names, own = short_names(*summaries), lines(series)
    looks = canvas.styles(own, {summary.planner for summary in summaries})
    styles = {name: look | {"label": names.get(name, name)} for name, look in looks.items()}
    keys = ["cost_j", "above_floor_j", *series_tables.score_keys(series)]
    with canvas.report_style():
        figures = {
            _PLOTS[key][0]: _against_values(series, own, styles, key)
            for key in _PLOTS
            if key in keys
        }
        if series.key in LATENCY_PRICES:
            figures["frontier"] = _frontier(series, own, styles)
        if families := _curve_families(results, names):
            figures["learning"] = curve_figure.learning(families)
        return {name: canvas.picture(figure) for name, figure in figures.items()}


def captions(series: Series) -> dict[str, str]:
    """A caption for each figure that a series may have."""
    bars = "Bars are 95% intervals over episodes and training seeds."
    return {
        file: f"{label} {series_tables.subject(series)}. {bars * (file == 'cost')}".strip()
        for file, label, _ in _PLOTS.values()
    } | {
        "frontier": "Computing and radio energy against mean latency, with a point for each price. "
        "The oracle's line is the limit on the fixed trajectory; only a better path can pass it, "
        "or a policy that misses bits.",
        "learning": curve_figure.CAPTION,
    }


def _changed(style: Mapping[str, Any], **changes: Any) -> dict[str, Any]:
    return {**style, **changes}


def _estimates(series: Series, line: Line, key: str) -> FloatArray:
    """(3, points): the score and the ends of its interval, with NaN where there is none."""
    found = np.full((3, len(series.points)), np.nan)
    stored = "cost_j" if key == "above_floor_j" else key
    for index, (point, score) in enumerate(zip(series.points, line.scores, strict=True)):
        if point.summary and score and (value := getattr(score, stored)) is not None:
            found[:, index] = value, *(score.intervals.get(stored) or (value, value))
            found[:, index] -= point.summary.floor_j * (key != stored)
    return found


def _places(series: Series) -> tuple[FloatArray, bool]:
    """Where each point lies on the x axis, and whether that is its value."""
    values = [point.value for point in series.points]
    numeric = not any(isinstance(value, str | bool) for value in values)
    return np.array(values if numeric else range(len(values)), float), numeric


def _against_values(series: Series, own: Mapping[str, Line], styles: Styles, key: str) -> Figure:
    (x, numeric), (_, label, factor) = _places(series), _PLOTS[key]
    order = np.argsort(x)
    holes = {name: x[[bool(cause) for cause in line.causes]] for name, line in own.items()}
    holes = {name: at for name, at in holes.items() if at.size}
    texts = [style["label"] for style in styles.values()] + ["no result"] * bool(holes)
    figure, (axes,) = canvas.panels(1, _HEIGHT_IN, texts)
    handles: list[Artist] = []
    drawn = []
    for rank, (name, line) in enumerate(own.items()):
        y, low, high = factor * _estimates(series, line, key)[:, order]
        style = _changed(styles[name], zorder=3 - rank / len(own))
        # Categories have no order, so no line joins them and their markers stand side by side.
        shift = 0.0 if numeric else 0.7 * ((rank + 0.5) / len(own) - 0.5)
        handles += axes.plot(
            x[order] + shift, y, **style if numeric else _changed(style, linestyle="")
        )
        axes.vlines(x[order] + shift, low, high, style["color"], lw=0.7, zorder=style["zorder"])
        drawn += [low, high]
    canvas.fit_y(axes, np.array(drawn))
    if holes:
        handles += _mark_holes(axes, holes, styles)
    _label_x(axes, series, x, numeric)
    axes.set_ylabel(label)
    canvas.legend(figure, handles, texts)
    return figure


def _mark_holes(axes: Axes, holes: Mapping[str, FloatArray], styles: Styles) -> list[Any]:
    """Below all lines, each policy's marker with a cross through it."""
    row, edge = 0.055, axes.get_xaxis_transform()
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    room = min(row * (len(holes) + 0.3), 0.4)
    axes.set_ylim(
        bottom=scale.inverted().transform(np.array([low - (high - low) * room / (1 - room)]))[0]
    )
    # The band sets the holes apart, since their height is no score.
    axes.fill_between([0, 1], 0, room, transform=axes.transAxes, color=FAINT, lw=0, zorder=1.6)
    cross: dict[str, Any] = {"marker": "x", "color": INK, "ls": "", "ms": 6, "mew": 0.7}
    for rank, (name, x) in enumerate(holes.items()):
        y = np.full(len(x), room * (rank + 0.8) / (len(holes) + 0.3))
        axes.plot(x, y, transform=edge, **_changed(styles[name], linestyle=""))
        axes.plot(x, y, transform=edge, **cross)
    return list(axes.plot([], [], **cross))


def _label_x(axes: Axes, series: Series, x: FloatArray, numeric: bool) -> None:
    axes.set_xlabel("" if series.key == TASK else setting_label(series.key))
    if not numeric:
        texts = [text.removesuffix("-v0") for text in series_tables.headings(series)]
        crowded = len(texts) * (max(map(len, texts)) + 1) * canvas.LETTER_IN > 2.8
        texts = wording.labels(texts, 10) if crowded else texts
        axes.set_xticks(x, texts, rotation=25 * crowded, fontsize=8 - crowded)
        axes.set_xlim(-0.5, len(x) - 0.5)
        axes.grid(False, axis="x")
        return
    positive = x[x > 0]
    if x.min() >= 0 and positive.size and positive.max() > _WIDE_RATIO * positive.min():
        canvas.log_from_zero(axes, x)
    gaps = np.diff(np.sort(axes.xaxis.get_transform().transform(x)))
    if len(x) <= _MOST_TICKS and (len(x) == 1 or gaps.min() > 0.1 * gaps.sum()):
        axes.set_xticks(x)
    elif (x == x.round()).all() and axes.get_xscale() == "linear":
        axes.locator_params("x", integer=True)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: canvas.short_number(value)))


def _frontier(series: Series, own: Mapping[str, Line], styles: Styles) -> Figure:
    order = np.argsort(_places(series)[0])
    texts = [style["label"] for style in styles.values()]
    figure, (axes,) = canvas.panels(1, _HEIGHT_IN + 0.2, texts)
    handles: list[Artist] = []
    drawn = []
    for name, line in own.items():
        x_ms = 1e3 * _estimates(series, line, "latency_s")[0, order]
        y_j = _estimates(series, line, "mec_j")[0, order]
        is_limit = name in (_ORACLE, f"{_ORACLE} (built-in)")
        bold = {"linewidth": 2.2, "linestyle": "-", "zorder": 1.9} if is_limit else {}
        handles += axes.plot(x_ms, y_j, **_changed(styles[name], **bold))
        drawn.append(y_j)
    canvas.fit_y(axes, np.array(drawn))
    axes.set(xlabel="Mean latency (ms)", ylabel="Computing and radio energy (J)")
    canvas.legend(figure, handles, texts)
    return figure


def _curve_families(results: SeriesResults, names: Mapping[str, str]) -> dict[str, list[Columns]]:
    """A method that plays every value has one family of curves; else each value has its own."""
    found: dict[str, dict[bytes, tuple[str, list[Columns]]]] = {}
    for heading, point in zip(series_tables.headings(results.summary), results.points, strict=True):
        for label, curves in ({} if point is None else curve_figure.families(point, names)).items():
            content = b"".join(curve["cost_j"].tobytes() for curve in curves)
            found.setdefault(label, {}).setdefault(content, (heading, curves))
    return {
        label if len(own) == 1 else f"{label}, {heading}": curves
        for label, own in found.items()
        for heading, curves in own.values()
    }
