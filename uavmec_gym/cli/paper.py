"""`uavmec paper`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.  [default: a new folder in figures/]"),
    ] = None,
) -> None:
    """Redraw the paper's figures 3 to 8 from Table I, and test each of its claims."""
    from uavmec_baselines.paper.reproduction import PAGE, count_verdicts, free_folder, reproduce

    folder = free_folder(out)
    claims = reproduce(folder)
    for claim in claims:
        if claim.verdict != "holds":
            print(f"{claim.where:<12}{claim.verdict:<9}{claim.statement}\n{'':21}{claim.ours}")
    print(f"\n{count_verdicts(claims)} Figures, data and all claims: {folder / PAGE}")
