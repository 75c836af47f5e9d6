"""The optimum of a whole episode on a given path, when bits may wait.

The bits that have left a vehicle's queue by each slot lie between those that are due and those
that have arrived. At the optimum each slot has a price for a bit, and serves its `supply` at that
price. Apart from the wait price, it is the same from slot to slot while neither limit is touched.
One pass forward and one back tell for every slot whether its price is above a trial value, so all
prices are bisected together, in time linear in the slots.

A bit that will be missed may leave at once here, while in the env it waits for its deadline. So
where waiting has a price and bits are missed, this optimum is lower than any policy's cost.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.physics.lanes import lane
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.solver.split import ROUNDING
from uavmec_gym.solver.supply import supply
from uavmec_gym.types import FloatArray, Records

# The range of a price in J/bit, where no miss price limits it.
_LEAST_PRICE, _MOST_PRICE = 1e-30, 1e6
_BISECTIONS = 48
# Between two supplies this close, a straight line is exact to about the square of this.
_NARROW = 1e-5


def best_schedule(problem: Problem, *, may_miss: bool) -> tuple[FloatArray, FloatArray]:
    """The bits that leave each queue in each slot, and the (slots, vehicles, 6) multipliers."""
    due, arrived = (np.ascontiguousarray(bits.T) for bits in problem.queue_limits_bits())
    leaving_bits, multipliers = np.empty(due.shape), np.empty((*due.shape, 6))
    for k, services in enumerate(np.atleast_2d(problem.services).T):
        top = services[0]["miss_price_j_per_bit"] if may_miss else _MOST_PRICE
        _schedule(
            services.copy(), problem.gains, due[k], arrived[k], top, leaving_bits[k], multipliers[k]
        )
    return np.ascontiguousarray(leaving_bits.T), multipliers.swapaxes(0, 1)


def episode_allocations(problem: Problem, *, may_miss: bool) -> Records:
    """The optimum as (slots, vehicles) of `ALLOCATION`. Their costs include the waiting."""
    if not problem.queued:
        return optimal_allocations(
            problem.services, problem.gains, problem.task_bits, may_miss=may_miss
        )
    leaving_bits = best_schedule(problem, may_miss=may_miss)[0]
    if not may_miss:
        leaving_bits = np.minimum(leaving_bits, problem.capacity_bits())
    allocations = optimal_allocations(
        problem.services, problem.gains, leaving_bits, may_miss=may_miss
    )
    allocations["cost_j"] += wait_cost_j(problem, leaving_bits)
    return allocations


def wait_cost_j(problem: Problem, leaving_bits: FloatArray) -> FloatArray:
    """(slots, vehicles): the price of what waits after each slot."""
    waiting_bits = np.maximum((problem.task_bits - leaving_bits).cumsum(axis=0), 0.0)
    cost_j: FloatArray = problem.services["wait_price_j_per_bit"] * waiting_bits
    return cost_j


@allocating_kernel
def _schedule(
    services: Records,
    gains: FloatArray,
    due: FloatArray,
    arrived: FloatArray,
    top_price: float,
    out: FloatArray,
    multipliers: FloatArray,
) -> None:
    """One vehicle. A slot's level is its price, and what waiting until that slot would cost."""
    slots, wait_price = len(out), services[0].wait_price_j_per_bit
    # Rows: the low end of each slot's bracket, its high end, and the trial between them.
    level, bits, reach = np.empty((3, slots)), np.zeros((3, slots)), np.empty((2, slots))
    level[0].fill(_LEAST_PRICE)
    level[1].fill(2 * top_price + wait_price * slots)
    bits[1].fill(math.inf)
    multipliers.fill(0.0)
    for _ in range(_BISECTIONS):
        left = 0.0
        for n in range(slots):
            level[2, n] = math.sqrt(level[0, n] * level[1, n])
            price = level[2, n] - wait_price * n
            if price > top_price:
                bits[2, n] = math.inf
            elif bits[1, n] <= bits[0, n] * (1 + _NARROW) or price <= 0:
                share = (level[2, n] - level[0, n]) / max(level[1, n] - level[0, n], 1e-300)
                bits[2, n] = bits[0, n] + share * (bits[1, n] - bits[0, n]) if price > 0 else 0.0
            else:
                found = supply(services[n % len(services)], gains[n], price, multipliers[n, 1])
                bits[2, n], multipliers[n, 1] = found.bits, found.time_price
            least, most = _limits(level[0], due, arrived, n)
            # Positive if the slot's price is too high by itself, and negative if too low.
            wanted = left + bits[2, n]
            left = min(max(wanted, least), most)
            reach[0, n] = wanted - left if wanted != left or least < most else 1.0
        side = 0
        for n in range(slots - 1, -1, -1):
            side = side if reach[0, n] == 0 else int(reach[0, n] > 0)
            level[side, n], bits[side, n] = level[2, n], bits[2, n]

    # Any way through the limits that keeps within the brackets is optimal.
    low = high = 0.0
    for n in range(slots):
        least, most = _limits(level[0], due, arrived, n)
        reach[0, n], reach[1, n] = low, high
        low, high = (
            min(max(low + bits[0, n], least), most),
            min(max(high + bits[1, n], least), most),
        )
    left = arrived[-1]
    for n in range(slots - 1, -1, -1):
        before = min(max(left - bits[0, n], reach[0, n]), reach[1, n], left)
        out[n], left = left - before, before
        price = min(max(level[0, n] - wait_price * n, 0.0), top_price)
        found = supply(services[n % len(services)], gains[n], price, multipliers[n, 1])
        multipliers[n, 0], multipliers[n, 1] = price, found.time_price
        for phase in range(4):
            multipliers[n, 2 + phase] = lane(found.links.price, phase) * (1 - ROUNDING)


@kernel
def _limits(level: FloatArray, due: FloatArray, arrived: FloatArray, n: int) -> tuple[float, float]:
    """The range of what has left after slot n. The price rises only after the queue has emptied,
    and falls only after a slot that served no more than was due."""
    if n + 1 == len(level) or level[n] < level[n + 1]:
        return arrived[n], arrived[n]
    return due[n], arrived[n] if level[n] == level[n + 1] else due[n]
