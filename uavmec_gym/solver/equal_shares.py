"""The non-optimized scheme: equal shares among the allowed routes, sent at full power.

What a full CPU cannot take is shared equally among the other routes.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION, account, phase_bits
from uavmec_gym.solver.delay import least_time_s, least_window_s
from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray, Record, Records


def equal_shares(problem: Problem) -> Records:
    """(slots, vehicles) of `ALLOCATION`, with no multipliers.

    Where the offloaded shares overrun the window, both shrink to fit and the rest is missed.
    """
    allocations = np.zeros(problem.task_bits.shape, ALLOCATION)
    _share_slots(problem.services, problem.gains, problem.task_bits, allocations)
    return allocations


def equal_share_capacity_bits(problem: Problem) -> FloatArray:
    """The largest task of which the scheme misses nothing, (slots, vehicles)."""
    bits = np.empty(problem.task_bits.shape)
    _capacities(problem.services, problem.gains, bits)
    return bits


@kernel
def _shares(service: Record, level_bits: float) -> tuple[float, float, float]:
    """The local, UAV and GRSU bits when each route takes `level_bits` or its cap."""
    return (
        min(level_bits, service.local_cap_bits),
        min(level_bits, service.uav_cap_bits),
        min(level_bits, service.grsu_cap_bits),
    )


@kernel
def _level_bits(service: Record, task_bits: float) -> float:
    """The level at which the shares add up to the task, if the caps allow that."""
    local, uav, grsu = _shares(service, task_bits)
    least, most = min(local, uav, grsu), max(local, uav, grsu)
    return max(task_bits / 3, (task_bits - least) / 2, task_bits - (local + uav + grsu - most))


@kernel
def _share_slots(
    services: Records, gains: FloatArray, task_bits: FloatArray, allocations: Records
) -> None:
    for slot in range(len(allocations)):
        for k in range(len(services)):
            _share(services[k], gains[slot], task_bits[slot, k], allocations[slot, k])


@kernel
def _share(service: Record, gains: FloatArray, task_bits: float, allocation: Record) -> None:
    local_bits, uav_bits, grsu_bits = _shares(service, _level_bits(service, task_bits))
    needed_s = least_window_s(service, gains, uav_bits, grsu_bits)
    fitting = min(service.window_s / needed_s, 1.0)
    allocation.local_bits = local_bits
    allocation.uav_bits, allocation.grsu_bits = fitting * uav_bits, fitting * grsu_bits
    missed_bits = task_bits - local_bits - allocation.uav_bits - allocation.grsu_bits
    allocation.missed_bits = missed_bits if missed_bits > 1e-12 * task_bits else 0.0
    carried_bits = phase_bits(service, allocation.uav_bits, allocation.grsu_bits)
    for phase in range(4):
        allocation.time_s[phase] = least_time_s(service, phase, gains, carried_bits[phase])
        allocation.power_w[phase] = service.max_power_w[phase] if carried_bits[phase] > 0 else 0.0
    account(service, allocation)


@kernel
def _capacities(services: Records, gains: FloatArray, out: FloatArray) -> None:
    for slot in range(len(gains)):
        for k in range(len(services)):
            service, now = services[k], gains[slot]
            # The window is full before the UAV's CPU is, so both offloaded shares are the level.
            uav, grsu = 1.0 * (service.uav_cap_bits > 0), 1.0 * (service.grsu_cap_bits > 0)
            level_bits = math.inf
            if uav + grsu > 0:
                level_bits = service.window_s / least_window_s(service, now, uav, grsu)
            out[slot, k] = sum(_shares(service, level_bits))
