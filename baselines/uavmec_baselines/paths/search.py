"""Local search over a path's velocities, and the guesses that it starts from."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fmin_l_bfgs_b

from uavmec_baselines.blas import one_blas_thread
from uavmec_baselines.paths.objective import KNOT_SIZE, Outlook, path_cost_j
from uavmec_gym.physics.computing import RELAY, UPLINK
from uavmec_gym.physics.flight import fly, least_power_speed_mps
from uavmec_gym.physics.system import System
from uavmec_gym.types import FloatArray


class Found(NamedTuple):
    """A path as (slots, 3) velocities from now on, and its cost on the sketched channel."""

    cost_j: float
    velocity_mps: FloatArray


def knots_of(velocity_mps: FloatArray) -> FloatArray:
    """(knots, `KNOT_SIZE`) from (knots, 3)."""
    up_and_down = np.maximum(velocity_mps[:, 2:] * [1, -1], 0)
    return np.ascontiguousarray(np.hstack([velocity_mps[:, :2], up_and_down]))


def improve(
    system: System,
    outlook: Outlook,
    knot_slots: NDArray[np.int64],
    guess_mps: FloatArray,
    evaluations: int,
    stiffness: float = 1.0,
) -> Found:
    """L-BFGS-B from `guess_mps`. `stiffness` scales the penalty for breaking flight limits."""
    uav = system.uav
    at_knots = guess_mps[knot_slots]
    at_knots[0] = outlook.velocity_mps[outlook.uav]
    knots = knots_of(at_knots)
    gradient = np.empty_like(knots)
    # Penalties and tolerances are in units of a slot's cost, whatever the scenario's scale.
    unit_j = max(
        path_cost_j(system, outlook, knot_slots, knots, 0.0, gradient) / len(guess_mps), 1e-30
    )
    stiffness_j = 0.03 * stiffness * unit_j

    def cost(free: FloatArray) -> float:
        knots[1:] = free.reshape(-1, KNOT_SIZE)
        return path_cost_j(system, outlook, knot_slots, knots, stiffness_j, gradient) / unit_j

    top, climb = uav["max_speed_mps"], max(uav["max_climb_mps"], 1e-12)
    bounds = [(-top, top), (-top, top), (0.0, climb), (0.0, climb)] * (len(knots) - 1)
    with one_blas_thread():
        best, value, _ = fmin_l_bfgs_b(
            cost,
            knots[1:].flatten(),
            # L-BFGS-B asks for each gradient right after the cost at the same point.
            lambda _: gradient[1:].ravel() / unit_j,
            bounds=bounds,
            maxfun=evaluations,
            factr=1e9,
            pgtol=1e-5,
            m=12,
        )
    knots[1:] = best.reshape(-1, KNOT_SIZE)
    slots = np.arange(knot_slots[-1] + 1)
    columns = knots[:, 0], knots[:, 1], knots[:, 2] - knots[:, 3]
    return Found(
        value * unit_j, np.stack([np.interp(slots, knot_slots, c) for c in columns], axis=1)
    )


def guesses(system: System, outlook: Outlook, slots: int) -> Iterator[FloatArray]:
    """Unlike paths to start from, the likeliest first: (slots, 3) velocities, all flyable."""
    uav = system.uav
    time_s = uav["slot_s"] * np.arange(slots)
    cheapest_mps = least_power_speed_mps(uav)
    used = outlook.services[-1]["link"][:, [UPLINK, RELAY]]
    if (own := system.links["uav"][used[:, 0]] == outlook.uav).any():
        used = used[own]
    last_m = outlook.ends["position_m"][-1, used].mean(axis=0) - outlook.position_m[outlook.uav]
    chase, homeward = last_m[:, 0] + 1j * last_m[:, 1]
    chase_mps = abs(chase) / max(time_s[-1], uav["slot_s"])
    ahead = np.exp(1j * np.angle(chase))
    # Where the cheapest speed outruns the vehicles, weaving or circling sheds the difference.
    sway_rad = min(2 * math.sqrt(max(1 - chase_mps / max(cheapest_mps, 1e-9), 0.04)), 2.4)
    turn_rate = 0.8 * uav["max_change_mps"] / uav["slot_s"] / max(cheapest_mps, 1.0)
    speed_mps = max(chase_mps, cheapest_mps)
    level: list[complex | NDArray[np.complex128]] = [ahead * (chase_mps + cheapest_mps) / 2]
    for side in (1, -1):
        level.append(
            ahead
            * speed_mps
            * np.exp(1j * side * sway_rad * np.cos(np.pi * time_s / max(time_s[-1], 1e-9)))
        )
    level.append(cheapest_mps * np.exp(1j * np.angle(homeward)))
    for side in (1, -1):
        level.append(
            ahead * speed_mps * np.exp(1j * side * sway_rad * np.sin(turn_rate * time_s / sway_rad))
        )
        level.append(ahead * cheapest_mps * np.exp(1j * side * turn_rate * time_s))
    for wanted in level:
        planar = np.broadcast_to(wanted, slots)
        yield _flown(system, outlook, np.stack([planar.real, planar.imag, 0 * time_s], axis=1))


def _flown(system: System, outlook: Outlook, wanted_mps: FloatArray) -> FloatArray:
    """The velocities that the UAV reaches when it asks for `wanted_mps`, slot by slot."""
    position_m, velocity_mps = np.empty((2, *wanted_mps.shape))
    position_m[0], velocity_mps[0] = (
        outlook.position_m[outlook.uav],
        outlook.velocity_mps[outlook.uav],
    )
    fly(system.uav, np.ascontiguousarray(wanted_mps[1:]), position_m, velocity_mps)
    flyable: FloatArray = velocity_mps
    return flyable
