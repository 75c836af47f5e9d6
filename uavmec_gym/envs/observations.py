"""What an agent sees: the scene, then one block for each vehicle."""

import math

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.queueing import due_bits
from uavmec_gym.envs.state import Batch, Network
from uavmec_gym.physics.blockage import OPEN_RAD, sky_margin_rad
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import RELAY, UPLINK, computing_j
from uavmec_gym.physics.seating import members, relay_of, seat
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import Vector, load, minus, norm
from uavmec_gym.solver.dual import route_s_per_bit
from uavmec_gym.types import FloatArray, Record, Records

BOUND = 5.0

# Distances are in units of what the UAV covers at top speed in this share of the horizon.
UNIT_SHARE = 0.2
_LOW_POWER_SHARE = 0.01
_SKY_UNIT_RAD = math.radians(30)

Features = NDArray[np.float32]


@kernel
def observe(system: System, batch: Batch, network: Network | None, env: int) -> None:
    """Write one env's observation. After the last slot it is that slot's, with no time left."""
    size = batch.observations.shape[1] // len(system.uavs)
    for u in range(len(system.uavs)):
        _observe(system, batch, network, env, u, batch.observations[env, u * size :])


@kernel
def _observe(
    system: System, batch: Batch, network: Network | None, env: int, u: int, out: Features
) -> None:
    """UAV u's part. It sees each vehicle as if it served it, with an even share of the others."""
    slot, slots = batch.slot[env], batch.task_bits.shape[1]
    out[0] = 1 - slot / slots
    if slot == slots:
        return
    gains, flights, services = batch.gains[env], batch.flights[env, slot], system.services
    if network is not None:
        services, relay = network.services[env], relay_of(system, gains, u)
        for k in range(len(services)):
            seat(system, k, relay, 0, services)
    uav, flight, first = system.uavs[u], flights[u], services[0]
    relay = first.link[RELAY]
    top_mps, uav_m, uav_mps = uav.max_speed_mps, load(flight.position_m), load(flight.velocity_mps)
    unit_m = UNIT_SHARE * top_mps * slots * uav.slot_s
    at = _put(out, 1, uav_mps[0] / top_mps)
    at = _put(out, at, uav_mps[1] / top_mps)
    at = _put(out, at, uav_mps[2] / max(uav.max_climb_mps, 1e-9))
    at = _put(out, at, _level_speed(uav_mps) / top_mps)
    at = _put(out, at, math.log(uav_m[2] / uav.start_altitude_m))
    at = _put_place(out, at, minus(load(batch.ends[env, slot, relay].position_m), uav_m), unit_m)
    if network is not None and len(flights) > 1:
        at = _put_place(out, at, _nearest_other_m(flights, u, uav_m), unit_m)
        at = _put(out, at, members(network.association[env], u) * len(flights) / len(services))
    at = _put_modes(out, at, first, RELAY, gains)
    for k in range(len(services)):
        service = services[k]
        track = batch.ends[env, :, service.link[UPLINK]]
        at = _put_place(out, at, minus(load(track[slot].position_m), uav_m), unit_m)
        at = _put_motion(out, at, uav, track, slot)
        if network is not None and len(flights) > 1:
            at = _put(out, at, 1.0 if network.association[env, k] == u else 0.0)
            rival_m = norm(_nearest_other_m(flights, u, load(track[slot].position_m)))
            at = _put(out, at, math.log(rival_m / unit_m) / 2)
        at = _put_modes(out, at, service, UPLINK, gains)
        mean_bits = batch.arrived_bits[env, k] / (slot + 1)
        queue, band_bits = batch.queues[env, k], service.bps_per_nat * service.window_s
        at = _put(out, at, math.log(1 + queue[0] / band_bits))
        at = _put(out, at, math.log(1 + mean_bits / band_bits))
        pace = batch.pace_bits[env, k]
        at = _put_work(out, at, service, pace, gains)
        if track[slot].skyline_rad != OPEN_RAD:
            margin_rad = sky_margin_rad(track[slot], minus(uav_m, load(track[slot].position_m)))
            at = _put(out, at, margin_rad / _SKY_UNIT_RAD)
            at = _put(out, at, track[slot].skyline_rad / _SKY_UNIT_RAD)
        if len(queue) > 1:
            for within in (len(queue), 1, (len(queue) + 1) // 2):
                at = _put(out, at, math.log(1 + due_bits(queue, slots - slot, within) / band_bits))
            at = _put(out, at, math.log(1 + pace / band_bits))


@kernel
def _nearest_other_m(flights: Records, u: int, from_m: Vector) -> Vector:
    """The way from a place to the nearest UAV but u."""
    best_m = (math.inf, 0.0, 0.0)
    for other in range(len(flights)):
        offset_m = minus(load(flights[other].position_m), from_m)
        if other != u and norm(offset_m) < norm(best_m):
            best_m = offset_m
    return best_m


@kernel
def _put(out: Features, at: int, value: float) -> int:
    out[at] = min(max(value, -BOUND), BOUND)
    return at + 1


@kernel
def _level_speed(velocity_mps: Vector) -> float:
    return math.sqrt(velocity_mps[0] ** 2 + velocity_mps[1] ** 2)


@kernel
def _put_place(out: Features, at: int, offset_m: Vector, unit_m: float) -> int:
    """The horizontal offset, its direction kept and its length made logarithmic; the range."""
    length = max(_level_speed(offset_m) / unit_m, 1e-6)
    scale = math.log(1 + length) / (length * unit_m)
    at = _put(out, at, offset_m[0] * scale)
    at = _put(out, at, offset_m[1] * scale)
    return _put(out, at, math.log(max(norm(offset_m), 1e-9) / unit_m) / 2)


@kernel
def _put_motion(out: Features, at: int, uav: Record, track: Records, slot: int) -> int:
    now = track[slot]
    for axis in range(2):
        at = _put(out, at, now.velocity_mps[axis] / uav.max_speed_mps)
    for axis in range(2):
        driven_m = now.position_m[axis] - track[0].position_m[axis]
        mean_mps = (driven_m / uav.slot_s + now.velocity_mps[axis]) / (slot + 1)
        at = _put(out, at, mean_mps / uav.max_speed_mps)
    change_mps = norm(load(now.velocity_mps)) - norm(load(track[max(slot - 1, 0)].velocity_mps))
    return _put(out, at, change_mps / uav.max_change_mps)


@kernel
def _put_modes(out: Features, at: int, service: Record, phase: int, gains: FloatArray) -> int:
    """The capacity of the three strongest modes at full power."""
    top, modes = service.max_power_w[phase] * service.snr_per_w[phase], gains[service.link[phase]]
    for mode in range(3):
        at = _put(out, at, math.log(1 + top * modes[mode]) / 5 if mode < len(modes) else 0.0)
    return at


@kernel
def _put_work(out: Features, at: int, service: Record, task_bits: float, gains: FloatArray) -> int:
    """The task against what the links and the CPUs can do with it."""
    by_uav, by_grsu = route_s_per_bit(service, gains, 1.0)
    slowly_by_grsu = route_s_per_bit(service, gains, _LOW_POWER_SHARE)[1]
    for s_per_bit in (by_grsu, slowly_by_grsu, by_uav):
        at = _put(out, at, math.log(1 + task_bits * s_per_bit / service.window_s) / 2)
    local_bits, uav_bits = (
        min(task_bits, service.local_cap_bits),
        min(task_bits, service.uav_cap_bits),
    )
    local_j, uav_j = computing_j(service, local_bits, uav_bits)
    radio_j = service.max_power_w[UPLINK] * service.window_s
    for bits, cpu_j in ((local_bits, local_j), (uav_bits, uav_j)):
        at = _put(out, at, bits / max(task_bits, 1e-9))
        at = _put(out, at, math.log(cpu_j / radio_j + 1e-12) / 5)
    at = _put(out, at, math.log(1 + service.output_ratio))
    return _put(out, at, math.log((service.weight + 1e-3) / (service.uav_weight + 1e-3)) / 5)
