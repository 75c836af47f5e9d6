"""The three methods against each other and the certificate, on seeded random scenarios."""

import numpy as np
import pytest

from uavmec_gym.solver.certificate import dual_value_j, duality_gap, violations
from uavmec_gym.solver.methods import solve_problem

SEEDS = range(60)
FEASIBLE = 1e-9


def test_the_random_scenarios_cover_the_hard_settings(drawn):
    problems = [drawn.random_problem(seed) for seed in SEEDS]
    settings = [drawn.random_settings(seed) for seed in SEEDS]
    vehicles = np.concatenate([problem.services for problem in problems])
    loads = np.concatenate([(p.task_bits / p.capacity_bits()).ravel() for p in problems])
    assert {s["arrays.elements"] for s in settings} >= {1, 64}
    assert {s["radio.channel"] for s in settings} == {"exact", "rank-1", "full-rank"}
    assert {s.get("offload.routes") for s in settings} == {None, *drawn.ROUTE_SETS}
    assert any("arrays.vehicle.rows" in s for s in settings)
    assert max(s["grsu.ahead_m"] for s in settings) > 5000
    assert {0.0, 1.0} <= set(loads)
    for field in ("weight", "uav_weight", "output_ratio"):
        assert (vehicles[field] == 0).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_three_methods_agree_on_each_task_and_are_feasible(drawn, seed):
    problem = drawn.random_problem(seed)
    dual = solve_problem(problem, "dual")
    assert duality_gap(problem, dual.allocations) < 1e-8
    for method in ("dual", "cvxpy", "ellipsoid"):
        answer = solve_problem(problem, method)
        assert max(violations(problem, answer.allocations, may_miss=False).values()) < FEASIBLE
        assert duality_gap(problem, answer.allocations) < 1e-4
        np.testing.assert_allclose(
            answer.allocations["mec_j"], dual.allocations["mec_j"], rtol=1e-4
        )
        np.testing.assert_allclose(answer.capacity_bits, dual.capacity_bits, rtol=1e-12)


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_all_methods_call_one_task_just_past_capacity_infeasible(drawn, seed):
    problem = drawn.random_problem(seed)
    problem.task_bits[-1, 0] = problem.capacity_bits()[-1, 0] * (1 + 1e-8)
    for method in ("dual", "cvxpy", "ellipsoid", "non-optimized"):
        assert solve_problem(problem, method).allocations is None


@pytest.mark.parametrize("seed", SEEDS)
def test_full_rank_costs_at_most_exact_which_costs_at_most_rank_one(drawn, seed):
    rank_one, exact, full_rank = (
        drawn.random_problem(seed, **{"radio.channel": name})
        for name in ("rank-1", "exact", "full-rank")
    )
    # The exact spectrum may lose 5e-7 of a rate, which a task at the very capacity would feel.
    task_bits = 0.99 * rank_one.task_bits
    costs_j = [
        solve_problem(drawn.with_tasks(problem, task_bits), "dual").allocations["mec_j"]
        for problem in (full_rank, exact, rank_one)
    ]
    assert (costs_j[0] <= costs_j[1] * (1 + 1e-5)).all()
    assert (costs_j[1] <= costs_j[2] * (1 + 1e-5)).all()


@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("may_miss", [False, True])
def test_dual_is_certified_on_thousands_of_tasks(drawn, extreme, may_miss):
    for seed in range(100, 200):
        problem = drawn.random_problem(seed, extreme, slots=12)
        if may_miss:
            problem = drawn.with_tasks(problem, problem.task_bits * (1 + seed % 3))
        allocations = (
            drawn.solve_missing(problem) if may_miss else solve_problem(problem, "dual").allocations
        )
        assert max(violations(problem, allocations, may_miss).values()) < FEASIBLE, seed
        bound_j = np.maximum(dual_value_j(problem, allocations["multipliers"], may_miss), 0)
        # Near capacity the cost is so steep that the task's last digits show in it.
        rounding_j = 1e-11 * allocations["multipliers"][..., 0] * problem.task_bits
        assert (
            abs(allocations["cost_j"] - bound_j) <= 1e-8 * allocations["cost_j"] + rounding_j
        ).all(), seed


@pytest.mark.parametrize("method", ["dual", "ellipsoid", "cvxpy"])
def test_a_task_of_exactly_the_capacity_fits_when_the_radio_adds_almost_nothing(
    drawn, table_one, method
):
    problem = table_one({"time.slots": 10, "radio.reference_gain": 1e-15})
    problem = drawn.with_tasks(problem, problem.capacity_bits())
    allocations = solve_problem(problem, method).allocations
    assert np.isfinite(allocations["multipliers"]).all()
    assert max(violations(problem, allocations, may_miss=False).values()) < FEASIBLE


@pytest.mark.parametrize("method", ["dual", "ellipsoid", "cvxpy"])
@pytest.mark.parametrize("task_bits", [1e-6, 1.0, 300.0])
def test_a_tiny_task_costs_its_local_energy_and_is_certified(table_one, method, task_bits):
    problem = table_one({"task.bits": task_bits})
    allocations = solve_problem(problem, method).allocations
    np.testing.assert_allclose(allocations["mec_j"], 1e-27 * (1e3 * task_bits) ** 3 / 0.2**2, 1e-9)
    assert duality_gap(problem, allocations) < 1e-5


@pytest.mark.parametrize("method", ["dual", "ellipsoid", "cvxpy"])
def test_the_first_multiplier_is_the_cost_of_one_more_bit(drawn, table_one, method):
    problem = table_one()
    less_j, more_j = (
        solve_problem(drawn.with_tasks(problem, problem.task_bits + step), "dual").allocations[
            "mec_j"
        ]
        for step in (-100, 100)
    )
    prices = solve_problem(problem, method).allocations["multipliers"][..., 0]
    np.testing.assert_allclose(prices, (more_j - less_j) / 200, rtol=1e-3)
