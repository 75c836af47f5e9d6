"""Flight power, eqs. (4)-(5) with the cost of turns, and the limits within which the UAV moves."""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel, record_type
from uavmec_gym.physics.vectors import Vector, load, minus, moved, norm, store
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Record, Records

STEADY = (0.0, 0.0, 0.0)
_GRAVITY_MPS2 = 9.81

# A UAV's constants. Level power is a sum of these terms; each airframe leaves the other's at zero.
UAV = record_type(
    [
        ("slot_s", "f8"),
        ("weight", "f8"),
        ("blade_w", "f8"),  # P_0
        ("tip_speed_mps", "f8"),
        ("induced_w", "f8"),  # P_1
        ("induced_speed_mps", "f8"),
        ("drag_kg_per_m", "f8"),  # d_r s ρ G / 2, or c_1
        ("lift_w_mps", "f8"),  # c_2
        ("climb_j_per_m", "f8"),  # P_2, or c_3
        ("per_gravity_s2_per_m", "f8"),  # 1 / g, or 0 if turns are free
        ("min_speed_mps", "f8"),
        ("max_speed_mps", "f8"),
        ("max_climb_mps", "f8"),
        ("max_change_mps", "f8"),  # from one slot to the next
        ("start_altitude_m", "f8"),
        ("min_altitude_m", "f8"),
        ("max_altitude_m", "f8"),
        ("min_separation_m", "f8"),
        ("separation_price_j", "f8"),  # for one slot
    ]
)


# A UAV in one slot. The acceleration is the one that led to this velocity.
FLIGHT = record_type(
    [("position_m", "f8", 3), ("velocity_mps", "f8", 3), ("acceleration_mps2", "f8", 3)]
)


def uav_records(scenario: Scenario) -> Records:
    """(UAVs,) of `UAV`."""
    uav, rotor, wing = scenario.uav, scenario.rotary, scenario.fixed_wing
    record = np.zeros(uav.count, UAV)
    record["slot_s"], record["weight"] = scenario.time.slot_s, uav.energy_weight
    record["per_gravity_s2_per_m"] = uav.turning_energy / _GRAVITY_MPS2
    record["tip_speed_mps"] = rotor.tip_speed_mps
    record["induced_speed_mps"] = rotor.induced_speed_mps
    if uav.airframe == "rotary":
        air_kg_per_m = rotor.air_density_kg_m3 * rotor.disc_area_m2
        blade_w = 12 * 30**3 * 0.4**3 * air_kg_per_m * rotor.solidity / 8
        induced_w = 1.1 * 20**1.5 / math.sqrt(2 * air_kg_per_m)
        record["blade_w"] = blade_w if rotor.blade_power_w is None else rotor.blade_power_w
        record["induced_w"] = induced_w if rotor.induced_power_w is None else rotor.induced_power_w
        record["drag_kg_per_m"] = rotor.drag_ratio * rotor.solidity * air_kg_per_m / 2
        record["climb_j_per_m"] = rotor.climb_j_per_m
    else:
        record["drag_kg_per_m"], record["lift_w_mps"] = wing.drag_kg_per_m, wing.lift_w_mps
        record["climb_j_per_m"], record["min_speed_mps"] = wing.climb_j_per_m, uav.stall_speed_mps
    own_level_mps = uav.speed_mps * math.cos(uav.climb_angle_rad)
    own_climb_mps = uav.speed_mps * abs(math.sin(uav.climb_angle_rad))
    record["max_speed_mps"] = max(uav.max_speed_mps, own_level_mps)
    record["max_climb_mps"] = max(uav.max_climb_mps, own_climb_mps)
    record["max_change_mps"] = uav.max_acceleration_mps2 * scenario.time.slot_s
    record["start_altitude_m"] = uav.altitude_m
    record["min_altitude_m"] = min(uav.min_altitude_m, uav.altitude_m)
    record["max_altitude_m"] = max(uav.max_altitude_m, uav.altitude_m)
    record["min_separation_m"] = uav.min_separation_m
    record["separation_price_j"] = uav.separation_price_j_per_s * scenario.time.slot_s
    return record


@kernel
def flight_power_w(uav: Record, velocity_mps: Vector, acceleration_mps2: Vector) -> float:
    """Unweighted propulsion power, eq. (5) for a rotary wing and eq. (4) for a fixed one.

    A rotor that accelerates carries κ times the weight (momentum theory). A wing that turns banks,
    as in Zeng and Zhang 2017, eq. (5); its kinetic energy is stored, not spent.
    """
    squared = velocity_mps[0] ** 2 + velocity_mps[1] ** 2
    speed_mps = math.sqrt(squared)
    x_g, y_g, _ = moved(STEADY, acceleration_mps2, uav.per_gravity_s2_per_m)
    inflow, kappa2 = squared / (2 * uav.induced_speed_mps**2), 1 + x_g**2 + y_g**2
    power_w: float = (
        uav.blade_w * (1 + 3 * squared / uav.tip_speed_mps**2)
        + uav.drag_kg_per_m * speed_mps**3
        # κ (sqrt(κ² + x²) - x)^½, written without the cancellation.
        + uav.induced_w * kappa2 / math.sqrt(math.sqrt(kappa2 + inflow**2) + inflow)
        + uav.climb_j_per_m * abs(velocity_mps[2])
    )
    if uav.lift_w_mps > 0:
        across_g = (velocity_mps[0] * y_g - velocity_mps[1] * x_g) / speed_mps
        power_w += uav.lift_w_mps / speed_mps * (1 + across_g**2)
    return power_w


