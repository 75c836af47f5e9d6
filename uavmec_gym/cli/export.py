"""`uavmec export`."""

from pathlib import Path
from typing import Annotated

import typer

from uavmec_gym.errors import UavMecError


def command(
    source: Annotated[
        str, typer.Argument(metavar="RUN", help="A run folder, or pretrained[:SCENARIO].")
    ],
    out: Annotated[
        Path | None, typer.Option(help="Where to write. [default: RUN's name, with .zip or -slim]")
    ] = None,
    slim: Annotated[
        bool,
        typer.Option("--slim", help="Write a small run folder to share, in place of an SB3 zip."),
    ] = False,
    last: Annotated[
        bool, typer.Option("--last", help="Put the last weights in the zip, not the best.")
    ] = False,
) -> None:
    """Write a run's agent as a plain Stable-Baselines3 zip, or as a small run folder."""
    from uavmec_agents.runs import named_run

    run = named_run(source)
    name = run.path.resolve().name
    if slim:
        from uavmec_agents.runs.folders import copy_slim

        if last:
            raise UavMecError("a slim run holds the best weights; leave out --last or --slim")
        copy_slim(run, out := out or Path(f"{name}-slim"))
        print(f"Wrote {out}. It loads and is evaluated like any run, but cannot be resumed.")
    else:
        from uavmec_agents.training.exporting import write_zip

        write_zip(run, out := out or Path(f"{name}.zip"), last=last)
        print(f"Wrote {out}. Load it with stable_baselines3.{run.algo.upper()}.load({str(out)!r}).")
