"""Make a nearly feasible answer to (P1) exactly feasible.

General solvers meet constraints to a tolerance. Here the bits are made to add up, the times to fit
the window, and each power is the least that carries its bits, so the cost is one that can be had.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import account, phase_bits, phase_weight
from uavmec_gym.physics.rates import least_power_w, rate_bps
from uavmec_gym.solver.closed_forms import stationary_power_w
from uavmec_gym.solver.delay import least_time_s, least_window_s
from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray, Record, Records

Bits = tuple[float, float, float]  # local, UAV, GRSU

# A route with less than this share of the task may be a solver's rounding.
_CRUMB = 1e-5


def repaired(problem: Problem, rough: Records, fullest_bits: FloatArray) -> Records:
    """Feasible allocations near the bits and times of `rough`, with its multipliers.

    `fullest_bits` is the split of the largest task that fits, (slots, vehicles, 3).
    """
    allocations = rough.copy()
    _repair_slots(
        np.atleast_2d(problem.services),
        problem.gains,
        problem.task_bits,
        fullest_bits,
        rough,
        allocations,
    )
    return allocations


def trimmed(problem: Problem, multipliers: FloatArray) -> FloatArray:
    """(slots, vehicles, 6) multipliers, with each link's lowered to where eq. (33) is a tie.

    Above that, the dual function sends for a whole window. On a link that has little to carry, a
    solver's rounding would then spoil the bound.
    """
    prices = np.array(multipliers, order="C")
    _trim_slots(np.atleast_2d(problem.services), problem.gains, prices)
    return prices


@kernel
def _trim_slots(services: Records, gains: FloatArray, prices: FloatArray) -> None:
    for slot in range(len(prices)):
        for k, service in enumerate(services[slot % len(services)]):
            own = prices[slot, k]
            for phase in range(4):
                own[2 + phase] = _tie_price(service, phase, gains[slot], own[1], own[2 + phase])


@kernel
def _tie_price(
    service: Record, phase: int, gains: FloatArray, time_price: float, price: float
) -> float:
    """Dinkelbach's iteration, from `price` down to the least (w p + χ_2) / r(p)."""
    for _ in range(60):
        power_w = stationary_power_w(service, phase, gains, price)
        spent_w = phase_weight(service, phase) * power_w + time_price
        lower = spent_w / rate_bps(service, phase, gains, power_w)
        if not lower < price:
            break
        price = lower
    return price * (1 - 1e-14)


@kernel
def _repair_slots(
    services: Records,
    gains: FloatArray,
    task_bits: FloatArray,
    fullest_bits: FloatArray,
    rough: Records,
    allocations: Records,
) -> None:
    for slot in range(len(allocations)):
        for k, service in enumerate(services[slot % len(services)]):
            task, fullest = task_bits[slot, k], fullest_bits[slot, k]
            _repair(service, gains[slot], task, fullest, rough[slot, k], allocations[slot, k])


@kernel
def feasible_cost_j(
    service: Record,
    gains: FloatArray,
    task_bits: float,
    fullest_bits: FloatArray,
    minimiser: Record,
    scratch: Record,
) -> float:
    """The cost of a feasible allocation near the CPUs' bits and the powers of `minimiser`.

    The GRSU takes the other bits, and each phase lasts as long as its bits need. That is the
    optimum if the multipliers are optimal. Both records are overwritten.
    """
    rest_bits = max(task_bits - minimiser.local_bits - minimiser.uav_bits, 0.0)
    minimiser.grsu_bits = min(rest_bits, service.grsu_cap_bits)
    carried_bits = phase_bits(service, minimiser.uav_bits, minimiser.grsu_bits)
    for phase in range(4):
        rate = rate_bps(service, phase, gains, minimiser.power_w[phase])
        fits = carried_bits[phase] < rate * service.window_s
        minimiser.time_s[phase] = carried_bits[phase] / rate if fits else service.window_s
    _repair(service, gains, task_bits, fullest_bits, minimiser, scratch)
    cost_j: float = scratch.mec_j
    return cost_j


