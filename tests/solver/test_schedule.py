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


def test_a_burst_that_fits_no_slot_fits_a_queue(table_one):
    answers = []
    for deadline in (1, 3):
        problem = table_one({"time.slots": 6, "vehicles.count": 1, "task.deadline_slots": deadline})
        task_bits = 1.5 * problem.capacity_bits().max() * np.eye(6, 1)
        answers.append(solve_problem(dataclasses.replace(problem, task_bits=task_bits), "dual"))
    now, queued = (answer.allocations for answer in answers)
    assert now is None
    served_bits = sum(queued[f"{route}_bits"] for route in ("local", "uav", "grsu"))
    assert served_bits[:3].sum() == pytest.approx(task_bits.sum())


@pytest.mark.parametrize("method", ["ellipsoid", "non-optimized"])
@pytest.mark.parametrize("key", ["task.deadline_slots", "task.latency_price_j_per_s", "uav.count"])
def test_the_papers_own_methods_refuse_a_wider_model_by_name(method, key):
    with pytest.raises(UavMecError, match=key):
        solve("paper", method, overrides={key: 2})


@pytest.mark.parametrize("deadline", [1, 3])
@pytest.mark.parametrize("price", [2, 200])
@pytest.mark.parametrize("bits", [1e3, 4e5])
def test_work_that_is_best_done_at_full_power_still_fits_its_time(bits, price, deadline):
    changes = {"task.latency_price_j_per_s": price, "task.deadline_slots": deadline}
    solution = solve("realtime", overrides=changes | {"time.slots": 4, "task.bits": bits}, seed=3)
    assert solution.status == "optimal"
    assert solution.duality_gap < 1e-6
