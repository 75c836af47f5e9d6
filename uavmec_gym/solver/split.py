"""The cheapest split of a task, given each route's price per bit: eqs. (29)-(31)."""

import math
from typing import NamedTuple

from uavmec_gym.physics.compiled import inlined_kernel, kernel
from uavmec_gym.types import Record

# Less than this share of a task is rounding, not a miss.
ROUNDING = 1e-12


class Demand(NamedTuple):
    """A task, the most that each route may take of it, and the price of a missed bit."""

    task_bits: float
    local_cap_bits: float
    uav_cap_bits: float
    grsu_cap_bits: float
    miss_price: float  # infinite in plain (P1)


class Split(NamedTuple):
    """Bits by route, and the cost of one more bit, χ_1."""

    local_bits: float
    uav_bits: float
    grsu_bits: float
    missed_bits: float
    marginal_price: float


@inlined_kernel
def best_split(service: Record, demand: Demand, uav_price: float, grsu_price: float) -> Split:
    """Fill the routes from the cheapest up. Missing a bit is a fourth route."""
    task_bits, grsu_bits = demand.task_bits, 0.0
    local = 3 * service.weight * service.local_j_per_bit3
    uav = 3 * service.uav_weight * service.uav_j_per_bit3
    level = demand.miss_price
    if demand.grsu_cap_bits > 0 and grsu_price <= level:
        local_bits = bits_at_margin(local, grsu_price, demand.local_cap_bits)
        uav_bits = bits_at_margin(uav, grsu_price - uav_price, demand.uav_cap_bits)
        grsu_bits = max(task_bits - local_bits - uav_bits, 0.0)
        if 0 < grsu_bits <= demand.grsu_cap_bits + ROUNDING * task_bits:
            return Split(local_bits, uav_bits, grsu_bits, 0.0, grsu_price)
        grsu_bits = min(grsu_bits, demand.grsu_cap_bits)
    left_bits = task_bits - grsu_bits
    local_bits = bits_at_margin(local, level, demand.local_cap_bits)
    uav_bits = bits_at_margin(uav, level - uav_price, demand.uav_cap_bits)
    missed_bits = left_bits - local_bits - uav_bits
    if missed_bits > ROUNDING * task_bits and level < math.inf:
        return Split(local_bits, uav_bits, grsu_bits, missed_bits, level)

    # The two CPUs take the rest, at equal marginal cost: a quadratic in the UAV's bits.
    saving = local * left_bits**2 - uav_price
    uav_bits = 0.0
    if saving > 0:
        uav_bits = saving / (local * left_bits + math.sqrt(local * uav_price + uav * saving))
    uav_bits = min(max(uav_bits, left_bits - demand.local_cap_bits), demand.uav_cap_bits, left_bits)
    local_bits = min(left_bits - uav_bits, demand.local_cap_bits)
    level = local * local_bits**2
    if uav_bits > 0:
        level = max(level, uav_price + uav * uav_bits**2)
    return Split(local_bits, uav_bits, grsu_bits, 0.0, level)


@kernel
def bits_at_margin(steepness: float, margin: float, cap_bits: float) -> float:
    """The bits at which a CPU's marginal cost, steepness × bits², reaches `margin`."""
    if margin >= steepness * cap_bits**2:
        return cap_bits
    return math.sqrt(margin / steepness) if margin > 0 else 0.0
