"""The oracle's association, against brute force, CVXPY and a mixed-integer program."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from uavmec_gym import UavMecError, load_scenario, solve
from uavmec_gym.physics.seating import relay_of, seat
from uavmec_gym.physics.system import system_of
from uavmec_gym.solver.assignment import assign
from uavmec_gym.solver.association import associate, is_exact
from uavmec_gym.solver.problem import build_problem
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.traffic.episodes import draw_episode

FEATURES = [
    {},
    {"radio.environment": "urban", "radio.rician_k": 3},
    {"task.latency_price_j_per_s": 1},
    {"offload.whole_tasks": True},
    {"offload.routes": "local+uav"},
]


def slot_of(seed, uavs, vehicles, load=1.0, **changes):
    """The last slot of a short episode. At a `load` of 4 or so, bits are missed."""
    sizes = {"uav.count": uavs, "vehicles.count": vehicles, "time.slots": 2, "time.slot_s": 0.2}
    bits = {"task.bits": load * 2e6 * uavs / vehicles, "traffic.spread_m": 80}
    scenario = load_scenario("swarm", sizes | bits | changes)
    problem = build_problem(scenario, draw_episode(scenario, seed))
    return system_of(scenario), problem.gains[-1], problem.task_bits[-1]


def full_table_j(system, gains, bits):
    """(vehicles, UAVs, count): every cost solved, with none of the search's bounds."""
    services = system.services.copy()
    table = np.zeros((len(bits), len(system.uavs), len(bits) + 1))
    for u, count in itertools.product(range(len(system.uavs)), range(1, len(bits) + 1)):
        for k in range(len(bits)):
            seat(system, k, relay_of(system, gains, u), count, services)
        best = optimal_allocations(services, gains[None], bits[None], may_miss=True)
        table[:, u, count] = best["cost_j"][0]
    return table


def costs_j(table, associations):
    counts = (associations[..., None] == associations[..., None, :]).sum(axis=-1)
    return table[np.arange(len(table)), associations, counts].sum(axis=-1)


def oracles(system, gains, bits):
    chosen = np.zeros(len(bits), np.int64)
    return chosen, associate(system, gains, bits, chosen)


def integer_optimum_j(table):
    """x[k, u, n]: k is one of n on u. y[u, n]: u serves n."""
    vehicles, uavs, counts = table.shape
    seats, eye = uavs * counts, np.eye
    rows = [
        (np.kron(eye(vehicles), np.ones(seats)), np.zeros((vehicles, seats)), 1),
        (np.tile(eye(seats), vehicles), -np.diag(np.tile(np.arange(counts), uavs)), 0),
        (np.zeros((uavs, table.size)), np.kron(eye(uavs), np.ones(counts)), 1),
    ]
    unit_j = table[:, :, 1].min(axis=1).sum()
    found = milp(
        np.r_[table.ravel() / unit_j, np.zeros(seats)],
        constraints=[LinearConstraint(np.hstack([x, y]), to, to) for x, y, to in rows],
        integrality=np.r_[np.zeros(table.size), np.ones(seats)],
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 1e-9},
    )
    return found.fun * unit_j


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    uavs=st.integers(2, 3),
    vehicles=st.integers(1, 7),
    load=st.sampled_from([0, 0.1, 1, 2, 4, 20]),
    changes=st.sampled_from(FEATURES),
)
def test_no_association_costs_less_than_the_oracles(seed, uavs, vehicles, load, changes):
    slot = slot_of(seed, uavs, vehicles, load, **changes)
    table, (chosen, slack_j) = full_table_j(*slot), oracles(*slot)
    every = np.array(list(itertools.product(range(uavs), repeat=vehicles)))
    assert slack_j == 0
    assert costs_j(table, chosen) == pytest.approx(costs_j(table, every).min(), rel=1e-9)


@pytest.mark.parametrize(("seed", "load"), [(0, 0.5), (1, 1), (2, 4)])
def test_four_uavs_and_sixteen_vehicles_are_exact(seed, load):
    slot = slot_of(seed, 4, 16, load)
    table, (chosen, slack_j) = full_table_j(*slot), oracles(*slot)
    assert slack_j == 0
    assert costs_j(table, chosen) == pytest.approx(integer_optimum_j(table), rel=1e-6)


