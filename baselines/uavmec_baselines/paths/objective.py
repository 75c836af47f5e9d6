"""The cost of a path and its gradient, with Algorithm 1 inside."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_baselines.paths.sketch import MODES, sketch_gains
from uavmec_gym.physics.blockage import shadow_gain
from uavmec_gym.physics.channel import FULL_RANK, link_ray
from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.physics.computing import ALLOCATION, RELAY, UPLINK
from uavmec_gym.physics.flight import STEADY, flight_cost_j, level_cost_j
from uavmec_gym.physics.seating import link_of
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import Vector, load, minus, moved, norm
from uavmec_gym.solver.slot import solve_slot
from uavmec_gym.types import FloatArray, Record, Records

# A knot holds the velocity along x and y, and the speeds up and down, which are not negative:
# that makes the cost of |v_z| smooth.
KNOT_SIZE = 4

_NUDGE = 1e-4
# The separation price sets in smoothly over this share of the separation.
_ROUNDED = 0.1
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Outlook(NamedTuple):
    """What is known or expected from now to the horizon, at some sample slots."""

    uav: int  # whose path it is
    position_m: FloatArray  # (UAVs, 3), now
    velocity_mps: FloatArray  # (UAVs, 3)
    slot: NDArray[np.int64]  # (samples,), counted from now, rising
    weight: FloatArray  # (samples,): how many slots each stands for
    ends: Records  # (samples, links) of END
    blend_rad: FloatArray  # (samples,): a wider one than the channel's stands for a vague skyline
    task_bits: FloatArray  # (samples, equally likely cases, vehicles)
    services: Records  # (samples, vehicles) of SERVICE, or one row for all samples
    others_m: FloatArray = np.empty((0, 0, 3))  # (slots, UAVs, 3), if there are several


@allocating_kernel
def path_cost_j(
    system: System,
    outlook: Outlook,
    knot_slots: NDArray[np.int64],
    knots: FloatArray,
    stiffness_j: float,
    gradient: FloatArray,
) -> float:
    """The cost of the path whose velocity is linear between knots, and its gradient by knot.

    Knot 0 is now, and fixed. Breaking a flight limit by 1 m/s for a slot costs `stiffness_j`.
    """
    airframe, slots = system.uavs[outlook.uav], knot_slots[-1] + 1
    motion, by_motion = np.empty((slots, KNOT_SIZE)), np.zeros((slots, KNOT_SIZE))
    position_m, by_position = np.empty((slots, 3)), np.zeros((slots, 3))
    for knot in range(len(knots) - 1):
        for slot in range(knot_slots[knot], knot_slots[knot + 1] + 1):
            share = (slot - knot_slots[knot]) / (knot_slots[knot + 1] - knot_slots[knot])
            for i in range(KNOT_SIZE):
                motion[slot, i] = (1 - share) * knots[knot, i] + share * knots[knot + 1, i]

    cost_j, here_m = 0.0, load(outlook.position_m[outlook.uav])
    for slot in range(slots):
        position_m[slot, 0], position_m[slot, 1], position_m[slot, 2] = here_m
        here_m = moved(here_m, _velocity(motion[slot]), airframe.slot_s)
        cost_j += _flight_j(airframe, motion[slot], by_motion[slot])
        if slot > 0:
            if airframe.per_gravity_s2_per_m > 0:
                cost_j += _turning_j(airframe, motion, slot, by_motion)
            breach = _breach(airframe, motion, position_m[slot, 2], slot, stiffness_j, by_motion)
            cost_j += breach[0]
            by_position[slot, 2] = breach[1]
            if len(outlook.others_m):
                cost_j += _crowding_j(airframe, outlook, slot, position_m[slot], by_position[slot])

    scratch = np.empty((3, len(system.links), sketched_modes(system)))
    allocations = np.empty(1, ALLOCATION)
    for sample, slot in enumerate(outlook.slot):
        uav = load(position_m[slot]), _velocity(motion[slot])
        cost_j += _sample_j(
            system, outlook, sample, uav, scratch, allocations, by_position[slot], by_motion[slot]
        )

    later = (0.0, 0.0, 0.0)
    for slot in range(slots - 1, -1, -1):
        _add_by_velocity(by_motion[slot], later)
        later = moved(later, load(by_position[slot]), airframe.slot_s)
    gradient.fill(0.0)
    for knot in range(len(knots) - 1):
        for slot in range(knot_slots[knot] + 1, knot_slots[knot + 1] + 1):
            share = (slot - knot_slots[knot]) / (knot_slots[knot + 1] - knot_slots[knot])
            for i in range(KNOT_SIZE):
                gradient[knot, i] += (1 - share) * by_motion[slot, i]
                gradient[knot + 1, i] += share * by_motion[slot, i]
    return cost_j


@kernel
def sketched_modes(system: System) -> int:
    """The length of a link's row of sketched gains."""
    modes: int = system.uav_arrays[0].elements if system.links[0].model == FULL_RANK else MODES
    return modes


