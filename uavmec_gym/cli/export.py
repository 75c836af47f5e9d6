"""`uavmec export`."""

from pathlib import Path
from typing import Annotated

import typer

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import replacing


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
    from uavmec_agents.runs import pretrained_run, read_run

    word, _, scenario = source.partition(":")
    shipped = pretrained_run(scenario or "highway") if word == "pretrained" else None
    folder = shipped or Path(source)
    run = read_run(folder)
    name = folder.resolve().name
    if slim:
        from uavmec_agents.runs.folders import copy_stripped
        from uavmec_agents.runs.loading import read_weights

        if last:
            raise UavMecError("a slim run holds the best weights; leave out --last or --slim")
        read_weights(run)
        out = out or Path(f"{name}-slim")
        copy_stripped(run, out)
        print(f"Wrote {out}. It loads and is evaluated like any run, but cannot be resumed.")
        return
    out = out or Path(f"{name}.zip")
    if out.suffix.lower() != ".zip":
        raise UavMecError(f"--out {out}: end the name with .zip, or add --slim for a folder")
    if out.exists():
        raise UavMecError(f"{out} exists; delete it, or choose another --out")
    from uavmec_agents.training.exporting import load_model

    model = load_model(folder, last=last)
    with replacing(out) as scratch:
        model.save(scratch)
    print(f"Wrote {out}. Load it with stable_baselines3.{type(model).__name__}.load({str(out)!r}).")
