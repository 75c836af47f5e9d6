"""The planner against other baselines, finite differences, an exhaustive search and its bound."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_baselines import BASELINES, lower_bound_j, make_baseline, mpc, planner
from uavmec_baselines.bound import best_case_gains
from uavmec_baselines.catalogue import default_baselines
from uavmec_baselines.paths.objective import path_cost_j
from uavmec_baselines.tuning import oracle_cost_j
from uavmec_gym import UavMecEnv, load_scenario
from uavmec_gym.physics.channel import END, RAY
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.physics.flight import FLIGHT
from uavmec_gym.physics.system import flight_floor_j, path_gains, system_of
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.solver.problem import FlightPath, build_problem, flown_path
from uavmec_gym.solver.slot import solve_slots
from uavmec_gym.traffic.episodes import draw_episode

EVERY_FEATURE = {
    "time.slots": 6,
    "vehicles.count": 3,
    "uav.count": 2,
    "radio.environment": "urban",
    "radio.rician_k": 3,
    "task.deadline_slots": 3,
    "task.wait_price_j_per_bit_s": 1e-7,
    "task.latency_price_j_per_s": 1,
}


def cost_j(policy, scenario, seed):
    env = UavMecEnv(scenario, getattr(policy, "control", "joint"))
    observation, _ = env.reset(seed=seed)
    policy.begin_episode(env.view)
    total_j = 0.0
    for _ in range(scenario.time.slots):
        observation, *_, info = env.step(policy(observation))
        total_j += info["cost_j"]
    return total_j


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        *((name, {"time.slots": 12}) for name in BUILT_IN),
        ("swarm", EVERY_FEATURE),
        ("city", EVERY_FEATURE | {"uav.count": 1, "grsu.count": 2, "uav.airframe": "fixed"}),
        ("highway", {"time.slots": 1}),
        ("highway", {"time.slots": 2, "vehicles.count": 1}),
        ("highway", {"time.slots": 8, "uav.energy_weight": 0, "task.bits": 0}),
        ("highway", {"time.slots": 8, "uav.speed_mps": 0, "uav.max_climb_mps": 0}),
        ("highway", {"time.slots": 8, "radio.channel": "full-rank"}),
        ("remote", {"time.slots": 8, "radio.channel": "rank-1"}),
    ],
)
def test_the_planner_lies_between_the_bound_and_every_other_baseline(name, overrides):
    scenario = load_scenario(name, overrides)
    names = BASELINES if name == "highway" else default_baselines(scenario)
    for seed in (0, 1):
        costs_j = {b: cost_j(make_baseline(b, scenario), scenario, seed) for b in names}
        bound_j = lower_bound_j(scenario, draw_episode(scenario, seed))
        assert flight_floor_j(scenario) <= bound_j <= costs_j["planner"] * (1 + 1e-9)
        assert costs_j["planner"] <= min(costs_j.values()) * (1 + 1e-9)


def exhaustive_cost_j(scenario, episode, grid_mps, reach):
    """Dynamic programming over every level path whose velocities lie on a square grid.

    Positions then lie on a grid too, so nothing is rounded. `reach` grid steps are the most that
    the velocity may change in a slot.
    """
    top = int(scenario.uav.max_speed_mps / grid_mps)
    changes = [
        c for c in itertools.product(range(-reach, reach + 1), repeat=2) if np.hypot(*c) <= reach
    ]
    states, so_far_j = np.array([[0, 0, round(scenario.uav.speed_mps / grid_mps), 0]]), np.zeros(1)
    for slot in range(scenario.time.slots):
        if slot:
            states = np.hstack([states[:, :2] + states[:, 2:], states[:, 2:]])
            states = (states[:, None] + np.pad(changes, [(0, 0), (2, 0)])).reshape(-1, 4)
            so_far_j = np.repeat(so_far_j, len(changes))
            order = np.argsort(np.where(np.hypot(*states[:, 2:].T) <= top, so_far_j, np.inf))
            order = order[np.hypot(*states[order, 2:].T) <= top]
            keys = np.ravel_multi_index((states[order] + 500).T, [1000] * 4)
            cheapest = order[np.unique(keys, return_index=True)[1]]
            states, so_far_j = states[cheapest], so_far_j[cheapest]
        level = np.pad(states.reshape(-1, 2, 2) * grid_mps, [(0, 0), (0, 0), (0, 1)])
        path = FlightPath(episode.uav_start_m + level[:, 0] * scenario.time.slot_s, level[:, 1])
        names = ("vehicle_position_m", "vehicle_velocity_mps", "task_bits")
        frozen = {name: getattr(episode, name)[[slot] * len(states)] for name in names}
        many = scenario.model_copy(
            update={"time": scenario.time.model_copy(update={"slots": len(states)})}
        )
        problem = build_problem(many, dataclasses.replace(episode, **frozen), path)
        allocations = np.zeros(problem.task_bits.shape, ALLOCATION)
        solve_slots(problem.services[None], problem.gains, problem.task_bits, True, allocations)
        so_far_j = so_far_j + allocations["cost_j"].sum(axis=1) + problem.flight_j
    return so_far_j.min()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_planner_is_within_one_percent_of_an_exhaustive_search(seed, full_tuning):
    overrides = {
        "time.slots": 6,
        "time.slot_s": 3,
        "vehicles.count": 1,
        "task.bits": 4.2e7,
        "task.miss_price_j_per_bit": 5e-6,
        "arrays.elements": 16,
        "uav.speed_mps": 14,
        "uav.max_speed_mps": 20,
        "uav.max_acceleration_mps2": 2,
        "uav.max_altitude_m": 20,
    }
    scenario = load_scenario("highway", overrides)
    floor_j = flight_floor_j(scenario)
    searched_j = exhaustive_cost_j(scenario, draw_episode(scenario, seed), 2.0, 3) - floor_j
    planned_j = cost_j(make_baseline("planner", scenario), scenario, seed) - floor_j
    straight_j = cost_j(make_baseline("best-speed", scenario), scenario, seed) - floor_j
    assert straight_j > 1.02 * searched_j, "the case must be one where the path matters"
    assert planned_j < 1.01 * searched_j


def test_the_planner_descends_when_height_costs_more_than_the_descent():
    overrides = {"uav.altitude_m": 110, "uav.energy_weight": 0.002, "time.slots": 30}
    scenario = load_scenario("highway", overrides)
    pilot, env = make_baseline("planner", scenario), UavMecEnv(scenario)
    env.reset(seed=0)
    pilot.begin_episode(env.view)
    for _ in range(25):
        env.step(pilot(None))
    assert env.view.uav_position_m[2] < 100


@pytest.mark.parametrize("name", ["urban", "remote", "banking", "city", "realtime"])
def test_the_multipliers_give_the_gradient_of_the_cost(name):
    scenario = load_scenario(name, {"time.slots": 21})
    system, episode = system_of(scenario), draw_episode(scenario, 3)
    outlook, slots = (
        planner._outlook(scenario, episode, episode.uav_velocity_mps, 21),
        np.arange(0, 21, 4),
    )
    knots = np.random.default_rng(0).uniform([5, -9, 0.1, 0.1], [25, 9, 2, 2], (6, 4))
    gradient, unused = np.empty((2, 6, 4))
    path_cost_j(system, outlook, slots, knots, 0.01, gradient)
    for index in itertools.product(range(1, 6), range(4)):
        nudge = np.zeros_like(knots)
        nudge[index] = 1e-4
        up, down = (
            path_cost_j(system, outlook, slots, knots + n, 0.01, unused) for n in (nudge, -nudge)
        )
        assert gradient[index] == pytest.approx((up - down) / 2e-4, rel=2e-3, abs=2e-4)


@pytest.mark.parametrize("name", sorted({*BUILT_IN} - {"swarm", "backlog"}))
def test_the_sketched_channel_prices_a_path_within_two_percent(name):
    scenario = load_scenario(name, {"uav.climb_angle_rad": 0})
    episode, slots = draw_episode(scenario, 0), scenario.time.slots
    knots = np.tile([*episode.uav_velocity_mps, 0], (2, 1))
    outlook = planner._outlook(scenario, episode, episode.uav_velocity_mps, slots)
    ends = np.array([0, slots - 1])
    sketched_j = path_cost_j(system_of(scenario), outlook, ends, knots, 0.0, np.empty((2, 4)))
    flight_j = build_problem(scenario, episode).flight_j.sum()
    exact_j = oracle_cost_j(scenario, episode, flown_path(scenario, episode))
    assert sketched_j - flight_j == pytest.approx(exact_j - flight_j, rel=0.02)


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.sampled_from(["exact", "exact", "rank-1", "full-rank"]))
def test_no_link_beats_its_best_case(seed, channel):
    rng = np.random.default_rng(seed)
    overrides = {
        "vehicles.count": 1,
        "radio.channel": channel,
        "arrays.elements": rng.choice([1, 4, 36, 64]),
        "arrays.spacing_wavelengths": rng.choice([0.5, 2]),
        "arrays.uav.slant_rad": rng.uniform(-1.5, 1.5),
    }
    system = system_of(load_scenario("paper", overrides))
    offset_m, drift_mps = rng.normal(size=3) * 10 ** rng.uniform(0.5, 3), rng.normal(size=3) * 15
    gains, ends = np.zeros(system.gains_shape), np.zeros(2, END)
    ends["position_m"], ends["velocity_mps"], ends["fading"] = -offset_m, drift_mps, 1
    path_gains(system, np.zeros((1, 1), FLIGHT), ends[None], np.empty(len(ends), RAY), gains[None])
    exact = gains[0]
    sizes = (np.full(2, np.linalg.norm(vector)) for vector in (offset_m, drift_mps))
    best = best_case_gains(system, *sizes, np.ones(2))[0]
    snr = system.links[0]["top_snr_per_gain"] * np.logspace(-6, 0, 7)[:, None]
    assert (np.log1p(snr * best).sum(1) >= np.log1p(snr * exact).sum(1) * (1 - 1e-9)).all()


def test_a_plan_is_made_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    made, plan = [], planner.plan
    monkeypatch.setattr(planner, "plan", lambda *given: made.append(given[1]) or plan(*given))
    scenario = load_scenario("highway", {"time.slots": 6})

    def played_j(scenario, seed):
        return cost_j(make_baseline("planner", scenario), scenario, seed)

    first_j = played_j(scenario, 4)
    assert (played_j(scenario, 4), made) == (first_j, [4])
    (entry,) = tmp_path.rglob("Planner-4.json")
    entry.write_text(entry.read_text().replace("1", "2"))
    assert (played_j(scenario, 4), made) == (first_j, [4, 4])
    played_j(load_scenario(scenario, {"task.bits": 1e5}), 4)
    assert made == [4, 4, 4]


def test_planning_in_parallel_gives_the_same_plans(tmp_path, monkeypatch):
    scenario, seeds, results = load_scenario("urban", {"time.slots": 10}), [0, 1, 2], []
    for parallel in (True, False):
        monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path / str(parallel)))
        pilot = make_baseline("planner", scenario)
        pilot.prepare(seeds if parallel else [])
        results.append([cost_j(pilot, scenario, seed) for seed in seeds])
    assert results[0] == results[1]


@pytest.mark.parametrize("changes", [{"time.slots": 15}, EVERY_FEATURE])
def test_mpc_repeats_the_flight_that_the_planner_had_it_make(changes, tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    scenario = load_scenario("highway", changes)
    pilot = make_baseline("mpc", scenario)
    live_j = cost_j(pilot, scenario, 3)
    make_baseline("planner", scenario).prepare([3])
    monkeypatch.setattr(mpc, "improve_all", None)
    pilot.prepare([3])
    assert cost_j(pilot, scenario, 3) == live_j
    assert pilot.planning_s > 0


def test_mpc_plans_afresh_once_it_is_off_its_rehearsed_path():
    scenario, advice = load_scenario("highway", {"time.slots": 8}), []
    for seeds in ([3], []):
        pilot, env = make_baseline("mpc", scenario), UavMecEnv(scenario, "motion")
        pilot.prepare(seeds)
        env.reset(seed=3)
        pilot.begin_episode(env.view)
        env.step([0, 1, 0])
        advice.append(pilot(None))
    np.testing.assert_array_equal(*advice)
