"""Conversion between actions and decisions in physical units."""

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
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.solver.timing import serve
from uavmec_gym.types import FloatArray, Records

# A share of the task below this is rounding.
_NOTICEABLE = 1e-3


@dataclass(frozen=True)
class Decision:
    """One slot's decision in physical units. A mode needs only the parts that it controls.

    Attributes:
        velocity_mps: (3,), the velocity to steer toward for the next slot.
        local_bits: (vehicles,), computed on board.
        uav_bits: (vehicles,), computed by the UAV.
        grsu_bits: (vehicles,), relayed. Read in `full` mode only; otherwise it is the rest.
        time_s: (vehicles, 4), for uplink, relay, the UAV's results and the GRSU's. `full` only.
        serve_bits: (vehicles,), taken from each queue and split as above. None: at an even pace.
    """

    velocity_mps: ArrayLike | None = None
    local_bits: ArrayLike | None = None
    uav_bits: ArrayLike | None = None
    grsu_bits: ArrayLike | None = None
    time_s: ArrayLike | None = None
    serve_bits: ArrayLike | None = None


def decision_of(
    allocations: Records, velocity_mps: FloatArray, serve_bits: FloatArray | None = None
) -> Decision:
    """The decision that carries out one slot's (vehicles,) of `ALLOCATION`."""
    parts = (allocations[name] for name in ("local_bits", "uav_bits", "grsu_bits", "time_s"))
    return Decision(velocity_mps, *parts, serve_bits=serve_bits)


def to_decision(simulation: Simulation, env: int, action: Any) -> Decision:
    """The decision that `action` stands for in this env's slot."""
    system, layout = simulation.system, simulation.continuous_layout
    action = simulation.checked(action, env)[0]
    velocity_mps = (
        np.array(wanted_velocity_mps(system.uav, action)) if layout.motion_actions else None
    )
    if not layout.vehicle_actions:
        return Decision(velocity_mps)
    queues, slots_left = simulation.queues(env)
    parts = action[len(layout.motion_actions) :].reshape(layout.vehicles, -1)
    rows = zip(queues, simulation.batch.pace_bits[env], parts, strict=True)
    bits = np.array([chosen_bits(queue, slots_left, pace, part) for queue, pace, part in rows])
    caps_bits = np.array(list(map(chosen_demand, system.services, bits, parts)))[:, 1:4]
    local_bits, uav_bits, grsu_bits = np.minimum(caps_bits.T, bits)
    time_s = None
    if layout.vehicle_actions == FULL:
        time_s = np.empty((layout.vehicles, 4))
        for k, service in enumerate(system.services):
            chosen_times(service, uav_bits[k], parts[k], time_s[k])
    serve_bits = bits if queues.shape[1] > 1 else None
    return Decision(velocity_mps, local_bits, uav_bits, grsu_bits, time_s, serve_bits)


def to_action(simulation: Simulation, env: int, decision: Decision) -> Any:
    """The action nearest to `decision`. It is float64, so that nothing is lost to rounding."""
    uav, layout = simulation.system.uav, simulation.continuous_layout
    action = np.empty(layout.action_size)
    if layout.motion_actions:
        velocity_mps = part_of(decision, "velocity_mps", (3,))
        top_mps = max(uav["max_speed_mps"], *np.abs(velocity_mps[:2]))
        action[:2] = velocity_mps[:2] / top_mps
        action[2] = np.cbrt(
            velocity_mps[2] / max(uav["max_climb_mps"], abs(velocity_mps[2]), 1e-300)
        )
    if layout.vehicle_actions:
        parts = action[len(layout.motion_actions) :].reshape(layout.vehicles, -1)
        _write_splits(simulation, env, decision, parts)
    if simulation.layout.choices:
        return nearest_choice(uav, simulation.flights(env)["velocity_mps"][0], action)
    return action


def _write_splits(simulation: Simulation, env: int, decision: Decision, parts: FloatArray) -> None:
    services, count = simulation.system.services, len(parts)
    queues, slots_left = simulation.queues(env)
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
    most_bits = np.minimum(bits, services["local_cap_bits"])
    local_bits = np.clip(local_bits, 0, most_bits)
    parts[:, 0] = 2 * np.cbrt(_share(local_bits, most_bits)) - 1
    most_bits = np.minimum(bits - local_bits, services["uav_cap_bits"])
    uav_bits = np.clip(uav_bits, 0, most_bits)
    parts[:, 1] = 2 * np.cbrt(_share(uav_bits, most_bits)) - 1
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
    for k in np.flatnonzero(np.abs(rest - asked) > _NOTICEABLE * bits):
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
