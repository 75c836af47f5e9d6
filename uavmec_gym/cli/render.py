"""`uavmec render`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set, scenario_from
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.ownership import refuse_users_file
from uavmec_gym.traffic.seeds import TEST_SEEDS


def command(
    policy: Annotated[
        str, typer.Argument(help="A built-in name, a run folder or module:attribute.")
    ],
    scenario: Annotated[
        str | None, typer.Option(help=f"{SCENARIO_HELP} Default: the run's, or highway.")
    ] = None,
    assignments: Set = None,
    seed: Annotated[int, typer.Option(min=0, help="The episode.")] = TEST_SEEDS.start,
    control: Annotated[
        str, typer.Option(help="joint, motion, split or full, for a policy that names no mode.")
    ] = "joint",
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
    from uavmec_gym.envs.layout import check_control
    refuse_users_file(out, "--out")
    from uavmec_gym.experiments import lineup
    from uavmec_gym.experiments.policies import describe_failure, resolve_policy
    from uavmec_gym.report.animation import episode_gif

    check_control(control)
    source = lineup.scenario_of(lineup.named_entries(policy)) if scenario is None else scenario
    settings = scenario_from(source, assignments)
    try:
        gif = episode_gif(resolve_policy(policy, settings), settings, seed, control, speed)
    except Exception as error:
        raise UavMecError(f"{policy}: {describe_failure(error)}") from error
    write_atomic(out, gif)
    print(f"Wrote {out} ({len(gif) / 1000:,.0f} kB)")
