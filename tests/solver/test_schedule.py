"""The optimum with a price of time or a queue: reference values, CVXPY and the certificate."""

import dataclasses

import numpy as np
import pytest

from uavmec_gym import UavMecError, solve
from uavmec_gym.solver.certificate import duality_gap
from uavmec_gym.solver.methods import solve_problem

BURSTS_BITS = np.array([3e6, 0, 0, 2.5e6, 0, 0.5e6])[:, None]


@pytest.mark.parametrize("method", ["dual", "cvxpy"])
@pytest.mark.parametrize(
    ("price", "objective_j", "duration_ms"),
    [(0, 0.000307534, 200), (0.1, 0.0248841, 65.02), (1, 0.159527, 45.29)],
)
def test_table_ones_first_slot_at_a_price_of_time(method, price, objective_j, duration_ms):
    changes = {"time.slots": 1, "task.latency_price_j_per_s": price}
    solution = solve("paper", method, overrides=changes)
    assert solution.status == "optimal"
    assert solution.objective_j == pytest.approx(objective_j, rel=1e-5)
    durations_s = solution.allocation.get("duration_s", 0.2)
    assert 1e3 * np.mean(durations_s) == pytest.approx(duration_ms, abs=0.02)


@pytest.mark.parametrize("method", ["dual", "cvxpy"])
@pytest.mark.parametrize(
    ("deadline", "price", "objective_j"),
    [(1, 0, 0.00278234), (3, 0, 0.00056105), (3, 1e-9, 0.00124262)],
)
def test_one_vehicle_with_bursts(table_one, method, deadline, price, objective_j):
    changes = {"task.deadline_slots": deadline, "task.wait_price_j_per_bit_s": price}
    problem = table_one({"time.slots": 6, "vehicles.count": 1} | changes)
    problem = dataclasses.replace(problem, task_bits=BURSTS_BITS)
    allocations = solve_problem(problem, method).allocations
    assert allocations["cost_j"].sum() == pytest.approx(objective_j, rel=1e-4)
    assert duality_gap(problem, allocations) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_a_random_episode_is_certified_and_costs_what_one_cvxpy_program_says(drawn, seed):
    errors = drawn.episode_errors(drawn.random_episode(seed))
    assert errors["breach"] < 1e-9
    assert abs(errors["gap"]) < 1e-6
    assert errors["cost against cvxpy"] < 1e-4


def test_a_burst_that_fits_no_slot_fits_a_queue():
    changes = {"time.slots": 30, "task.bits": 5e5, "task.burst_share": 0.1, "task.burst_factor": 6}
    changes |= {"task.burst_slots": 1, "uav.speed_mps": 16, "uav.heading_rad": 0}
    now, queued = (
        solve("paper", overrides=changes | {"task.deadline_slots": d}, seed=1) for d in (1, 10)
    )
    assert (now.status, queued.status) == ("infeasible", "optimal")
    np.testing.assert_array_equal(queued.allocation["task_bits"], now.allocation["task_bits"])
    assert queued.allocation["backlog_bits"].max() > 1e6


@pytest.mark.parametrize("method", ["ellipsoid", "non-optimized"])
@pytest.mark.parametrize("key", ["task.deadline_slots", "task.latency_price_j_per_s", "uav.count"])
def test_the_papers_own_methods_refuse_a_wider_model_by_name(method, key):
    with pytest.raises(UavMecError, match=key):
        solve("paper", method, overrides={key: 2})
