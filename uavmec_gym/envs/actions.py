"""What an action means."""

from typing import Any

import numpy as np

from uavmec_gym.envs.layout import FULL, SPLIT
from uavmec_gym.envs.queueing import due_bits
from uavmec_gym.errors import ActionError
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.seating import range_m
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import Vector
from uavmec_gym.solver.slot import route_demand
from uavmec_gym.solver.split import Demand
from uavmec_gym.types import FloatArray, Indices, Record, Records

FULL_SIZE, _QUEUED_SIZE = len(FULL), len(SPLIT) + 1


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
def chosen_uavs(
    system: System, flights: Records, ends: Records, claims: FloatArray, out: Indices
) -> None:
    """Each vehicle goes to the UAV with the highest claim; of equal ones, to the nearest."""
    for k in range(len(out)):
        best = (-2.0, 0.0)
        for u in range(len(flights)):
            offer = claims[k * len(flights) + u], -range_m(system, flights, ends, u, k)
            if offer > best:
                best, out[k] = offer, u


@kernel
def chosen_bits(queue: FloatArray, slots_left: int, pace_bits: float, action: FloatArray) -> float:
    """What one vehicle's part takes from its queue: all that is due, and a share of the rest."""
    if len(action) != _QUEUED_SIZE:
        return pace_bits
    least_bits, most_bits = due_bits(queue, slots_left, 1), due_bits(queue, 1, 1)
    bits: float = least_bits + (most_bits - least_bits) * ((action[2] + 1) / 2) ** 2
    return bits


@kernel
def chosen_demand(service: Record, task_bits: float, action: FloatArray) -> Demand:
    """The bits that one vehicle's part gives to each route.

    The cubes give resolution near zero, where the best shares lie. The last allowed route takes
    what is left, except in `full` mode, where leaving bits unserved is the agent's choice too.
    """
    if service.whole_tasks:
        route = 0 if action[0] > 0 else 1 if action[1] > 0 else 2
        return route_demand(service, task_bits, route, service.miss_price_j_per_bit)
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
