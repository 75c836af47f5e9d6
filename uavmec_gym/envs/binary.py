"""The `binary` mode: one whole number that stands for a `joint` action on whole tasks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.layout import STEPS
from uavmec_gym.errors import ActionError
from uavmec_gym.types import FloatArray, Record

# The two numbers of a `joint` action that choose each route.
_ROUTE_PARTS = 2 * np.eye(3, 2) - 1


def checked_choices(actions: Any, shape: tuple[int, ...], count: int) -> NDArray[np.int64]:
    """`actions` as whole numbers below `count`, of this shape."""
    try:
        array = np.asarray(actions).reshape(shape)
        whole = (
            array.dtype.kind in "iuf"
            and ((array >= 0) & (array < count)).all()
            and not (array % 1).any()
        )
    except (TypeError, ValueError, RuntimeError):
        whole = False
    if not whole:
        each = f" for each of {shape[0]} envs" if shape else ""
        raise ActionError(
            f"an action is a whole number from 0 to {count - 1}{each}, got {actions!r}"
        )
    return array.astype(np.int64)


def joint_actions(uav: Record, velocity_mps: FloatArray, digits: NDArray[np.int64]) -> FloatArray:
    """(envs, size) for (envs, 1 + vehicles) digits: the step, then each vehicle's route."""
    wanted = _stepped(uav, velocity_mps, np.take(STEPS, digits[:, 0]))
    routes = _ROUTE_PARTS[digits[:, 1:]].reshape(len(digits), -1)
    columns = [wanted.real, wanted.imag, np.zeros(len(digits)), routes]
    return np.ascontiguousarray(np.column_stack(columns))


def nearest_choice(uav: Record, velocity_mps: FloatArray, action: FloatArray) -> int:
    """The whole number that comes nearest to a `joint` action."""
    choice = int(
        np.abs(_stepped(uav, velocity_mps, np.array(STEPS)) - complex(*action[:2])).argmin()
    )
    for local, lifted in action[3:].reshape(-1, 2):
        choice = 3 * choice + (0 if local > 0 else 1 if lifted > 0 else 2)
    return choice


def _stepped(uav: Record, velocity_mps: FloatArray, steps: NDArray[Any]) -> NDArray[Any]:
    """The horizontal velocity after each step, as x + jy in units of the top speed."""
    now = velocity_mps[..., 0] + 1j * velocity_mps[..., 1]
    change = uav["max_change_mps"] * steps * np.exp(1j * np.angle(now))
    wanted: NDArray[Any] = (now + change) / uav["max_speed_mps"]
    return wanted
