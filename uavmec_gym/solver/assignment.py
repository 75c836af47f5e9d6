"""Cheap associations for a table of costs.

`table[k, u, n]` is what vehicle k costs as one of n on UAV u. It is (vehicles, UAVs, vehicles + 2),
and rises with n from 0 at n = 0.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.types import FloatArray, Indices

# A saving below this share of the cost is rounding.
PROGRESS = 1e-12
# Costs are rounded to whole multiples of 1 / this, whose sums are exact, so no exchange can cycle.
_GRAIN = 2.0**44


@kernel
def total_j(table: FloatArray, association: Indices, counts: Indices) -> float:
    """The cost of an association. Its `counts` are written too."""
    counts[:] = 0
    for uav in association:
        counts[uav] += 1
    cost_j = 0.0
    for k, uav in enumerate(association):
        cost_j += table[k, uav, counts[uav]]
    return cost_j


@allocating_kernel
def assign(table: FloatArray, counts: Indices, limit_j: float, out: Indices) -> None:
    """The cheapest association with these counts, if one costs less than `limit_j`.

    Each vehicle in turn joins by the cheapest chain of exchanges (successive shortest paths).
    """
    vehicles, uavs = len(out), len(counts)
    cost, reach = np.empty((vehicles, uavs)), np.empty(uavs)
    room, via = counts.copy(), np.empty(uavs, np.int64)
    for k in range(vehicles):
        for u in range(uavs):
            cost[k, u] = np.rint(min(table[k, u, counts[u]] / limit_j, 1.0) * _GRAIN)
            reach[u], via[u] = cost[k, u], k
        changed = True
        while changed:
            changed = False
            for j in range(k):
                left = reach[out[j]] - cost[j, out[j]]
                for u in range(uavs):
                    if left + cost[j, u] < reach[u]:
                        reach[u], via[u], changed = left + cost[j, u], j, True
        end, least = 0, math.inf
        for u in range(uavs):
            if room[u] and reach[u] < least:
                end, least = u, reach[u]
        room[end] -= 1
        while via[end] != k:
            moved = via[end]
            out[moved], end = end, out[moved]
        out[k] = end


@allocating_kernel
def descend(table: FloatArray, association: Indices) -> None:
    """Improve an association until no move of one vehicle helps, and no exchange."""
    uavs = table.shape[1]
    counts, other = np.empty(uavs, np.int64), np.empty_like(association)
    relief_j, burden_j = np.empty(uavs), np.empty(uavs)
    while True:
        cost_j = total_j(table, association, counts)
        if not cost_j > 0:
            return
        relief_j[:] = burden_j[:] = 0.0
        for k, u in enumerate(association):
            relief_j[u] += table[k, u, counts[u]] - table[k, u, counts[u] - 1]
            burden_j[u] += table[k, u, counts[u] + 1] - table[k, u, counts[u]]
        most_j, mover, target = PROGRESS * cost_j, -1, 0
        for k, u in enumerate(association):
            leaving_j = relief_j[u] + table[k, u, counts[u] - 1]
            for v in range(uavs):
                saving_j = leaving_j - burden_j[v] - table[k, v, counts[v] + 1]
                if v != u and saving_j > most_j:
                    most_j, mover, target = saving_j, k, v
        if mover >= 0:
            association[mover] = target
            continue
        assign(table, counts, cost_j, other)
        if not total_j(table, other, counts) < (1 - PROGRESS) * cost_j:
            return
        copy_indices(other, association)


@kernel
def copy_indices(source: Indices, out: Indices) -> None:
    """`out[:] = source`, which takes numba seconds to compile."""
    for i in range(len(out)):
        out[i] = source[i]


@kernel
def next_counts(counts: Indices) -> bool:
    """Step to the next way of sharing out the vehicles, from all on the first UAV to the last."""
    for u in range(len(counts) - 1):
        if counts[u]:
            rest, counts[u] = counts[u] - 1, 0
            counts[0], counts[u + 1] = rest, counts[u + 1] + 1
            return True
    return False
