"""A run's learning curve as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from uavmec_agents.runs import CurvePoint
from uavmec_gym.files.atomic import replacing

PLOT_FILE = "curve.png"


def plot_curve(curve: Sequence[CurvePoint], floor_j: float, title: str, path: Path) -> None:
    """Draw cost, split gap and missed bits on the validation episodes, and mark the best."""
    best = min(range(len(curve)), key=lambda index: curve[index].cost_j)
    steps = [point.step for point in curve]
    panels = {
        f"Cost above the floor of {floor_j:.4g} J (J)": [p.cost_j - floor_j for p in curve],
        "Split gap (%)": [100 * p.split_gap for p in curve],
        "Missed bits (%)": [100 * p.missed_share for p in curve],
    }
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    figure.suptitle(f"{title}: validation episodes", parse_math=False)
    for axes, (label, values) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.plot(steps, values, marker=".", color="#0072b2")
        axes.plot(steps[best], values[best], "o", color="#d55e00", label="best checkpoint")
        if min(values) > 1e-6 and max(values) > 10 * min(values):
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_ylim(0, 1.1 * max(1e-2, *values))
        axes.set(title=label, xlabel="Steps")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
