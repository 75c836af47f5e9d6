"""Draw a figure from its rows. Infeasible points are marked in a strip above the plot."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from uavmec_baselines.paper.figures import FigureData
from uavmec_gym.files.atomic import replacing
from uavmec_gym.report.canvas import INK, PALETTE, report_style

# Hollow and unlike, so that lines which coincide all show.
_MARKERS = "oDs^v."
# The line style and the mark of an infeasible point, for a figure's first and second kind.
_STYLES = (("-", "x"), ("--", "+"))
_MOST_MARKERS = 40


def save_figure(data: FigureData, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf."""
    with report_style():
        figure = draw(data)
        with replacing(stem.with_suffix(".png")) as scratch:
            figure.savefig(scratch, dpi=200)
        with replacing(stem.with_suffix(".pdf")) as scratch:
            figure.savefig(scratch, metadata={"CreationDate": None})


def draw(data: FigureData) -> Figure:
    """A colour for each curve and a line style for each kind."""
    curves, kinds = data.names("curve"), data.names("kind")
    cut_short = list(
        dict.fromkeys((r["curve"], r["kind"]) for r in data.rows if r["status"] == "infeasible")
    )
    figure = Figure((5.2, 4.4), layout="constrained")
    if cut_short:
        ratios = [len(cut_short) + 2, 45]
        strip, axes = figure.subplots(2, sharex=True, height_ratios=ratios)
        strip.set(ylim=(len(cut_short), -1), yticks=[(len(cut_short) - 1) / 2])
        strip.set_yticklabels(["infeasible"])
        strip.tick_params(length=0)
        strip.grid(visible=False, axis="y")
    else:
        axes = figure.subplots()
    handles = []
    for curve, colour, marker in zip(curves, PALETTE, _MARKERS, strict=False):
        for kind, (line, cross) in zip(kinds, _STYLES, strict=False):
            x, y = (data.values(column, curve, kind) for column in (data.x, data.y))
            dense, first = len(x) > _MOST_MARKERS, kind == kinds[0]
            (drawn,) = axes.plot(x, y, line, c=colour, marker="" if dense else marker)
            drawn.set(label=curve, ms=4.5, mfc="none", mew=0.8)
            if first:
                handles.append(drawn)
            else:
                drawn.set_linewidth(0.6 if dense else 1.0)
            if (curve, kind) in cut_short:
                row = np.full(np.isnan(y).sum(), cut_short.index((curve, kind)))
                strip.plot(x[np.isnan(y)], row, cross, c=colour, ms=3.5, mew=0.9)
    if len(kinds) > 1:
        for kind, (line, cross) in zip(kinds, _STYLES, strict=True):
            label = f"{kind} ({cross.replace('x', '×')} if infeasible)" if cut_short else kind
            handles.append(Line2D([], [], ls=line, c=INK, lw=1.0, label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=2 if len(handles) < 7 else 3)
    figure.suptitle(f"Fig. {data.number}. {data.title}", fontsize=9)
    axes.set(xlabel=data.x_label, ylabel=data.y_label)
    if data.log_y:
        _log_scale(axes, data)
    return figure


def _log_scale(axes: Axes, data: FigureData) -> None:
    """A logarithmic axis with plain numbers."""
    lines = [data.values(data.y, curve, data.names("kind")[-1]) for curve in data.names("curve")]
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    if any((line == 0).any() for line in lines):
        # A bound that rises from zero would stretch the axis over decades that say nothing.
        axes.set_ylim(bottom=min(np.nanmax(line) for line in lines) / 10)
