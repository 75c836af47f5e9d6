"""Options that `uavmec train` and `uavmec sweep` share."""

import itertools
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario.loading import parse_value
from uavmec_gym.shell import shell_line

if TYPE_CHECKING:
    from uavmec_agents.runs.folders import Job

Steps = Annotated[
    str | None,
    typer.Option(metavar="N", help="Steps to train for, as 200000 or 2e5. [default: tuned]"),
]
Control = Annotated[
    str | None, typer.Option(metavar="MODE", help="joint, motion, split or full. [default: joint]")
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
        min=1, max=256, metavar="N", help="Threads of a run's torch and env. [default: 1]"
    ),
]


def hyperparameter_changes(assignments: list[str] | None, steps: str | None) -> dict[str, Any]:
    """What `--hyper` and `--steps` ask for."""
    changes = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals:
            raise UavMecError(f"--hyper {assignment}: expected KEY=VALUE, such as gamma=0.95")
        changes[key.strip().lower()] = _value(text)
    return changes if steps is None else changes | {"steps": _value(steps)}


def _value(text: str) -> Any:
    """TOML, or what a Python user would type: True, or .5."""
    value = parse_value(text.lower())
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return text


def train_line(
    job: "Job", source: str, assignments: list[str] | None, hyper: list[str] | None
) -> str:
    """The `uavmec train` command that makes the run of `job`."""
    options = [
        ("algo", job.algo),
        ("scenario", source),
        *(("set", assignment) for assignment in assignments or ()),
        ("control", None if job.control == "joint" else job.control),
        ("steps", job.hyperparameters.steps),
        ("seed", job.seed),
        *(("hyper", assignment) for assignment in hyper or ()),
        ("imitate", job.imitate),
        ("threads", None if job.threads == 1 else job.threads),
    ]
    given = [(f"--{name}", value) for name, value in options if value is not None]
    return shell_line("uavmec", "train", *itertools.chain.from_iterable(given))
