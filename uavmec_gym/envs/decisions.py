"""Conversion between actions and decisions in physical units."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uavmec_gym.envs.actions import chosen_bits, chosen_demand, chosen_times, wanted_velocity_mps
from uavmec_gym.envs.binary import nearest_choice
from uavmec_gym.envs.layout import FULL
from uavmec_gym.envs.queueing import due_bits
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.errors import ActionError
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.physics.system import System
from uavmec_gym.solver.association import association_of
from uavmec_gym.solver.timing import serve
from uavmec_gym.types import FloatArray, Indices, Records

# A share of the task below this is rounding.
_NOTICEABLE = 1e-3


@dataclass(frozen=True)
class Decision:
    """One slot's decision in physical units. A mode needs only the parts that it controls.

    Attributes:
        velocity_mps: (3,) or (UAVs, 3), the velocity to steer toward for the next slot.
        local_bits: (vehicles,), computed on board.
        uav_bits: (vehicles,), computed by the UAV.
        grsu_bits: (vehicles,), relayed. Read in `full` mode only; otherwise it is the rest.
        time_s: (vehicles, 4), for uplink, relay, the UAV's results and the GRSU's. `full` only.
        serve_bits: (vehicles,), taken from each queue and split as above. None: at an even pace.
        association: (vehicles,), the UAV that serves each, counted from 0. None: the nearest.
    """

    velocity_mps: ArrayLike | None = None
    local_bits: ArrayLike | None = None
    uav_bits: ArrayLike | None = None
    grsu_bits: ArrayLike | None = None
    time_s: ArrayLike | None = None
    serve_bits: ArrayLike | None = None
    association: ArrayLike | None = None


def decision_of(
    system: System, services: Records, allocations: Records, velocity_mps: FloatArray
) -> Decision:
    """The decision that carries out one slot's (vehicles,) of `ALLOCATION`."""
    parts = {name: allocations[name] for name in ("local_bits", "uav_bits", "grsu_bits", "time_s")}
    association = association_of(system, services.ravel()) if len(system.uavs) > 1 else None
    return Decision(np.squeeze(velocity_mps), **parts, association=association)


def to_decision(simulation: Simulation, env: int, action: Any) -> Decision:
    """The decision that `action` stands for in this env's slot."""
    system, layout = simulation.system, simulation.continuous_layout
    action = simulation.checked(action, env)[0]
    velocity_mps = association = None
    if layout.motion_actions:
        motions = action[: layout.splits.start].reshape(layout.uavs, -1)
        velocity_mps = np.squeeze([wanted_velocity_mps(system.uav, part) for part in motions])
    if not layout.vehicle_actions:
        return Decision(velocity_mps)
    queues, slots_left = simulation.queues(env)
    parts = action[layout.splits].reshape(layout.vehicles, -1)
    rows = zip(queues, simulation.batch.pace_bits[env], parts, strict=True)
    bits = np.array([chosen_bits(queue, slots_left, pace, part) for queue, pace, part in rows])
    if layout.uavs > 1:
        association = simulation.uavs_by_claims(env, action[layout.claims])
    services = simulation.services(env, bits, association)
    caps_bits = np.array(list(map(chosen_demand, services, bits, parts)))[:, 1:4]
    local_bits, uav_bits, grsu_bits = np.minimum(caps_bits.T, bits)
    time_s = None
    if layout.vehicle_actions == FULL:
        time_s = np.empty((layout.vehicles, 4))
        for k, service in enumerate(services):
            chosen_times(service, uav_bits[k], parts[k], time_s[k])
    serve_bits = bits if queues.shape[1] > 1 else None
    return Decision(velocity_mps, local_bits, uav_bits, grsu_bits, time_s, serve_bits, association)


def to_action(simulation: Simulation, env: int, decision: Decision) -> Any:
    """The action nearest to `decision`. It is float64, so that nothing is lost to rounding."""
    uav, layout = simulation.system.uav, simulation.continuous_layout
    action = np.empty(layout.action_size)
    if layout.motion_actions:
        wanted = part_of(decision, "velocity_mps", (layout.uavs, 3)).tolist()
        for u, (x, y, z) in enumerate(wanted):
            top_mps = max(uav["max_speed_mps"], abs(x), abs(y))
            climb = np.cbrt(z / max(uav["max_climb_mps"], abs(z), 1e-300))
            action[3 * u : 3 * u + 3] = x / top_mps, y / top_mps, climb
    if layout.vehicle_actions:
        association = association_in(simulation, env, decision)
        if association is not None:
            action[layout.claims] = 2 * np.eye(layout.uavs)[association].ravel() - 1
        services = simulation.services(env, simulation.batch.pace_bits[env], association)
        parts = action[layout.splits].reshape(layout.vehicles, -1)
        _write_splits(simulation, env, decision, services, parts)
    if simulation.layout.choices:
        return nearest_choice(uav, simulation.flights(env)["velocity_mps"][0], action)
    return action


