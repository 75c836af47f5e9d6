"""Which links a vehicle uses, and its share of a UAV, when there are several UAVs or GRSUs.

An association is an array that holds each vehicle's UAV.
"""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import RELAY, resize_window
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import load, minus, norm
from uavmec_gym.types import FloatArray, Indices, Records


@kernel
def link_of(system: System, uav: int, ground: int) -> int:
    """The row of the link table between a UAV and a ground node."""
    return uav * len(system.ground_arrays) + ground


@kernel
def relay_of(system: System, gains: FloatArray, uav: int) -> int:
    """The link to the GRSU with the highest rate at full power."""
    best, most_nats = 0, -1.0
    for link in range(link_of(system, uav, len(system.services)), link_of(system, uav + 1, 0)):
        nats = 0.0
        for gain in gains[link]:
            if gain == 0:
                break
            nats += math.log1p(system.links[link].top_snr_per_gain * gain)
        if nats > most_nats:
            best, most_nats = link, nats
    return best


@kernel
def seat(system: System, k: int, relay: int, count: int, out: Records) -> None:
    """Make `out[k]` vehicle k's `SERVICE`, as one of `count` on the UAV of this relay link.

    A count of 0 stands for an even share of the vehicles.
    """
    out[k] = system.services[k]
    out[k].link[:] = link_of(system, system.links[relay].uav, k)
    out[k].link[RELAY] = relay
    if count:
        resize_window(out[k], out[k].slot_s / count)


@kernel
def members(association: Indices, uav: int) -> int:
    """How many vehicles a UAV serves."""
    count = 0
    for chosen in association:
        count += chosen == uav
    return count


@kernel
def seat_all(system: System, gains: FloatArray, association: Indices, out: Records) -> None:
    """Write every vehicle's `SERVICE` under an association."""
    for uav in range(len(system.uavs)):
        relay, count = relay_of(system, gains, uav), members(association, uav)
        for k in range(len(out)):
            if association[k] == uav:
                seat(system, k, relay, count, out)


@kernel
def range_m(system: System, flights: Records, ends: Records, uav: int, ground: int) -> float:
    """The distance between a UAV and a ground node."""
    end = ends[link_of(system, uav, ground)]
    return norm(minus(load(flights[uav].position_m), load(end.position_m)))


@kernel
def nearest_uavs(system: System, flights: Records, ends: Records, out: Indices) -> None:
    """The association by distance alone."""
    for k in range(len(out)):
        out[k] = 0
        for uav in range(1, len(flights)):
            if range_m(system, flights, ends, uav, k) < range_m(system, flights, ends, out[k], k):
                out[k] = uav
