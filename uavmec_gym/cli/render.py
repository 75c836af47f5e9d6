"""`uavmec render`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from uavmec_gym.cli.options import Policy, PolicyControl, PolicyScenario, Set, scenario_from
from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.seeds import TEST_SEEDS


def command(
    policy: Policy,
    scenario: PolicyScenario = None,
    assignments: Set = None,
    seed: Annotated[int, typer.Option(min=0, help="The episode.")] = TEST_SEEDS.start,
    control: PolicyControl = None,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 2.0,
    out: Annotated[Path, typer.Option(help="The GIF to write.")] = Path("episode.gif"),
) -> None:
    """Play one episode and save it as an animation."""
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise UavMecError(
            f"--out {out}: name a file that ends in .gif; Gymnasium's RecordVideo makes MP4"
        )
    if not (math.isfinite(speed) and speed > 0):
        raise UavMecError(f"--speed is a number above 0, got {speed}")
    from uavmec_gym.experiments.recording import record_gif, setting_for

    source, control = setting_for(policy, scenario, control)
    record_gif(policy, scenario_from(source, assignments), control, seed, speed, out)
    print(f"Wrote {out} ({out.stat().st_size / 1000:,.0f} kB)")
