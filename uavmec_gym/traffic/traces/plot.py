"""A picture of a trace: where its vehicles drive, and when."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import replacing
from uavmec_gym.files.ownership import MARK, refuse_users_file
from uavmec_gym.traffic.traces.trace import Trace

_MAX_TRACKS = 1000
_POINTS_PER_TRACK = 100
_STREAM_COLOURS = {"train": "#0072b2", "validation": "#e69f00", "test": "#009e73"}


def plot_trace(trace: Trace, streams: dict[str, Any], path: Path) -> None:
    """Save a map of the tracks, beside the traffic over time with each stream's span."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise UavMecError(f"cannot save a plot as {path}; end its name in .png, .svg or .pdf")
    figure.suptitle(f"{trace.path.name}: {trace.form}", parse_math=False)
    map_axes, time_axes = figure.subplots(1, 2)
    _draw_map(figure, map_axes, trace)
    _draw_counts(time_axes, trace, streams)
    refuse_users_file(path, "--plot")
    has_metadata = path.suffix.lower() in (".png", ".svg", ".pdf", ".eps", ".ps")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130, metadata={"Creator": MARK} if has_metadata else None)


def _draw_map(figure: Figure, axes: Axes, trace: Trace) -> None:
    tracks = np.flatnonzero(trace.last_s > trace.first_s)
    total = len(tracks)
    tracks = tracks[np.linspace(0, total - 1, min(total, _MAX_TRACKS)).astype(np.intp)]
    time_s = np.linspace(trace.first_s[tracks], trace.last_s[tracks], _POINTS_PER_TRACK, axis=1)
    place_m = trace.places_m(tracks, time_s).T
    points_m = np.stack([place_m.real, place_m.imag], axis=-1)
    steps_m = np.stack([points_m[:, :-1], points_m[:, 1:]], axis=2).reshape(-1, 2, 2)
    speed_mps = (np.abs(np.diff(place_m)) / np.diff(time_s)).ravel()
    lines = LineCollection(list(steps_m), array=speed_mps, linewidths=1.2, capstyle="round")
    lines.set_clim(0, max(float(np.quantile(speed_mps, 0.99)), 1.0))
    axes.add_collection(lines)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    x, y = ("east", "north") if trace.origin_deg else ("x", "y")
    shown = f"{total:,}" if len(tracks) == total else f"{len(tracks):,} of {total:,}"
    axes.set(xlabel=f"{x} (m)", ylabel=f"{y} (m)", title=f"{shown} tracks")
    figure.colorbar(lines, ax=axes, label="speed (m/s)")


def _draw_counts(axes: Axes, trace: Trace, streams: dict[str, Any]) -> None:
    time_s = np.linspace(0, trace.duration_s, 1000)
    begun = np.searchsorted(trace.first_s, time_s, "right")
    axes.plot(time_s, begun - np.searchsorted(np.sort(trace.last_s), time_s), color="black")
    for name, stream in streams.items():
        if not stream["shares_training"]:
            sharing = [n for n, s in streams.items() if name == "train" and s["shares_training"]]
            label, colour = " and ".join([name, *sharing]), _STREAM_COLOURS[name]
            axes.axvspan(stream["from_s"], stream["to_s"], color=colour, alpha=0.25, label=label)
    if streams:
        axes.legend(loc="lower right")
    axes.set(xlabel="time (s)", ylabel="vehicles present", ylim=(0, None))
    axes.set_title("Windows for episodes" if streams else "No episode fits")
