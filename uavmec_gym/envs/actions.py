"""What an action means, and conversion between actions and physical decisions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uavmec_gym.envs.layout import FULL, Layout
from uavmec_gym.errors import ActionError
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import Vector
from uavmec_gym.solver.split import Demand
from uavmec_gym.types import FloatArray, Record, Records

FULL_SIZE = len(FULL)


@dataclass(frozen=True)
class Decision:
    """One slot's decision in physical units. A mode needs only the parts that it controls.

    Attributes:
        velocity_mps: (3,), the velocity to steer toward for the next slot.
        local_bits: (vehicles,), computed on board.
        uav_bits: (vehicles,), computed by the UAV.
        grsu_bits: (vehicles,), relayed. Read in `full` mode only; otherwise it is the rest.
        time_s: (vehicles, 4), for uplink, relay, the UAV's results and the GRSU's. `full` only.
    """

    velocity_mps: ArrayLike | None = None
    local_bits: ArrayLike | None = None
    uav_bits: ArrayLike | None = None
    grsu_bits: ArrayLike | None = None
    time_s: ArrayLike | None = None


def decision_of(allocations: Records, velocity_mps: FloatArray) -> Decision:
    """The decision that carries out one slot's (vehicles,) of `ALLOCATION`."""
    parts = (allocations[name] for name in ("local_bits", "uav_bits", "grsu_bits", "time_s"))
    return Decision(velocity_mps, *parts)


def checked_actions(actions: Any, shape: tuple[int, ...]) -> FloatArray:
    """A clipped float64 copy of `actions`, which must have this shape and hold no NaN."""
    try:
        array = np.asarray(actions)
        numeric = array.dtype.kind in "fiub"
    except (TypeError, ValueError, RuntimeError):
        numeric = False
    if not numeric:
        raise ActionError(
            f"an action is an array of real numbers of shape {shape}, got {actions!r}"
        )
    if array.shape != shape:
        raise ActionError(f"the action has shape {array.shape}; this env needs {shape}")
    clipped = np.array(array, np.float64, order="C")
    first_nan = _clip(clipped.reshape(-1))
    if first_nan >= 0:
        index = [int(i) for i in np.unravel_index(first_nan, shape)]
        raise ActionError(f"action{index} is NaN; actions are numbers in [-1, 1]")
    return clipped


@kernel
def _clip(values: FloatArray) -> int:
    """Clip in place. The index of the first NaN, or -1."""
    for i in range(len(values)):
        if np.isnan(values[i]):
            return i
        values[i] = min(max(values[i], -1.0), 1.0)
    return -1


@kernel
def wanted_velocity_mps(uav: Record, action: FloatArray) -> Vector:
    """The velocity that the motion part asks for. The cube keeps noise from costing climbs."""
    top_mps = uav.max_speed_mps
    return top_mps * action[0], top_mps * action[1], uav.max_climb_mps * action[2] ** 3


@kernel
def chosen_demand(service: Record, task_bits: float, action: FloatArray) -> Demand:
    """The bits that one vehicle's part gives to each route.

    The cubes give resolution near zero, where the best shares lie. The last allowed route takes
    what is left, except in `full` mode, where leaving bits unserved is the agent's choice too.
    """
    full = len(action) == FULL_SIZE
    relayed, lifted = service.grsu_cap_bits > 0, service.uav_cap_bits > 0
    local_bits = min(task_bits, service.local_cap_bits)
    if relayed or lifted or full:
        local_bits *= ((action[0] + 1) / 2) ** 3
    uav_bits = min(task_bits - local_bits, service.uav_cap_bits)
    if relayed or full:
        uav_bits *= ((action[1] + 1) / 2) ** 3
    grsu_bits = min(task_bits - local_bits - uav_bits, service.grsu_cap_bits)
    if full:
        grsu_bits *= min(action[2] + 1, 1.0)
    return Demand(task_bits, local_bits, uav_bits, grsu_bits, service.miss_price_j_per_bit)


@kernel
def chosen_times(service: Record, uav_bits: float, action: FloatArray, out: FloatArray) -> None:
    """Share out what the UAV's computing leaves of the window. Shares over 1 are scaled down."""
    free_s = max(service.window_s - uav_bits * service.uav_s_per_bit, 0.0)
    total = 0.0
    for phase in range(4):
        out[phase] = ((action[3 + phase] + 1) / 2) ** 2
        total += out[phase]
    for phase in range(4):
        out[phase] *= free_s / max(total, 1.0)


def to_decision(system: System, layout: Layout, task_bits: FloatArray, action: Any) -> Decision:
    """The decision that `action` stands for, in a slot with these tasks."""
    count = len(task_bits)
    action = checked_actions(action, (layout.action_size,))
    velocity_mps = (
        np.array(wanted_velocity_mps(system.uav, action)) if layout.motion_actions else None
    )
    if not layout.vehicle_actions:
        return Decision(velocity_mps)
    parts = action[len(layout.motion_actions) :].reshape(count, -1)
    demands = np.array(list(map(chosen_demand, system.services, task_bits, parts)))
    _, local_bits, uav_bits, grsu_bits, _ = demands.T
    time_s = None
    if layout.vehicle_actions == FULL:
        time_s = np.empty((count, 4))
        for k in range(count):
            chosen_times(system.services[k], uav_bits[k], parts[k], time_s[k])
    return Decision(velocity_mps, local_bits, uav_bits, grsu_bits, time_s)


def to_action(
    system: System, layout: Layout, task_bits: FloatArray, decision: Decision
) -> FloatArray:
    """The action nearest to `decision`. It is float64, so that nothing is lost to rounding."""
    services, uav, count = system.services, system.uav, len(task_bits)
    action = np.empty(layout.action_size)
    if layout.motion_actions:
        velocity_mps = _part(decision, "velocity_mps", (3,))
        top_mps = max(uav["max_speed_mps"], *np.abs(velocity_mps[:2]))
        action[:2] = velocity_mps[:2] / top_mps
        climb = velocity_mps[2] / max(uav["max_climb_mps"], abs(velocity_mps[2]), 1e-300)
        action[2] = np.cbrt(climb)
    if not layout.vehicle_actions:
        return action
    parts = action[len(layout.motion_actions) :].reshape(count, -1)
    most_bits = np.minimum(task_bits, services["local_cap_bits"])
    local_bits = np.clip(_part(decision, "local_bits", (count,)), 0, most_bits)
    parts[:, 0] = 2 * np.cbrt(_share(local_bits, most_bits)) - 1
    most_bits = np.minimum(task_bits - local_bits, services["uav_cap_bits"])
    uav_bits = np.clip(_part(decision, "uav_bits", (count,)), 0, most_bits)
    parts[:, 1] = 2 * np.cbrt(_share(uav_bits, most_bits)) - 1
    if layout.vehicle_actions == FULL:
        grsu_bits = _part(decision, "grsu_bits", (count,))
        parts[:, 2] = _share(grsu_bits, task_bits - local_bits - uav_bits) - 1
        free_s = services["window_s"] - uav_bits * services["uav_s_per_bit"]
        time_s = _part(decision, "time_s", (count, 4))
        parts[:, 3:] = 2 * np.sqrt(_share(time_s, free_s[:, None])) - 1
    return action


def _part(decision: Decision, name: str, shape: tuple[int, ...]) -> FloatArray:
    value = getattr(decision, name)
    try:
        array = np.broadcast_to(np.asarray(value, np.float64), shape)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ActionError(
            f"this mode needs Decision.{name}, finite and of shape {shape}; got {value!r}"
        )
    return array


def _share(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.clip(part / np.maximum(whole, 1e-200), 0, 1)
