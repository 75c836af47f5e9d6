import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavmec_gym.physics.computing import account
from uavmec_gym.solver.certificate import dual_value_j, duality_gap, violations
from uavmec_gym.solver.methods import solve_problem


@pytest.fixture(scope="module")
def problem(table_one):
    """A weak relay, so that every route and phase carries bits."""
    return table_one({"grsu.ahead_m": 2500, "task.bits": 3e5})


@pytest.fixture
def allocations(problem):
    allocations = solve_problem(problem, "dual").allocations
    assert (allocations["time_s"] > 0).all()
    return allocations


def account_all(services, allocations):
    for slot, k in np.ndindex(allocations.shape):
        account(services[k], allocations[slot, k])


def broken(problem, allocations, may_miss=True):
    return {name for name, by in violations(problem, allocations, may_miss).items() if by > 1e-9}


def test_the_optimum_passes(problem, allocations):
    assert broken(problem, allocations) == set()
    assert duality_gap(problem, allocations) < 1e-8


@pytest.mark.parametrize(
    ("field", "index", "factor", "constraint"),
    [
        ("local_bits", (), 0.999, "26b"),
        ("local_bits", (), 100, "26d"),
        ("time_s", (1,), 1.001, "26e"),
        *(("power_w", (phase,), 0.99, f"26{'fghi'[phase]}") for phase in range(4)),
        *(("power_w", (phase,), 1e6, f"26{'jklm'[phase]}") for phase in range(4)),
    ],
)
def test_one_wrong_value_breaks_its_own_constraint(
    problem, allocations, field, index, factor, constraint
):
    allocations[field][1, 2, *index] *= factor
    account_all(problem.services, allocations)
    assert broken(problem, allocations) == {constraint}


def test_negative_bits_are_caught(problem, allocations):
    allocations["uav_bits"][0, 0] = -1
    assert "26c" in broken(problem, allocations)


def test_an_understated_cost_is_caught(problem, allocations):
    allocations["power_w"] = problem.services["max_power_w"]
    assert broken(problem, allocations) == {"26a"}
    assert duality_gap(problem, allocations) > 1e-2


def test_missed_bits_serve_the_task_only_where_they_are_allowed(problem, allocations):
    allocations["missed_bits"], allocations["local_bits"] = allocations["local_bits"].copy(), 0
    account_all(problem.services, allocations)
    assert broken(problem, allocations) == set()
    assert broken(problem, allocations, may_miss=False) == {"26b"}


def test_a_feasible_but_dearer_allocation_has_at_least_its_excess_as_gap(problem, allocations):
    other = dataclasses.replace(problem, services=problem.services.copy())
    other.services["weight"] *= 1.2
    dearer = solve_problem(other, "dual").allocations
    account_all(problem.services, dearer)
    excess = 1 - allocations["cost_j"].sum() / dearer["cost_j"].sum()
    assert broken(problem, dearer) == set()
    assert duality_gap(problem, dearer) >= excess > 1e-4


@pytest.mark.parametrize("field", ["local_bits", "time_s", "power_w", "multipliers"])
def test_nan_never_passes(problem, allocations, field):
    allocations[field][0, 0] = np.nan
    assert duality_gap(problem, allocations) == np.inf


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_no_multipliers_give_a_bound_above_the_optimum(problem, factors):
    allocations = solve_problem(problem, "dual").allocations
    bound_j = dual_value_j(problem, allocations["multipliers"] * factors)
    assert (bound_j <= allocations["cost_j"] * (1 + 1e-10)).all()
