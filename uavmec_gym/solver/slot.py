"""The oracle: the optimum of a whole slot."""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.solver.split import Demand
from uavmec_gym.solver.timing import serve
from uavmec_gym.types import FloatArray, Record, Records

# Routes are numbered as in `ROUTES`.
ANY_ROUTE, _LAST_ROUTE = -1, 2


@kernel
def route_demand(service: Record, task_bits: float, route: int, miss_price: float) -> Demand:
    """A task that may use one route to its limit, or every allowed one."""
    return Demand(
        task_bits,
        service.local_cap_bits if route in (0, ANY_ROUTE) else 0.0,
        service.uav_cap_bits if route in (1, ANY_ROUTE) else 0.0,
        service.grsu_cap_bits if route in (2, ANY_ROUTE) else 0.0,
        miss_price,
    )


@kernel
def solve_slot(
    services: Records, gains: FloatArray, task_bits: FloatArray, may_miss: bool, out: Records
) -> float:
    """Write each vehicle's best `ALLOCATION` to `out`, and return their cost.

    Unless bits may be missed, each task must be within `capacity_bits`, and may be divided.
    """
    cost_j = 0.0
    for k in range(len(services)):
        service, route = services[k], ANY_ROUTE
        price = service.miss_price_j_per_bit if may_miss else math.inf
        least_j = math.inf
        for whole in range(3 if service.whole_tasks else 0):
            serve(service, gains, route_demand(service, task_bits[k], whole, price), out[k])
            if out[k].cost_j < least_j:
                route, least_j = whole, out[k].cost_j
        if route != _LAST_ROUTE:
            serve(service, gains, route_demand(service, task_bits[k], route, price), out[k])
        cost_j += out[k].cost_j
    return cost_j


@kernel
def solve_slots(
    services: Records, gains: FloatArray, task_bits: FloatArray, may_miss: bool, out: Records
) -> None:
    """`solve_slot` along the first axis. `services` has a row for each slot, or one for all."""
    for slot in range(len(task_bits)):
        solve_slot(
            services[slot % len(services)], gains[slot], task_bits[slot], may_miss, out[slot]
        )


def optimal_allocations(
    services: Records, gains: FloatArray, task_bits: FloatArray, *, may_miss: bool
) -> Records:
    """`solve_slots` into a new (slots, vehicles) of `ALLOCATION`."""
    allocations = np.zeros(task_bits.shape, ALLOCATION)
    solve_slots(np.atleast_2d(services), gains, task_bits, may_miss, allocations)
    return allocations
