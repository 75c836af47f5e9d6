"""The tasks: registered ids whose scenario and control mode are fixed, so that papers can compare.

A task's row never changes. A change to what it means needs a new version of its id.
"""

from typing import NamedTuple

import gymnasium

DEFAULT_CONTROL = "joint"


class Task(NamedTuple):
    """The arguments of `UavMec-v0` that an id stands for."""

    scenario: str
    control: str = DEFAULT_CONTROL


TASKS = {
    "UavMec-Highway-v0": Task("highway"),
    "UavMec-Remote-v0": Task("remote"),
    "UavMec-Dense-v0": Task("dense"),
    "UavMec-Binary-v0": Task("binary", "binary"),
    "UavMec-City-v0": Task("city"),
    "UavMec-Banking-v0": Task("banking"),
    "UavMec-Realtime-v0": Task("realtime"),
    "UavMec-Backlog-v0": Task("backlog"),
    "UavMec-Swarm-v0": Task("swarm"),
}


def task_id(source: object) -> str | None:
    """The id that `source` spells, in any case and with or without `uavmec_gym:`, if it is one."""
    wanted = source.strip().lower().removeprefix("uavmec_gym:") if isinstance(source, str) else None
    return next((name for name in TASKS if name.lower() == wanted), None)


def find_task(source: object) -> Task | None:
    """The task that `source` is the id of."""
    return TASKS.get(task_id(source) or "")


def control_for(source: object, control: str | None = None) -> str:
    """`control` if it is given, or else the mode of the task `source`, or else `joint`."""
    if control is not None:
        return control
    task = find_task(source)
    return DEFAULT_CONTROL if task is None else task.control


def register_envs() -> None:
    """Tell Gymnasium of the general env and of each task, single and vector."""
    tasks = {name: task._asdict() for name, task in TASKS.items()}
    for name, kwargs in {"UavMec-v0": {}, **tasks}.items():
        gymnasium.register(
            name,
            entry_point="uavmec_gym:UavMecEnv",
            vector_entry_point="uavmec_gym:UavMecVectorEnv",
            kwargs=kwargs,
        )