@kernel
def _repair(
    service: Record,
    gains: FloatArray,
    task_bits: float,
    fullest_bits: FloatArray,
    start: Record,
    allocation: Record,
) -> None:
    best = quickest = _quickest(service, task_bits, fullest_bits)
    least_j = math.inf
    # Each route in turn takes up the difference, with and without the others' crumbs.
    for floor_bits in (0.0, _CRUMB * task_bits):
        for route in range(3):
            bits = _adding_up(service, task_bits, start, route, floor_bits)
            if min(bits) >= 0:
                bits = _fitting(service, gains, bits, quickest)
                _schedule(service, gains, bits, start.time_s, allocation)
                if allocation.cost_j <= least_j:
                    best, least_j = bits, allocation.cost_j
    _schedule(service, gains, best, start.time_s, allocation)


@kernel
def _quickest(service: Record, task_bits: float, fullest_bits: FloatArray) -> Bits:
    """The split that needs the least of the window."""
    local_bits = min(task_bits, service.local_cap_bits)
    offloaded_bits = fullest_bits[1] + fullest_bits[2]
    share = min((task_bits - local_bits) / offloaded_bits, 1.0) if offloaded_bits > 0 else 0.0
    return local_bits, share * fullest_bits[1], share * fullest_bits[2]


@kernel
def _adding_up(
    service: Record, task_bits: float, start: Record, route: int, floor_bits: float
) -> Bits:
    """The split in which `route` takes what the others leave; negative if it cannot."""
    caps = service.local_cap_bits, service.uav_cap_bits, service.grsu_cap_bits
    local = min(start.local_bits, caps[0]) if route != 0 and start.local_bits > floor_bits else 0.0
    uav = min(start.uav_bits, caps[1]) if route != 1 and start.uav_bits > floor_bits else 0.0
    grsu = min(start.grsu_bits, caps[2]) if route != 2 and start.grsu_bits > floor_bits else 0.0
    rest = task_bits - local - uav - grsu
    if rest > caps[route]:
        rest = -1.0
    return rest if route == 0 else local, rest if route == 1 else uav, rest if route == 2 else grsu


@kernel
def _fitting(service: Record, gains: FloatArray, bits: Bits, quickest: Bits) -> Bits:
    """`bits`, moved toward `quickest` until full power carries them within the window."""
    needed_s = least_window_s(service, gains, bits[1], bits[2])
    if needed_s <= service.window_s:
        return bits
    least_s = least_window_s(service, gains, quickest[1], quickest[2])
    if least_s >= service.window_s:
        return quickest
    kept = (service.window_s - least_s) / (needed_s - least_s)
    return (
        kept * bits[0] + (1 - kept) * quickest[0],
        kept * bits[1] + (1 - kept) * quickest[1],
        kept * bits[2] + (1 - kept) * quickest[2],
    )


@kernel
def _schedule(
    service: Record,
    gains: FloatArray,
    bits: Bits,
    wanted_s: FloatArray,
    allocation: Record,
) -> None:
    """Give each phase its time at full power, and share out the rest as `wanted_s` does."""
    allocation.local_bits, allocation.uav_bits, allocation.grsu_bits = bits
    carried_bits = phase_bits(service, bits[1], bits[2])
    spare_s = max(service.window_s - least_window_s(service, gains, bits[1], bits[2]), 0.0)
    claimed_s = 0.0
    for phase in range(4):
        allocation.time_s[phase] = least_time_s(service, phase, gains, carried_bits[phase])
        claimed_s += _claim_s(allocation.time_s[phase], wanted_s[phase])
    for phase in range(4):
        allocation.power_w[phase] = 0.0
        if carried_bits[phase] > 0:
            share = _claim_s(allocation.time_s[phase], wanted_s[phase]) / claimed_s
            allocation.time_s[phase] += share * spare_s
            wanted_bps = carried_bits[phase] / allocation.time_s[phase]
            allocation.power_w[phase] = least_power_w(service, phase, gains, wanted_bps)
    account(service, allocation)


@kernel
def _claim_s(least_s: float, wanted_s: float) -> float:
    """A phase's claim on the spare time. Phases that want none share it by their length."""
    return max(wanted_s - least_s, 1e-9 * least_s) if least_s > 0 else 0.0
