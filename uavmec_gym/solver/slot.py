"""The oracle: the optimum of a whole slot."""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.solver.dual import solve_vehicle
from uavmec_gym.solver.split import Demand
from uavmec_gym.types import FloatArray, Records


@kernel
def solve_slot(
    services: Records, gains: FloatArray, task_bits: FloatArray, may_miss: bool, out: Records
) -> float:
    """Write each vehicle's best `ALLOCATION` to `out`, and return their cost.

    Unless bits may be missed, each task must be within `capacity_bits`.
    """
    cost_j = 0.0
    for k in range(len(services)):
        service = services[k]
        caps = service.local_cap_bits, service.uav_cap_bits, service.grsu_cap_bits
        price = service.miss_price_j_per_bit if may_miss else math.inf
        solve_vehicle(
            service, gains, Demand(task_bits[k], caps[0], caps[1], caps[2], price), out[k]
        )
        cost_j += out[k].cost_j
    return cost_j


@kernel
def solve_slots(
    services: Records, gains: FloatArray, task_bits: FloatArray, may_miss: bool, out: Records
) -> None:
    """`solve_slot` along the first axis of the last three arrays."""
    for slot in range(len(task_bits)):
        solve_slot(services, gains[slot], task_bits[slot], may_miss, out[slot])


def optimal_allocations(
    services: Records, gains: FloatArray, task_bits: FloatArray, *, may_miss: bool
) -> Records:
    """`solve_slots` into a new (slots, vehicles) of `ALLOCATION`."""
    allocations = np.zeros(task_bits.shape, ALLOCATION)
    solve_slots(services, gains, task_bits, may_miss, allocations)
    return allocations
