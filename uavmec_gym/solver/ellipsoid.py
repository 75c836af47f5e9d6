"""Algorithm 1 as printed: the ellipsoid method on six multipliers, then the linear program (P2).

(P1) falls apart by vehicle and slot (Appendix A), so each has an ellipsoid of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.physics.computing import ALLOCATION, account, phase_bits, phase_weight
from uavmec_gym.physics.rates import rate_bps
from uavmec_gym.solver.certificate import phase_gains, phase_rates_bps, phase_weights
from uavmec_gym.solver.closed_forms import cpu_bits, stationary_power_w
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.recovery import recover_primal
from uavmec_gym.solver.repair import feasible_cost_j, repaired, trimmed
from uavmec_gym.types import FloatArray, Record, Records

DEFAULT_TOLERANCE = 1e-10
_MAX_ITERATIONS = 20_000
_HISTORY = ("dual_j", "primal_j", "feasible_j")
_NEAR = 1.001
_SIZE = 6
_TASK, _TIME, _UPLINK, _RELAY, _UAV_RESULT, _GRSU_RESULT = range(_SIZE)


class EllipsoidResult(NamedTuple):
    """Algorithm 1's answer, and how it got there.

    Attributes:
        allocations: (slots, vehicles) of `ALLOCATION`.
        iterations: (slots, vehicles), the ellipsoid updates that each took.
        history: as in `Solution`.
    """

    allocations: Records
    iterations: FloatArray
    history: dict[str, FloatArray]


def solve_ellipsoid(
    problem: Problem, fullest_bits: FloatArray, tolerance: float = DEFAULT_TOLERANCE
) -> EllipsoidResult:
    """Iterate until each dual value is proven within the share `tolerance`, ε, of its maximum.

    `fullest_bits` is from `fullest_split_bits`, and each task must be within it.
    """
    allocations = np.zeros(problem.task_bits.shape, ALLOCATION)
    iterations, value_j = np.zeros(allocations.shape), np.zeros(allocations.shape)
    changes_j, scratch = np.zeros((len(_HISTORY), _MAX_ITERATIONS)), np.zeros(1, ALLOCATION)
    # At the very capacity Slater's condition fails, and the optimal multipliers have no bound.
    task_bits = np.minimum(problem.task_bits, (1 - 1e-13) * fullest_bits.sum(axis=-1))
    ceilings = _ceilings(problem, task_bits, fullest_bits)
    for slot, k in np.ndindex(allocations.shape):
        iterations[slot, k], value_j[slot, k] = _maximise_dual(
            problem.services[k],
            problem.gains[slot],
            task_bits[slot, k],
            fullest_bits[slot, k],
            ceilings[slot, k],
            tolerance,
            allocations[slot, k],
            scratch[0],
            changes_j,
        )
    recover_primal(problem, allocations, value_j)
    allocations["multipliers"] = trimmed(problem, allocations["multipliers"])
    history = dict(zip(_HISTORY, changes_j[:, : int(iterations.max())].cumsum(axis=1), strict=True))
    return EllipsoidResult(repaired(problem, allocations, fullest_bits), iterations, history)


def _ceilings(problem: Problem, task_bits: FloatArray, fullest_bits: FloatArray) -> FloatArray:
    """Step 2: the far corner of a box from 0 that holds optimal multipliers, (slots, vehicles, 6).

    The least cost is convex in the task, so its slope χ_1 is below that of the chord to the fullest
    task. The dual value is at most χ_1 b - χ_2 τ / K and not negative, which bounds χ_2. A link's
    multiplier is at most what a bit costs in energy and time at full power.
    """
    services = problem.services
    local = services["weight"] * services["local_j_per_bit3"]
    top_w = phase_weights(problem) * services["max_power_w"]
    fullest_j = (
        local * fullest_bits[..., 0] ** 3
        + services["uav_weight"] * services["uav_j_per_bit3"] * fullest_bits[..., 1] ** 3
        + top_w.max(axis=-1) * services["window_s"]
    )
    task_price = fullest_j / (fullest_bits.sum(axis=-1) - task_bits)
    # While the vehicle's CPU has room, no bit is worth more than computing it there.
    on_board = np.where(task_bits <= services["local_cap_bits"], 3 * local * task_bits**2, np.inf)
    task_price = np.minimum(task_price, on_board)
    time_price = task_price * task_bits / services["window_s"]
    top_bps = phase_rates_bps(problem, phase_gains(problem), services["max_power_w"])
    link_prices = (top_w + time_price[..., None]) / top_bps
    ceilings: FloatArray = 2 * np.dstack([task_price, time_price, link_prices])
    return ceilings


@allocating_kernel
def _maximise_dual(
    service: Record,
    gains: FloatArray,
    task_bits: float,
    fullest_bits: FloatArray,
    ceiling: FloatArray,
    tolerance: float,
    allocation: Record,
    scratch: Record,
    changes_j: FloatArray,
) -> tuple[int, float]:
    """Steps 3 to 8. Leaves the best multipliers and their minimiser in `allocation`.

    Adds each iteration's change of the values in `_HISTORY` to `changes_j`, and returns the number
    of iterations and the best dual value.
    """
    # The ellipsoid is centre + axes × (the unit ball): a factor keeps twice the digits of a matrix.
    centre, best = ceiling / 2, np.zeros(_SIZE)
    axes = np.diag(centre * math.sqrt(_SIZE))
    slope, direction = np.zeros(_SIZE), np.zeros(_SIZE)
    best_j, most_j, cost_j, iteration = 0.0, ceiling[_TASK] * task_bits, 0.0, 0
    feasible_j = feasible_cost_j(service, gains, task_bits, fullest_bits, allocation, scratch)
    changes_j[2, 0] += feasible_j
    while iteration < _MAX_ITERATIONS and most_j - best_j > tolerance * best_j:
        depth = _breach(service, centre, ceiling, slope)
        value_j = math.inf
        if depth <= 0:
            value_j = _dual_function(service, gains, task_bits, centre, allocation, slope)
            changes_j[1, iteration] += allocation.mec_j - cost_j
            cost_j = allocation.mec_j
            if value_j > best_j:
                changes_j[0, iteration] += value_j - best_j
                best_j = value_j
                for i in range(_SIZE):
                    best[i] = centre[i]
                # Near the bound, a new allocation is worth its time only if a cheaper is proven.
                if feasible_j > min(most_j, _NEAR * best_j):
                    new_j = feasible_cost_j(
                        service, gains, task_bits, fullest_bits, allocation, scratch
                    )
                    changes_j[2, iteration] += min(new_j - feasible_j, 0.0)
                    feasible_j = min(feasible_j, new_j)
            depth = best_j - value_j
        iteration += 1
        reach = _reach(axes, slope, direction)
        # The dual function lies under its tangent, and the optimum lies in the ellipsoid.
        most_j = min(most_j, value_j + reach)
        if not depth < reach:
            break
        _cut(centre, axes, direction, depth / reach)
    _dual_function(service, gains, task_bits, best, allocation, slope)
    for i in range(_SIZE):
        allocation.multipliers[i] = best[i]
    return iteration, best_j


@kernel
def _breach(service: Record, prices: FloatArray, ceiling: FloatArray, inward: FloatArray) -> float:
    """How far `prices` break the first of (A.3b), (A.3c) and the box; and the way back in."""
    for i in range(_SIZE):
        inward[i] = 0.0
    for i in range(_SIZE):
        if not 0 <= prices[i] <= ceiling[i]:
            inward[i] = 1.0 if prices[i] < 0 else -1.0
            outside: float = max(-prices[i], prices[i] - ceiling[i])
            return outside
    if service.grsu_cap_bits == 0:
        return 0.0
    inward[_UPLINK], inward[_RELAY], inward[_GRSU_RESULT] = 1.0, 1.0, service.output_ratio
    inward[_TASK] = -1.0
    margin = 0.0
    for i in range(_SIZE):
        margin += inward[i] * prices[i]
    return -margin


@kernel
def _dual_function(
    service: Record,
    gains: FloatArray,
    task_bits: float,
    prices: FloatArray,
    allocation: Record,
    subgradient: FloatArray,
) -> float:
    """Steps 4 and 5: write the minimiser (29)-(33), the subgradient (C.1), and (A.2)."""
    uav_margin = prices[_TASK] - prices[_UPLINK] - service.output_ratio * prices[_UAV_RESULT]
    uav_margin -= prices[_TIME] * service.uav_s_per_bit
    local, uav = service.local_j_per_bit3, service.uav_j_per_bit3
    allocation.local_bits = cpu_bits(prices[_TASK], service.weight * local, service.local_cap_bits)
    allocation.uav_bits = cpu_bits(uav_margin, service.uav_weight * uav, service.uav_cap_bits)
    allocation.grsu_bits = 0.0  # eq. (31), with ω = 0
    subgradient[_TASK] = (
        task_bits - allocation.local_bits - allocation.uav_bits - allocation.grsu_bits
    )
    subgradient[_TIME] = allocation.uav_bits * service.uav_s_per_bit - service.window_s
    carried_bits = phase_bits(service, allocation.uav_bits, allocation.grsu_bits)
    for phase in range(4):
        price = prices[_UPLINK + phase]
        power_w = stationary_power_w(service, phase, gains, price)
        rate = rate_bps(service, phase, gains, power_w)
        pays = phase_weight(service, phase) * power_w + prices[_TIME] < price * rate  # eq. (33)
        allocation.power_w[phase], allocation.time_s[phase] = (
            power_w,
            service.window_s if pays else 0.0,
        )
        subgradient[_TIME] += allocation.time_s[phase]
        subgradient[_UPLINK + phase] = carried_bits[phase] - allocation.time_s[phase] * rate
    account(service, allocation)
    value_j: float = allocation.mec_j
    for i in range(_SIZE):
        value_j += prices[i] * subgradient[i]
    return value_j


@kernel
def _reach(axes: FloatArray, slope: FloatArray, direction: FloatArray) -> float:
    """The most that slope · x rises from the centre, and where in the unit ball it does."""
    squared = 0.0
    for j in range(_SIZE):
        direction[j] = 0.0
        for i in range(_SIZE):
            direction[j] += slope[i] * axes[i, j]
        squared += direction[j] ** 2
    reach = math.sqrt(squared)
    for j in range(_SIZE):
        direction[j] /= reach
    return reach


@kernel
def _cut(centre: FloatArray, axes: FloatArray, direction: FloatArray, depth: float) -> None:
    """Step 6: the least ellipsoid around the part beyond `depth`, from 0 to 1, in `direction`."""
    along = _SIZE * (1 - depth) / (_SIZE + 1)
    across = _SIZE * math.sqrt((1 - depth**2) / (_SIZE**2 - 1))
    for i in range(_SIZE):
        step = 0.0
        for j in range(_SIZE):
            step += axes[i, j] * direction[j]
        centre[i] += (1 - along) * step
        for j in range(_SIZE):
            axes[i, j] = across * axes[i, j] + (along - across) * step * direction[j]