@kernel
def sketch_samples(
    system: System, outlook: Outlook, velocity_mps: FloatArray, out: FloatArray
) -> None:
    """(samples, links, modes) for all UAVs, at `others_m` and with these velocities."""
    for sample, slot in enumerate(outlook.slot):
        for i, link in enumerate(system.links):
            uav = load(outlook.others_m[slot, link.uav]), load(velocity_mps[slot, link.uav])
            ray = link_ray(outlook.ends[sample, i], *uav)
            _sketch(system, outlook, (sample, i), ray, out[sample, i])


@kernel
def _crowding_j(
    airframe: Record, outlook: Outlook, slot: int, here_m: FloatArray, by_position: FloatArray
) -> float:
    """The separation price with each other UAV, rounded off just outside its reach."""
    cost_j, edge_m = 0.0, _ROUNDED * airframe.min_separation_m
    for other in range(outlook.others_m.shape[1]):
        apart_m = minus(load(here_m), load(outlook.others_m[slot, other]))
        range_m = norm(apart_m) + 1e-9
        short_m = airframe.min_separation_m + edge_m - range_m
        if other != outlook.uav and short_m > 0 and edge_m > 0:
            price = airframe.separation_price_j / airframe.min_separation_m
            steep = min(short_m / edge_m, 1.0)
            cost_j += price * steep * (short_m - steep * edge_m / 2)
            for axis in range(3):
                by_position[axis] -= price * steep * apart_m[axis] / range_m
    return cost_j


@kernel
def _velocity(motion: FloatArray) -> Vector:
    return motion[0], motion[1], motion[2] - motion[3]


@kernel
def _add_by_velocity(by_motion: FloatArray, by_velocity: Vector) -> None:
    by_motion[0] += by_velocity[0]
    by_motion[1] += by_velocity[1]
    by_motion[2] += by_velocity[2]
    by_motion[3] -= by_velocity[2]


@kernel
def _flight_j(airframe: Record, motion: FloatArray, by_motion: FloatArray) -> float:
    speed = max(math.sqrt(motion[0] ** 2 + motion[1] ** 2), 0.1 * airframe.min_speed_mps + _NUDGE)
    level_j = level_cost_j(airframe, speed)
    slope = (level_cost_j(airframe, speed + _NUDGE) - level_j) / _NUDGE
    climb_j = flight_cost_j(airframe, (speed, 0.0, 1.0), STEADY) - level_j
    for i in range(2):
        by_motion[i] += slope * motion[i] / speed
        by_motion[2 + i] += climb_j
    cost_j: float = level_j + climb_j * (motion[2] + motion[3])
    return cost_j


@kernel
def _turning_j(airframe: Record, motion: FloatArray, slot: int, by_motion: FloatArray) -> float:
    """What the change of velocity into `slot` adds to the cost of steady flight."""
    before, now = _velocity(motion[slot - 1]), _velocity(motion[slot])
    for axis in range(2):
        for nudge in (-_NUDGE, _NUDGE):
            sooner, later = moved(before, _AXES[axis], nudge), moved(now, _AXES[axis], nudge)
            by_motion[slot - 1, axis] += _turn_j(airframe, sooner, now) / (2 * nudge)
            by_motion[slot, axis] += _turn_j(airframe, before, later) / (2 * nudge)
    return _turn_j(airframe, before, now)


@kernel
def _turn_j(airframe: Record, before: Vector, now: Vector) -> float:
    acceleration = moved(STEADY, minus(now, before), 1 / airframe.slot_s)
    return flight_cost_j(airframe, now, acceleration) - flight_cost_j(airframe, now, STEADY)


