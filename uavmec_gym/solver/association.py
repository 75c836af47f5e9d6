"""The oracle's association: which UAV serves each vehicle in a slot.

A vehicle's cost depends only on its UAV and on how many that UAV serves, and rises with that count.
So one solved cost bounds those at higher counts, and the search runs on a table of bounds. It
solves only the entries that a promising association uses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.physics.computing import ALLOCATION, SERVICE
from uavmec_gym.physics.seating import relay_of, seat, seat_all
from uavmec_gym.physics.system import System
from uavmec_gym.solver.assignment import (
    PROGRESS,
    assign,
    copy_indices,
    descend,
    next_counts,
    total_j,
)
from uavmec_gym.solver.slot import solve_slot
from uavmec_gym.types import FloatArray, Indices, Records

# The search is exact while there are at most this many ways to choose the UAVs' counts.
EXACT_COUNTS = 5000
_BOUND_ROUNDS = 60


class _Costs(NamedTuple):
    """A slot, its table of costs or bounds on them, and scratch space."""

    system: System
    gains: FloatArray
    task_bits: FloatArray
    relays: Indices
    table: FloatArray
    solved: NDArray[np.bool_]
    counts: Indices
    services: Records
    allocations: Records


@kernel
def is_exact(uavs: int, vehicles: int) -> bool:
    """Whether `associate` finds the optimum at this size."""
    ways = 1.0
    for u in range(1, uavs):
        ways *= (vehicles + u) / u
    return ways <= EXACT_COUNTS


@allocating_kernel
def associate(system: System, gains: FloatArray, task_bits: FloatArray, out: Indices) -> float:
    """Write the best association found. Returns the most by which its cost can exceed the least."""
    vehicles, uavs = len(out), len(system.uavs)
    out[:] = 0
    if uavs == 1:
        return 0.0
    shape = (vehicles, uavs, vehicles + 2)
    relays, counts = np.empty(uavs, np.int64), np.empty(uavs, np.int64)
    table, solved = np.zeros(shape), np.zeros(shape, np.bool_)
    scratch = np.empty(vehicles, SERVICE), np.empty(1, ALLOCATION)
    costs = _Costs(system, gains, task_bits, relays, table, solved, counts, scratch[0], scratch[1])
    # Costs a little below an even share bound those that matter, which saves most solves.
    exact, near = is_exact(uavs, vehicles), max(2 * vehicles // (3 * uavs), 1)
    for u in range(uavs):
        relays[u] = relay_of(system, gains, u)
        for k in range(vehicles):
            _solve(costs, k, u, near)
            if not exact:
                _solve(costs, k, u, 1)
            out[k] = u if table[k, u, near] < table[k, out[k], near] else out[k]
    while True:
        descend(table, out)
        if not _solve_used(costs, out):
            break
    if exact:
        _try_all_counts(costs, out)
        return 0.0
    return max(total_j(table, out, counts) - _priced_bound_j(costs, out), 0.0)


@kernel
def _solve(costs: _Costs, k: int, u: int, count: int) -> bool:
    """Make one entry of the table exact. Returns whether it was only a bound."""
    if costs.solved[k, u, count]:
        return False
    seat(costs.system, k, costs.relays[u], count, costs.services)
    one = costs.services[k : k + 1], costs.gains, costs.task_bits[k : k + 1]
    cost_j = solve_slot(*one, True, costs.allocations)
    costs.solved[k, u, count] = True
    # The cost is convex in the window, so the price of time bounds what a shorter one adds.
    service = costs.services[k]
    convex = service.latency_price_j_per_s == 0 and not service.whole_tasks
    window_j = costs.allocations[0].multipliers[1] * service.window_s if convex else 0.0
    for more in range(count, costs.table.shape[2]):
        bound_j = cost_j + window_j * (1 - count / more)
        costs.table[k, u, more] = max(costs.table[k, u, more], bound_j)
    return True


@kernel
def _solve_used(costs: _Costs, association: Indices) -> bool:
    total_j(costs.table, association, costs.counts)
    learned = False
    for k, u in enumerate(association):
        learned |= _solve(costs, k, u, costs.counts[u])
    return learned


@allocating_kernel
def _try_all_counts(costs: _Costs, best: Indices) -> None:
    """Each choice of counts is an assignment problem, unless a bound rules it out."""
    table, other, scratch_j = costs.table, np.empty_like(best), np.empty(len(best))
    limit_j = (1 - PROGRESS) * total_j(table, best, costs.counts)
    counts, going = np.zeros_like(costs.counts), True
    counts[0] = len(best)
    while going:
        while _unmatched_j(table, counts, scratch_j) < limit_j:
            assign(table, counts, limit_j, other)
            cost_j = total_j(table, other, costs.counts)
            if not cost_j < limit_j:
                break
            if not _solve_used(costs, other):
                limit_j = (1 - PROGRESS) * cost_j
                copy_indices(other, best)
        going = next_counts(counts)


@kernel
def _unmatched_j(table: FloatArray, counts: Indices, least_j: FloatArray) -> float:
    """A bound for these counts: every vehicle gets its favourite UAV, and then each UAV pays the
    least that it would take to win enough of them. `least_j` is scratch space."""
    bound_j = 0.0
    for k in range(len(table)):
        least_j[k] = math.inf
        for u, count in enumerate(counts):
            if count:
                least_j[k] = min(least_j[k], table[k, u, count])
        bound_j += least_j[k]
    for u, count in enumerate(counts):
        paid_j, won = 0.0, 0
        while won < count:
            price_j, ties = math.inf, 0
            for k in range(len(table)):
                extra_j = table[k, u, count] - least_j[k]
                if (extra_j > paid_j or not won) and extra_j <= price_j:
                    price_j, ties = extra_j, 1 + ties * (extra_j == price_j)
            bound_j += price_j * min(ties, count - won)
            paid_j, won = price_j, won + max(ties, 1)
    return bound_j


@allocating_kernel
def _priced_bound_j(costs: _Costs, known: Indices) -> float:
    """A Lagrangian bound: each vehicle offers a price, and each UAV takes the set that pays most.

    Any prices give a valid bound. They start at what each vehicle adds to the `known` association.
    """
    table, counts, vehicles = costs.table, costs.counts, len(known)
    known_j, prices_j = total_j(table, known, counts), np.zeros(vehicles)
    for k, u in enumerate(known):
        prices_j[k] = table[k, u, counts[u]]
        for j in range(vehicles):
            if known[j] == u and j != k and counts[u] > 1:
                _solve(costs, j, u, counts[u] - 1)
                prices_j[k] += table[j, u, counts[u]] - table[j, u, counts[u] - 1]
    best_j, pace, unserved = 0.0, 1.0, np.empty(vehicles)
    taken, trial = np.empty(vehicles, np.int64), np.empty(vehicles, np.int64)
    for _ in range(_BOUND_ROUNDS):
        bound_j, unserved[:] = prices_j.sum(), 1.0
        for u in range(len(counts)):
            count, profit_j = 0, 0.0
            for more in range(1, vehicles + 1):
                offer_j = _best_offers_j(table[:, u, more], prices_j, trial[:more])
                if offer_j < 0:
                    break
                if offer_j > profit_j:
                    count, profit_j = more, offer_j
                    copy_indices(trial, taken)
            bound_j -= profit_j
            for k in taken[:count]:
                unserved[k] -= 1
                _solve(costs, k, u, count)
        pace *= 1.0 if bound_j > best_j else 0.9
        best_j, squares = max(best_j, bound_j), 0.0
        for k in range(vehicles):
            squares += unserved[k] ** 2
        for k in range(vehicles):
            prices_j[k] += pace * (known_j - bound_j) * unserved[k] / max(squares, 1.0)
    return best_j


@kernel
def _best_offers_j(cost_j: FloatArray, prices_j: FloatArray, out: Indices) -> float:
    """Fill `out` with the vehicles that pay most above their cost. Negative if too few do.

    A set with a vehicle that does not pay is worse than the same set without it.
    """
    size = 0
    for k in range(len(cost_j)):
        offer_j, at = prices_j[k] - cost_j[k], size
        if offer_j > 0:
            while at and prices_j[out[at - 1]] - cost_j[out[at - 1]] < offer_j:
                if at < len(out):
                    out[at] = out[at - 1]
                at -= 1
            if at < len(out):
                out[at], size = k, min(size + 1, len(out))
    profit_j = 0.0
    for k in out[:size]:
        profit_j += prices_j[k] - cost_j[k]
    return profit_j if size == len(out) else -1.0


def seated(
    system: System, gains: FloatArray, task_bits: FloatArray, association: Indices | None = None
) -> tuple[Records, float]:
    """(slots, vehicles) of `SERVICE` under an association, by default the oracle's.

    With them comes the sum of what `associate` returned. One UAV and GRSU have only (vehicles,).
    """
    if not system.networked:
        return system.services, 0.0
    services, slack_j = np.zeros(task_bits.shape, SERVICE), 0.0
    chosen = np.zeros(task_bits.shape, np.int64) if association is None else association
    for slot, bits in enumerate(np.array(task_bits, order="C")):
        if association is None:
            slack_j += associate(system, gains[slot], bits, chosen[slot])
        seat_all(system, gains[slot], chosen[slot], services[slot])
    return services, slack_j


def association_of(system: System, services: Records) -> Indices:
    """The UAV of each `SERVICE`."""
    uavs: Indices = system.links["uav"][services["link"][..., 0]]
    return uavs
