"""The methods that solve a `Problem` in which no bit may be missed."""

import dataclasses
from typing import NamedTuple

import numpy as np

from uavmec_gym.scenario.settings import ROUTES
from uavmec_gym.solver.certificate import lower_bounds_j
from uavmec_gym.solver.equal_shares import equal_share_capacity_bits, equal_shares
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.schedule import best_schedule, episode_allocations
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.types import FloatArray, Records

# Methods round the capacity differently, and each must accept the others' `max_task_bits`.
_CAPACITY_ROUNDING = 1e-10
# In J/bit. Where a search needs a price for a missed bit, this one stands for a ban.
FORBIDDING_PRICE = 1.0


class Answer(NamedTuple):
    """A method's (slots, vehicles) of capacities and, if every task fits, of `ALLOCATION`."""

    capacity_bits: FloatArray
    allocations: Records | None = None
    history: dict[str, FloatArray] | None = None
    bounds_j: FloatArray | None = None  # where the multipliers alone bound nothing


def solve_problem(problem: Problem, method: str, tolerance: float | None = None) -> Answer:
    """Run one of `METHODS`. Only `dual` uses the capacities of `Problem`."""
    if problem.services["whole_tasks"].any():
        return _best_routes(problem, method)
    if method in ("cvxpy", "ellipsoid"):
        # CVXPY takes a second to import.
        from uavmec_gym.solver import conic, ellipsoid, linear

        fullest_bits = linear.fullest_split_bits(problem)
        capacity_bits = fullest_bits.sum(axis=-1)
    elif method == "dual":
        capacity_bits = problem.capacity_bits()
    else:
        capacity_bits = equal_share_capacity_bits(problem)
    if overloaded(needed_bits(problem, capacity_bits), capacity_bits).any():
        return Answer(capacity_bits)
    if problem.queued or problem.timed:
        return Answer(capacity_bits, solve_episode(problem, method, may_miss=False))
    problem = dataclasses.replace(problem, task_bits=np.minimum(problem.task_bits, capacity_bits))
    if method == "cvxpy":
        return Answer(capacity_bits, conic.solve_conic(problem, fullest_bits))
    if method == "ellipsoid":
        epsilon = float(tolerance or ellipsoid.DEFAULT_TOLERANCE)
        run = ellipsoid.solve_ellipsoid(problem, fullest_bits, epsilon)
        return Answer(capacity_bits, run.allocations, run.history)
    if method == "non-optimized":
        return Answer(capacity_bits, equal_shares(problem))
    allocations = optimal_allocations(
        problem.services, problem.gains, problem.task_bits, may_miss=False
    )
    return Answer(capacity_bits, allocations)


def solve_episode(problem: Problem, method: str, *, may_miss: bool) -> Records:
    """The allocations with a queue or a price of time, by `dual` or `cvxpy`.

    Any multipliers give a valid bound, so those of `dual` certify both answers.
    """
    if method == "cvxpy":
        from uavmec_gym.solver.episode_conic import solve_episode_conic

        allocations = solve_episode_conic(problem, may_miss=may_miss)
    elif problem.timed and not may_miss:
        # The search for the end of work tries times that are too short, where bits must be missed.
        dear = problem.with_constants(miss_price_j_per_bit=FORBIDDING_PRICE)
        allocations = episode_allocations(dear, may_miss=True)
    else:
        allocations = episode_allocations(problem, may_miss=may_miss)
    allocations["multipliers"] = best_schedule(problem, may_miss=may_miss)[1]
    return allocations


def _best_routes(problem: Problem, method: str) -> Answer:
    """Binary offloading: each task's cheapest route, of those that it fits."""
    capacities, answers, bounds_j = [], [], []
    for route in (r for r in ROUTES if problem.services[f"{r}_cap_bits"].any()):
        closed = {f"{other}_cap_bits": 0.0 for other in ROUTES if other != route}
        single = problem.with_constants(whole_tasks=0, **closed)
        capacities.append(single.capacity_bits())
        fits = ~overloaded(problem.task_bits, capacities[-1])
        single = dataclasses.replace(single, task_bits=problem.task_bits * fits)
        allocations = solve_problem(single, method).allocations
        assert allocations is not None
        bounds_j.append(np.where(fits, lower_bounds_j(single, allocations), np.inf))
        allocations["cost_j"][~fits] = np.inf
        answers.append(allocations)
    stacked = np.stack(answers)
    best = np.take_along_axis(stacked, stacked["cost_j"].argmin(axis=0)[None], axis=0)[0]
    feasible = np.isfinite(best["cost_j"]).all()
    return Answer(
        np.max(capacities, axis=0), best if feasible else None, None, np.min(bounds_j, axis=0)
    )


def needed_bits(problem: Problem, capacity_bits: FloatArray) -> FloatArray:
    """What each slot must serve, when those before it have served all that they can."""
    if not problem.queued:
        return problem.task_bits
    (due, arrived), left_bits = problem.queue_limits_bits(), np.zeros(capacity_bits.shape[1])
    needed = np.empty_like(due)
    for slot, most_bits in enumerate(capacity_bits):
        needed[slot] = np.maximum(due[slot] - left_bits, 0.0)
        left_bits = np.clip(left_bits + most_bits, due[slot], arrived[slot])
    return needed


def overloaded(task_bits: FloatArray, capacity_bits: FloatArray) -> Records:
    """Which tasks do not fit."""
    return task_bits > capacity_bits * (1 + _CAPACITY_ROUNDING)