@kernel
def _outside(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@kernel
def _breach(
    airframe: Record,
    motion: FloatArray,
    altitude_m: float,
    slot: int,
    stiffness_j: float,
    by_motion: FloatArray,
) -> tuple[float, float]:
    """The penalty for one slot's breaches of the flight limits, and its slope in altitude."""
    velocity = _velocity(motion[slot])
    change = minus(velocity, _velocity(motion[slot - 1]))
    speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2) + 1e-12
    turn = math.sqrt(change[0] ** 2 + change[1] ** 2) + 1e-12
    too_fast = _outside(speed, airframe.min_speed_mps, airframe.max_speed_mps)
    # A change is small beside a speed, and its error adds up over the slots that follow.
    too_sharp = 3 * _outside(turn, 0.0, airframe.max_change_mps)
    too_steep = 3 * _outside(change[2], -airframe.max_change_mps, airframe.max_change_mps)
    too_high = _outside(altitude_m, airframe.min_altitude_m, airframe.max_altitude_m) / 3
    pull = 2 * stiffness_j
    by_turn = 3 * pull * too_sharp / turn
    by_change = (by_turn * change[0], by_turn * change[1], 3 * pull * too_steep)
    _add_by_velocity(
        by_motion[slot], moved(by_change, (velocity[0], velocity[1], 0.0), pull * too_fast / speed)
    )
    _add_by_velocity(by_motion[slot - 1], minus((0.0, 0.0, 0.0), by_change))
    return stiffness_j * (
        too_fast**2 + too_sharp**2 + too_steep**2 + too_high**2
    ), pull * too_high / 3


@kernel
def _sketch(
    system: System,
    outlook: Outlook,
    at: tuple[int, int],
    ray: tuple[Vector, Vector],
    out: FloatArray,
) -> None:
    """The modes of the link that `at` names, with its sample."""
    link, (offset_m, drift_mps) = system.links[at[1]], ray
    shadow = shadow_gain(link, outlook.ends[at], offset_m, outlook.blend_rad[at[0]])
    ground, uav = system.ground_arrays[link.ground], system.uav_arrays[link.uav]
    sketch_gains(link, ground, uav, offset_m, drift_mps, shadow, out)


@kernel
def _sample_j(
    system: System,
    outlook: Outlook,
    sample: int,
    uav: tuple[Vector, Vector],
    scratch: FloatArray,
    allocations: Records,
    by_position: FloatArray,
    by_motion: FloatArray,
) -> float:
    """The oracle's weighted cost at one sample; its gradient is added to the last two arrays."""
    gains, by_gain, nudged = scratch[0], scratch[1], scratch[2, 0]
    ends, cases = outlook.ends[sample], outlook.task_bits.shape[1]
    services = outlook.services[sample % len(outlook.services)]
    links = range(link_of(system, outlook.uav, 0), link_of(system, outlook.uav + 1, 0))
    for link in links:
        if _is_used(services, link):
            _sketch(system, outlook, (sample, link), link_ray(ends[link], *uav), gains[link])
        for mode in range(len(nudged)):
            by_gain[link, mode] = 0.0

    cost_j, weight = 0.0, outlook.weight[sample] / cases
    for case in range(cases):
        for k, service in enumerate(services):
            if system.links[service.link[0]].uav != outlook.uav:
                continue
            task_bits, best = outlook.task_bits[sample, case, k : k + 1], allocations[0]
            cost_j += weight * solve_slot(services[k : k + 1], gains, task_bits, True, allocations)
            # The envelope theorem: only the rate constraints hold λ², each priced by its χ.
            for phase in range(4):
                link, snr = service.link[phase], best.power_w[phase] * service.snr_per_w[phase]
                worth = best.multipliers[2 + phase] * best.time_s[phase] * service.bps_per_nat
                for mode in range(len(nudged)):
                    by_gain[link, mode] -= weight * worth * snr / (1 + snr * gains[link, mode])

    for link in links:
        offset_m, drift_mps = link_ray(ends[link], *uav)
        for axis in range(6 if _is_used(services, link) else 0):
            there_m = moved(offset_m, _AXES[axis % 3], _NUDGE if axis < 3 else 0.0)
            faster_mps = moved(drift_mps, _AXES[axis % 3], 0.0 if axis < 3 else -_NUDGE)
            _sketch(system, outlook, (sample, link), (there_m, faster_mps), nudged)
            slope = 0.0
            for mode in range(len(nudged)):
                slope += by_gain[link, mode] * (nudged[mode] - gains[link, mode]) / _NUDGE
            if axis < 3:
                by_position[axis] += slope
            else:
                _add_by_velocity(by_motion, moved((0.0, 0.0, 0.0), _AXES[axis - 3], slope))
    return cost_j


@kernel
def _is_used(services: Records, link: int) -> bool:
    used = False
    for service in services:
        used |= service.link[UPLINK] == link or service.link[RELAY] == link
    return used