@pytest.mark.parametrize(("seed", "load"), [(0, 0.5), (1, 1), (2, 4)])
def test_beyond_the_exact_size_the_optimum_is_between_the_bound_and_the_answer(seed, load):
    assert not is_exact(6, 12)
    slot = slot_of(seed, 6, 12, load)
    table, (chosen, slack_j) = full_table_j(*slot), oracles(*slot)
    found_j, least_j = costs_j(table, chosen), integer_optimum_j(table)
    assert 0.7 * least_j < found_j - slack_j <= least_j * (1 + 1e-6)
    assert least_j <= found_j * (1 + 1e-6) < 1.1 * least_j


def test_ten_uavs_and_a_hundred_vehicles_get_an_answer_and_a_bound():
    changes = {"uav.count": 10, "vehicles.count": 100, "task.bits": 2e5, "time.slots": 2}
    solution = solve("swarm", overrides=changes)
    assert solution.status in ("optimal", "feasible")
    assert solution.duality_gap < 0.2
    assert len(np.unique(solution.allocation["uav"])) > 5


@given(st.integers(0, 10**6), st.lists(st.integers(0, 4), min_size=1, max_size=5).filter(sum))
def test_an_assignment_is_scipys(seed, counts):
    vehicles, seats = sum(counts), np.repeat(np.arange(len(counts)), counts)
    table = np.random.default_rng(seed).integers(0, 9, (vehicles, len(counts), vehicles + 2)) / 8
    cost = table[:, seats, np.array(counts)[seats]]
    chosen = np.zeros(vehicles, np.int64)
    assign(table, np.array(counts), 32.0, chosen)
    assert np.bincount(chosen, minlength=len(counts)).tolist() == counts
    assert costs_j(table, chosen) == cost[linear_sum_assignment(cost)].sum()


@pytest.mark.parametrize("seed", range(3))
def test_each_uavs_vehicles_cost_what_cvxpy_says_and_the_certificate_agrees(seed):
    changes = {"time.slots": 2, "vehicles.count": 7}
    dual, conic = (solve("swarm", m, overrides=changes, seed=seed) for m in ("dual", "cvxpy"))
    assert dual.status == conic.status == "optimal"
    assert dual.duality_gap < 1e-8
    assert dual.mec_j == pytest.approx(conic.mec_j, rel=1e-4)


def test_uavs_far_apart_each_pose_the_papers_problem_with_their_own_vehicles():
    alone = {"time.slots": 2, "vehicles.count": 3}
    far = {"uav.count": 2, "uav.starts_m": [[0, 0], [1e7, 0]]}
    both = solve("paper", overrides=alone | far)
    assert (both.allocation["uav"] == 1).all()
    assert both.mec_j == pytest.approx(solve("paper", overrides=alone).mec_j, rel=1e-9)
    assert both.flight_j == pytest.approx(2 * solve("paper", overrides=alone).flight_j)


def test_solve_finds_an_association_in_which_every_task_fits():
    # At the lower price the env's oracle would sooner miss bits than send them.
    changes = {"time.slots": 3, "task.bits": 7e5}
    prices = ({"task.miss_price_j_per_bit": price} for price in (1e-12, 1))
    cheap, dear = (solve("swarm", overrides=changes | price) for price in prices)
    assert cheap.status == "optimal"
    assert cheap.mec_j == dear.mec_j


def test_each_uav_takes_a_path_of_its_own(tmp_path):
    files = [tmp_path / f"{u}.csv" for u in range(2)]
    for file, x in zip(files, (0, 4), strict=True):
        file.write_text(f"t,x,y,z\n0,{x},0,20\n10,{x},0,20\n")
    changes = {"uav.count": 2, "time.slots": 5}
    solution = solve("paper", overrides=changes, path=files)
    assert [path["file"] for path in solution.path["others"]] == [str(files[1])]
    # The pair is 4 m apart where 10 m are asked, for a second at 50 J/s.
    assert solution.separation_j == pytest.approx(0.6 * 50)
    with pytest.raises(UavMecError, match="one path for each UAV"):
        solve("paper", overrides=changes, path=files[0])