def association_in(simulation: Simulation, env: int, decision: Decision) -> Indices | None:
    """A decision's association, checked. One UAV has none."""
    layout = simulation.layout
    if decision.association is None:
        return simulation.uavs_by_claims(env) if layout.uavs > 1 else None
    chosen = part_of(decision, "association", (layout.vehicles,))
    if not np.isin(chosen, range(layout.uavs)).all():
        raise ActionError(
            f"Decision.association holds whole numbers from 0 to {layout.uavs - 1}; got {chosen}"
        )
    return np.array(chosen, np.int64) if layout.uavs > 1 else None


def split_actions(
    services: Records, task_bits: FloatArray, local_bits: FloatArray, uav_bits: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The (..., 2) numbers that ask for these bits on the two CPUs, and the bits that fit there."""
    bits = np.array([task_bits, local_bits, uav_bits], np.float64)
    actions = np.empty((*task_bits.shape, 2))
    _fit_splits(services.ravel(), bits.reshape(3, -1), actions.reshape(-1, 2))
    return actions, bits[1], bits[2]


@kernel
def _fit_splits(services: Records, bits: FloatArray, actions: FloatArray) -> None:
    """Baselines need this in every slot, where NumPy's calls would take longer than the step."""
    for task in range(len(actions)):
        service, rest_bits = services[task % len(services)], bits[0, task]
        for cpu, cap_bits in enumerate((service.local_cap_bits, service.uav_cap_bits)):
            room_bits = min(rest_bits, cap_bits)
            bits[1 + cpu, task] = taken_bits = min(max(bits[1 + cpu, task], 0.0), room_bits)
            actions[task, cpu] = 2 * np.cbrt(taken_bits / max(room_bits, 1e-200)) - 1
            rest_bits -= taken_bits


def _write_splits(
    simulation: Simulation, env: int, decision: Decision, services: Records, parts: FloatArray
) -> None:
    count, (queues, slots_left) = len(parts), simulation.queues(env)
    bits, names = queues.sum(axis=1), simulation.continuous_layout.vehicle_actions
    if "serve_share" in names:
        due = np.array([due_bits(queue, slots_left, 1) for queue in queues])
        wanted = simulation.batch.pace_bits[env]
        if decision.serve_bits is not None:
            wanted = part_of(decision, "serve_bits", (count,))
        parts[:, 2] = 2 * np.sqrt(_share(wanted - due, bits - due)) - 1
        bits = np.clip(wanted, due, bits)
    local_bits, uav_bits = (
        part_of(decision, name, (count,)) for name in ("local_bits", "uav_bits")
    )
    asked = None
    if decision.grsu_bits is not None or names == FULL:
        asked = part_of(decision, "grsu_bits", (count,))
    if simulation.scenario.offload.whole_tasks:
        rest = bits - local_bits - uav_bits if asked is None else asked
        parts[:] = 2 * np.eye(3, 2)[np.argmax([local_bits, uav_bits, rest], axis=0)] - 1
        return
    parts[:, :2], local_bits, uav_bits = split_actions(services, bits, local_bits, uav_bits)
    if asked is None:
        return
    rest = bits - local_bits - uav_bits
    if names == FULL:
        parts[:, 2] = _share(asked, rest) - 1
        free_s = services["window_s"] - uav_bits * services["uav_s_per_bit"]
        parts[:, 3:] = (
            2 * np.sqrt(_share(part_of(decision, "time_s", (count, 4)), free_s[:, None])) - 1
        )
        return
    for k in (np.abs(rest - asked) > _NOTICEABLE * bits).nonzero()[0]:
        # The oracle's decision for an overloaded slot leaves a rest too, which the env misses.
        played = np.zeros(1, ALLOCATION)[0]
        demand = chosen_demand(services[k], bits[k], parts[k])
        serve(services[k], simulation.batch.gains[env], demand, played)
        if abs(played["grsu_bits"] - asked[k]) > _NOTICEABLE * bits[k]:
            warnings.warn(
                f"control='{simulation.control}' ignores Decision.grsu_bits: the GRSU gets all "
                "that local_bits and uav_bits leave. To leave bits unserved, use control='full'; "
                "to close the route, set offload.routes",
                stacklevel=4,
            )


def part_of(decision: Decision, name: str, shape: tuple[int, ...]) -> FloatArray:
    """One field of `decision`, checked."""
    value = getattr(decision, name)
    try:
        array = np.empty(shape)
        given = np.asarray(value, np.float64)
        array[...] = given if given.ndim <= len(shape) else np.nan
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not all(map(math.isfinite, array.flat)):
        raise ActionError(
            f"this mode needs Decision.{name}, finite and of shape {shape}; got {value!r}"
        )
    return array


def _share(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.clip(part / np.maximum(whole, 1e-200), 0, 1)