@kernel
def flight_cost_j(uav: Record, velocity_mps: Vector, acceleration_mps2: Vector) -> float:
    """One slot's `flight_j`: w_U × eq. (4) or (5)."""
    cost_j: float = uav.weight * uav.slot_s * flight_power_w(uav, velocity_mps, acceleration_mps2)
    return cost_j


@kernel
def level_cost_j(uav: Record, speed_mps: float) -> float:
    """`flight_cost_j` in steady, level flight."""
    return flight_cost_j(uav, (speed_mps, 0.0, 0.0), STEADY)


@kernel
def separation_cost_j(uav: Record, apart_m: Vector) -> float:
    """What two UAVs pay together in one slot for being too near."""
    short_m = uav.min_separation_m - norm(apart_m)
    cost_j: float = uav.separation_price_j * short_m / uav.min_separation_m if short_m > 0 else 0.0
    return cost_j


@kernel
def own_separation_j(uav: Record, flights: Records, u: int) -> float:
    """UAV u's half of what it pays with each of the others."""
    cost_j = 0.0
    for other in range(len(flights)):
        if other != u:
            apart_m = minus(load(flights[u].position_m), load(flights[other].position_m))
            cost_j += separation_cost_j(uav, apart_m) / 2
    return cost_j


@kernel
def least_power_speed_mps(uav: Record) -> float:
    """The allowed level speed at which flight is cheapest."""
    low, high = uav.min_speed_mps, uav.max_speed_mps
    best: float = low
    for _ in range(8):
        step = (high - low) / 100
        for i in range(101):
            speed = low + i * step
            if flight_power_w(uav, (speed, 0.0, 0.0), STEADY) < flight_power_w(
                uav, (best, 0.0, 0.0), STEADY
            ):
                best = speed
        low, high = max(low, best - step), min(high, best + step)
    return best


@kernel
def advance(
    uav: Record, position_m: Vector, velocity_mps: Vector, wanted_mps: Vector
) -> tuple[Vector, Vector]:
    """The next slot's position and velocity, which is as near to `wanted_mps` as limits allow."""
    next_m = moved(position_m, velocity_mps, uav.slot_s)
    altitude_m = min(max(next_m[2], uav.min_altitude_m), uav.max_altitude_m)
    level = _steer(
        uav, complex(velocity_mps[0], velocity_mps[1]), complex(wanted_mps[0], wanted_mps[1])
    )
    change = uav.max_change_mps
    climb_mps = min(max(wanted_mps[2], velocity_mps[2] - change), velocity_mps[2] + change)
    climb_mps = legal_climb_mps(uav, altitude_m, climb_mps)
    return (next_m[0], next_m[1], altitude_m), (level.real, level.imag, climb_mps)


@kernel
def legal_climb_mps(uav: Record, altitude_m: float, wanted_mps: float) -> float:
    """The vertical speed nearest to `wanted_mps` that can still stop at the altitude limits."""
    room_m = uav.max_altitude_m - altitude_m
    if wanted_mps < 0:
        room_m = altitude_m - uav.min_altitude_m
    change, slot_s = uav.max_change_mps, uav.slot_s
    braking_slots = math.floor((math.sqrt(1 + 8 * room_m / (change * slot_s)) - 1) / 2)
    stoppable_mps = room_m / (slot_s * (braking_slots + 1)) + change * braking_slots / 2
    return math.copysign(min(abs(wanted_mps), uav.max_climb_mps, stoppable_mps), wanted_mps)


@kernel
def _steer(uav: Record, now: complex, wanted: complex) -> complex:
    """The next horizontal velocity, as x + jy."""
    stall, change = uav.min_speed_mps, uav.max_change_mps
    if abs(wanted) > uav.max_speed_mps:
        wanted *= uav.max_speed_mps / abs(wanted)
    reached = wanted
    if abs(wanted - now) > change:
        reached = now + (wanted - now) * (change / abs(wanted - now))
    if abs(reached) >= stall:
        return reached
    # Too slow for the wing: hold the stall speed and turn as far as the acceleration allows.
    speed = abs(now)
    turn = wanted * now.conjugate() if abs(wanted) > 0 else 1 + 0j
    widest = math.acos(min(max((speed**2 + stall**2 - change**2) / (2 * speed * stall), -1.0), 1.0))
    angle = min(max(math.atan2(turn.imag, turn.real), -widest), widest)
    held: complex = now * (stall / speed) * complex(math.cos(angle), math.sin(angle))
    return held


@kernel
def fly(
    uav: Record, wanted_mps: FloatArray, position_m: FloatArray, velocity_mps: FloatArray
) -> None:
    """Fill (slots, 3) positions and velocities from their first rows and one command a slot."""
    position, velocity = load(position_m[0]), load(velocity_mps[0])
    for slot in range(1, len(position_m)):
        position, velocity = advance(uav, position, velocity, load(wanted_mps[slot - 1]))
        store(position_m[slot], position)
        store(velocity_mps[slot], velocity)
