"""Options that `uavmec train` and `uavmec sweep` share."""

from typing import Annotated

import typer

Steps = Annotated[
    str | None,
    typer.Option(metavar="N", help="Steps to train for, as 200000 or 2e5. [default: tuned]"),
]
Control = Annotated[
    str | None,
    typer.Option(metavar="MODE", help="The control mode. [default: the task's, or joint]"),
]
Hyper = Annotated[
    list[str] | None,
    typer.Option("--hyper", metavar="KEY=VALUE", help="Change a hyperparameter. Repeatable."),
]
Imitate = Annotated[
    str | None,
    typer.Option(metavar="TEACHER", help="Start by imitating mpc or planner (ppo and a2c)."),
]
Threads = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=256,
        metavar="N",
        help="Threads of a run's torch and env. [default: 1, and all for the env of a single run]",
    ),
]
