"""The figure of learning curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.results import Results
from uavmec_gym.report import canvas

CAPTION = (
    "Validation during training, on each run's own scenario and on other episodes than the rest "
    "of this report. Several seeds are drawn as their mean, with a band from lowest to highest."
)

_PANELS = {"cost_j": ("Cost (J)", 1), "split_gap": ("Split gap (%)", 100)}
# On a linear axis, a run that is this many times shorter than another cannot be read.
_LONGER_RATIO = 4


def families(results: Results, names: Mapping[str, str]) -> dict[str, list[Columns]]:
    """The curves of each method, by its short name."""
    groups = results.summary.groups
    group_of = {run: label for label, group in groups.items() for run in group.runs}
    found: dict[str, list[Columns]] = {}
    for name, curve in results.curves.items():
        found.setdefault(names[group_of.get(name, name)], []).append(curve)
    return found


def learning(curves: Mapping[str, Sequence[Columns]]) -> Figure:
    """Validation cost during training, and the split gap if any curve has one."""
    every = [curve for family in curves.values() for curve in family]
    has_gap = any((curve["split_gap"] > 0).any() for curve in every)
    keys = list(_PANELS)[: 1 + has_gap]
    figure, panels = canvas.panels(len(keys), 2.6 if has_gap else 1.7, list(curves))
    styles = canvas.styles(curves)
    for axes, key in zip(panels, keys, strict=True):
        label, factor = _PANELS[key]
        handles = [_draw(axes, own, key, factor, styles[name]) for name, own in curves.items()]
        canvas.fit_y(axes, factor * np.concatenate([curve[key] for curve in every]))
        axes.set_ylabel(label)
    ends = [end for curve in every if (end := np.nanmax(curve["step"])) > 0]
    if ends and max(ends) > _LONGER_RATIO * min(ends):
        canvas.log_from_zero(panels[-1], np.concatenate([curve["step"] for curve in every]))
    panels[-1].set_xlabel("Training steps")
    panels[-1].xaxis.set_major_formatter(FuncFormatter(lambda step, _: canvas.short_number(step)))
    canvas.legend(figure, handles, list(curves))
    return figure


def _draw(
    axes: Axes, own: Sequence[Columns], key: str, factor: float, style: dict[str, Any]
) -> Any:
    """Seeds may validate at different steps, so each is read between its own points."""
    steps = np.unique(np.concatenate([curve["step"] for curve in own]))
    values = factor * np.ma.masked_invalid(
        [np.interp(steps, curve["step"], curve[key], np.nan, np.nan) for curve in own]
    )
    if len(own) > 1:
        low, high = values.min(axis=0), values.max(axis=0)
        axes.fill_between(steps, low, high, color=style["color"], alpha=0.2, linewidth=0)
    every = max(len(steps) // 8, 1)
    return axes.plot(steps, values.mean(axis=0), markevery=every, **style)[0]
