import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from uavmec_gym import UavMecError, solve
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.solver import conic, solving

ROUTES = ("local", "uav", "grsu")
SUBSETS = [subset for size in (1, 2, 3) for subset in itertools.combinations(ROUTES, size)]
FEW = {"time.slots": 2}


@pytest.mark.parametrize("routes", SUBSETS, ids="+".join)
def test_every_method_keeps_to_the_allowed_routes(routes):
    changes = FEW | {"task.bits": 1.5e5, "offload.routes": routes}
    *optimized, equal = (solve("paper", method, overrides=changes) for method in solving.METHODS)
    for solution in (*optimized, equal):
        assert sum(solution.split_bits[route] for route in routes) == pytest.approx(6 * 1.5e5)
        assert not any(solution.split_bits[route] for route in set(ROUTES) - set(routes))
    assert [s.mec_j for s in optimized] == pytest.approx([optimized[0].mec_j] * 3, rel=1e-6)
    assert equal.mec_j >= optimized[0].mec_j * (1 - 1e-12)
    assert (equal.status, equal.duality_gap) == ("feasible", None)


def test_the_nodes_unweighted_joules_add_up_to_the_weighted_totals():
    weights = [1, 2, 0.5]
    changes = {"vehicles.energy_weight": weights, "grsu.ahead_m": 2500, "task.bits": 3e5}
    solution = solve(overrides=changes)
    energy_j = solution.energy_j
    uav_j = energy_j["uav_computing"] + energy_j["uav_radio"]
    assert energy_j["uav_computing"] > 0
    assert np.dot(weights, energy_j["vehicles"]) + 0.1 * uav_j == pytest.approx(solution.mec_j)
    assert solution.allocation["uav_j"].sum() == pytest.approx(uav_j)
    assert 0.1 * energy_j["uav_flight"] == pytest.approx(solution.flight_j)


def test_a_weightless_uav_still_reports_its_flight_in_joules():
    solution = solve(overrides={"uav.energy_weight": 0})
    assert solution.flight_j == 0
    assert solution.energy_j["uav_flight"] == pytest.approx(1343.3499)


def test_the_optimum_fills_its_window_and_the_delay_is_its_split_at_full_power():
    solution = solve()
    allocation = solution.allocation
    np.testing.assert_allclose(sum(allocation[f"{p}_time_s"] for p in solution.delay_s), 0.2 / 3)
    access_s, relay_s = 497949.28 / 105.6179e6, 497949.28 / 127.4865e6
    first_s = [allocation[f"{phase}_delay_s"][0, 0] for phase in solution.delay_s]
    np.testing.assert_allclose(first_s, [access_s, relay_s, 0, 0, 0.8 * access_s], rtol=1e-5)
    assert solution.tccd_s == pytest.approx(sum(solution.delay_s.values()))


def test_the_uavs_computing_is_phase_three_of_the_delay():
    solution = solve(overrides={"offload.routes": "uav", "task.bits": 1e5})
    assert list(solution.delay_s.items())[2] == ("uav_compute", pytest.approx(120 * 1e8 / 3e9))


@pytest.mark.parametrize("method", solving.METHODS)
def test_infeasible_names_the_worst_vehicle_and_slot_and_a_task_that_does_fit(method):
    changes = {"time.slots": 3, "task.bits": [1e5, 5e6, 1e5]}
    solution = solve("paper", method, overrides=changes)
    worst = solution.infeasible
    assert (solution.status, solution.mec_j, solution.wtec_j) == ("infeasible", None, None)
    assert (worst["vehicle"], worst["task_bits"], worst["count"]) == (2, 5e6, 3)
    assert worst["slot"] == 1 + solution.allocation["max_task_bits"][:, 1].argmin()
    changes["task.bits"][1] = worst["max_task_bits"]
    assert solve("paper", method, overrides=changes).status in ("optimal", "feasible")


@pytest.mark.parametrize("method", solving.METHODS)
@pytest.mark.parametrize(
    "changes",
    [{"task.bits": 0}, {"task.bits": 1e9}, {"uav.energy_weight": 0, "vehicles.energy_weight": 0}],
)
def test_problems_that_cost_nothing_or_have_no_answer_are_strict_json(method, changes):
    solution = solve("paper", method, overrides=FEW | changes)
    plain = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert plain["mec_j"] == (None if solution.status == "infeasible" else 0)
    assert solution.status != "inaccurate"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_seed_names_the_episode_of_any_built_in(name):
    changes = FEW | {"task.bits": 1e4, "task.jitter": 0.5}
    first, again, other = (solve(name, overrides=changes, seed=seed) for seed in (3, 3, 4))
    assert first.status == "optimal"
    assert first.mec_j == again.mec_j != other.mec_j


def test_when_clarabel_gives_nothing_the_answer_is_feasible_and_says_inaccurate(monkeypatch):
    monkeypatch.setattr(conic, "_improve", lambda *_: None)
    solution = solve("paper", "cvxpy", overrides=FEW)
    assert solution.status == "inaccurate"
    assert solution.mec_j > solve(overrides=FEW).mec_j
    assert sum(solution.split_bits.values()) == pytest.approx(6 * 5e5)


def test_threads_that_share_cvxpys_cached_programs_get_their_own_answers():
    def cost_j(task_bits, method="cvxpy"):
        return solve("paper", method, overrides=FEW | {"task.bits": task_bits}).mec_j

    tasks = [2e5, 4e5, 6e5, 8e5]
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(cost_j, tasks)] == pytest.approx([cost_j(b, "dual") for b in tasks])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "elipsoid"}, "did you mean 'ellipsoid'"),
        ({"tolerance": 1e-4}, "ellipsoid method's"),
        ({"method": "ellipsoid", "tolerance": 0}, "tolerance must be"),
        ({"method": "ellipsoid", "tolerance": float("nan")}, "tolerance must be"),
        ({"seed": -1}, "whole number"),
        ({"seed": 1.5}, "whole number"),
        ({"path": np.zeros((40, 3))}, "CSV file"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(UavMecError, match=message):
        solve(**arguments)
