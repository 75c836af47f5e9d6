import ast
from pathlib import Path

import numpy as np
import pytest

import uavmec_gym.solver
from uavmec_gym import solve
from uavmec_gym.solver import methods
from uavmec_gym.solver.problem import Problem


def test_the_history_is_a_rising_lower_bound_that_ends_within_the_tolerance():
    solution, optimum_j = solve("paper", "ellipsoid", tolerance=1e-4), solve().mec_j
    bound_j = solution.history["dual_j"]
    assert len(bound_j) == len(solution.history["primal_j"]) == solution.iterations
    assert (np.diff(bound_j) >= 0).all()
    assert optimum_j * (1 - 1e-4) <= bound_j[-1] <= optimum_j
    assert solution.mec_j == pytest.approx(optimum_j, rel=1e-4)
    assert 400 < solution.iterations < 700


@pytest.mark.parametrize("routes", ["local+uav+grsu", "local+uav", "uav", "grsu"])
@pytest.mark.parametrize("scenario", ["paper", "remote"])
def test_the_feasible_cost_falls_to_the_optimum_and_never_below_it(scenario, routes):
    changes = {"time.slots": 2, "offload.routes": routes}
    changes["task.bits"] = 0.7 * solve(scenario, overrides=changes).max_task_bits
    changes["task.burst_share"] = 0
    cost_j = solve(scenario, "ellipsoid", overrides=changes).history["feasible_j"]
    optimum_j = solve(scenario, overrides=changes).mec_j
    assert (np.diff(cost_j) <= 0).all()
    assert optimum_j * (1 - 1e-9) <= cost_j[-1] <= optimum_j * (1 + 1e-4)


def test_a_tighter_tolerance_takes_more_iterations_and_closes_the_gap():
    runs = [solve("paper", "ellipsoid", tolerance=epsilon) for epsilon in (1e-1, 1e-5, 1e-9)]
    assert runs[0].iterations < runs[1].iterations < runs[2].iterations
    assert runs[0].duality_gap > runs[1].duality_gap > runs[2].duality_gap
    assert [run.status for run in runs] == ["inaccurate", "optimal", "optimal"]


@pytest.mark.parametrize("method", ["ellipsoid", "cvxpy"])
def test_the_checking_methods_run_with_the_dual_method_gone(monkeypatch, method):
    monkeypatch.delattr(methods, "optimal_allocations")
    monkeypatch.delattr(Problem, "capacity_bits")
    few = {"time.slots": 2}
    assert solve("paper", method, overrides=few).status == "optimal"
    assert solve("paper", method, overrides=few | {"task.bits": 1e7}).status == "infeasible"


@pytest.mark.parametrize(
    "module", ["ellipsoid", "recovery", "closed_forms", "conic", "linear", "repair", "certificate"]
)
def test_the_checking_methods_import_nothing_of_the_dual_method(module):
    source = Path(uavmec_gym.solver.__file__).with_name(f"{module}.py").read_text("utf-8")
    imported = {n.module for n in ast.walk(ast.parse(source)) if isinstance(n, ast.ImportFrom)}
    assert imported.isdisjoint(f"uavmec_gym.solver.{name}" for name in ("dual", "links", "split"))
