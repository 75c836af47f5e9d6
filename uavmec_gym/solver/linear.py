"""The linear parts of (P1) in CVXPY, for all vehicles and slots at once."""

from typing import Any

import cvxpy as cp
import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.solver.certificate import phase_gains, phase_rates_bps
from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray


def route_caps_bits(problem: Problem) -> FloatArray:
    """The limits (26d) of the local, UAV and GRSU routes: (vehicles, 3)."""
    return np.stack([problem.services[f"{r}_cap_bits"] for r in ("local", "uav", "grsu")], axis=-1)


def route_loads(problem: Problem) -> FloatArray:
    """The left sides of (26f)-(26i) for one bit on each route: (vehicles, 4 phases, 3 routes)."""
    loads = np.zeros((*problem.services.shape, 4, 3))
    loads[..., 0, 1:] = loads[..., 1, 2] = 1.0
    loads[..., 2, 1] = loads[..., 3, 2] = problem.services["output_ratio"]
    return loads


def phase_s_per_bit(problem: Problem, power_w: FloatArray) -> FloatArray:
    """Each phase's time for a bit on each route at these powers: (slots, vehicles, 4, 3).

    Infinite where a route needs a link that has no power.
    """
    rate_bps = phase_rates_bps(problem, phase_gains(problem), power_w)
    loads = route_loads(problem)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(loads > 0, loads / rate_bps[..., None], 0.0)


def route_windows_per_bit(problem: Problem, power_w: FloatArray) -> FloatArray:
    """The left side of (26e) over τ / K, for a bit on each route: (slots, vehicles, 3)."""
    time_s = phase_s_per_bit(problem, power_w).sum(axis=-2)
    time_s[..., 1] += problem.services["uav_s_per_bit"]
    windows: FloatArray = time_s / problem.services["window_s"][..., None]
    return windows


def route_limits_bits(problem: Problem, windows_per_bit: FloatArray) -> FloatArray:
    """The most that each route could carry by itself: (slots, vehicles, 3)."""
    with np.errstate(divide="ignore"):
        limits_bits: FloatArray = np.minimum(route_caps_bits(problem), 1 / windows_per_bit)
    return limits_bits


def fullest_split_bits(problem: Problem) -> FloatArray:
    """The split of the largest task that (26c)-(26m) allow: (slots, vehicles, 3).

    Rates rise with power, so this is a linear program at full power.
    """
    windows = route_windows_per_bit(problem, problem.services["max_power_w"])
    alone_bits = route_limits_bits(problem, windows)
    unit_bits = alone_bits.reshape(-1, 3)
    # The local route shares no constraint with the others, so it may have its own scale.
    worth = np.ones_like(unit_bits)
    worth[:, 1:] = unit_bits[:, 1:] / np.maximum(unit_bits[:, 1:].max(1, keepdims=True), 1e-300)
    used = cp.Variable(unit_bits.shape, bounds=[0, 1])
    in_window = cp.sum(cp.multiply(windows.reshape(-1, 3) * unit_bits, used), axis=1) <= 1
    solve_linear(cp.Problem(cp.Maximize(cp.sum(cp.multiply(worth, used))), [in_window]))
    bits: FloatArray = alone_bits * np.clip(used.value, 0, 1).reshape(alone_bits.shape)
    return bits


def solve_linear(program: Any) -> None:
    """Solve with HiGHS, whose vertex answers are exact where an interior point's are not."""
    program.solve(cp.HIGHS, primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10)
    if program.status != cp.OPTIMAL:
        raise UavMecError(f"HiGHS ended a linear program as {program.status}; use the method dual")
