"""Step 9 of Algorithm 1: the linear program (P2), which recovers the GRSU's bits and the times.

As printed, (P2) is feasible only at the exact multipliers, which no iteration reaches. So here the
CPUs' bits may leave (29) and (30), at the price of the cubic's chords, and (37c) and (26e) may be
broken at twice their multipliers. At the exact multipliers none of that pays.
"""

import cvxpy as cp
import numpy as np

from uavmec_gym.solver.certificate import phase_weights
from uavmec_gym.solver.linear import (
    phase_s_per_bit,
    route_caps_bits,
    route_windows_per_bit,
    solve_linear,
)
from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray, Records

# HiGHS refuses much larger coefficients, and one of this size already bars its route.
_LARGEST = 1e9


def recover_primal(problem: Problem, allocations: Records, value_j: FloatArray) -> None:
    """Set the bits and times of `allocations`, the Lagrangian's minimisers at these dual values."""
    services, task_bits = problem.services, problem.task_bits[..., None]
    unit_j = np.where(value_j > 0, value_j, 1.0)[..., None]
    # Time costs energy, so (37d)-(37g) are tight: each time is its bits over its rate.
    s_per_bit = phase_s_per_bit(problem, allocations["power_w"])
    windows_per_bit = route_windows_per_bit(problem, allocations["power_w"])
    most_bits = np.minimum(route_caps_bits(problem), task_bits) * np.isfinite(windows_per_bit)
    s_per_bit[np.isinf(s_per_bit)] = windows_per_bit[np.isinf(windows_per_bit)] = 0.0
    radio_w = phase_weights(problem) * allocations["power_w"]
    radio_j_per_bit = (radio_w[..., None] * s_per_bit).sum(axis=-2)

    found_bits = np.dstack(
        [allocations["local_bits"], allocations["uav_bits"], allocations["grsu_bits"]]
    )
    found_bits = np.minimum(found_bits, most_bits)
    cubic = np.zeros((len(services), 3))
    cubic[:, 0] = services["weight"] * services["local_j_per_bit3"]
    cubic[:, 1] = services["uav_weight"] * services["uav_j_per_bit3"]
    within_j_per_bit = radio_j_per_bit + cubic * found_bits**2
    beyond_j_per_bit = within_j_per_bit + cubic * most_bits * (most_bits + found_bits)
    fines = 2 * allocations["multipliers"][..., :2] / unit_j
    fines[..., 0] *= problem.task_bits
    fines[..., 1] *= services["window_s"]
    fines[value_j <= 0] = 1.0

    def total(coefficients: FloatArray, variable: cp.Expression) -> cp.Expression:
        rows = np.minimum(coefficients, _LARGEST).reshape(variable.shape)
        return cp.sum(cp.multiply(rows, variable), axis=1)

    # Bits are shares of the task: those within (29)-(31), and those beyond.
    within, beyond = (cp.Variable((allocations.size, 3), nonneg=True) for _ in range(2))
    breach = cp.Variable((allocations.size, 2), nonneg=True)
    unit_bits = np.where(task_bits > 0, task_bits, 1.0)
    share = within + beyond
    cost = total(within_j_per_bit * task_bits / unit_j, within)  # (37a)
    cost += total(beyond_j_per_bit * task_bits / unit_j, beyond) + total(fines, breach)
    constraints = [
        within <= (found_bits / unit_bits).reshape(-1, 3),
        share <= (most_bits / unit_bits).reshape(-1, 3),  # (26d)
        cp.sum(share, axis=1) + breach[:, 0] == 1,  # (37c)
        total(windows_per_bit * task_bits, share) <= 1 + breach[:, 1],  # (26e)
    ]
    solve_linear(cp.Problem(cp.Minimize(cp.sum(cost)), constraints))
    bits = np.maximum(share.value, 0).reshape(most_bits.shape) * task_bits
    allocations["local_bits"], allocations["uav_bits"], allocations["grsu_bits"] = np.moveaxis(
        bits, -1, 0
    )
    allocations["time_s"] = (s_per_bit * bits[..., None, :]).sum(axis=-1)
