"""Each baseline does what its name says."""

import dataclasses

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from uavmec_baselines import make_baseline
from uavmec_baselines.paths import search
from uavmec_baselines.pilots import Straight
from uavmec_baselines.schemes import FixedSplit
from uavmec_gym import UavMecEnv, UavMecError, load_scenario, solve
from uavmec_gym.envs import simulation
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS


def play(policy, scenario, seeds=(0,)):
    """The ledger's totals, and the last episode's view and actions."""
    policy = make_baseline(policy, scenario) if isinstance(policy, str) else policy
    env, infos = UavMecEnv(scenario, getattr(policy, "control", "joint")), []
    for seed in seeds:
        env.reset(seed=seed)
        policy.begin_episode(env.view)
        actions = []
        for _ in range(env.scenario.time.slots):
            actions.append(policy(None))
            infos.append(env.step(actions[-1])[-1])
    return {key: sum(info[key] for info in infos) for key in infos[0]}, env.view, np.array(actions)


def test_oracle_costs_the_reference_value_of_table_one():
    totals, *_ = play("oracle", "paper")
    assert totals["mec_j"] == pytest.approx(0.09721320, rel=1e-5)
    assert totals["flight_j"] == pytest.approx(134.33499, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "scenario", "speed_mps"),
    [
        ("hover", "highway", 0),
        ("hover", "fixed-wing", 10),
        ("cruise", "highway", 10.35),
        ("cruise", "fixed-wing", 30),
    ],
)
def test_heuristics_settle_at_their_speed(name, scenario, speed_mps):
    _, view, _ = play(name, scenario)
    assert np.linalg.norm(view.uav_velocity_mps) == pytest.approx(speed_mps, abs=0.01)


def test_follow_ends_above_the_vehicles():
    _, view, _ = play("follow", "highway")
    offset_m = view.episode.vehicle_position_m[-1].mean(axis=0) - view.uav_position_m
    assert np.hypot(*offset_m[:2]) < 2


@pytest.mark.parametrize("route", ["local", "uav", "grsu"])
def test_a_single_route_costs_what_the_solver_says_of_that_route(route):
    scenario = load_scenario("paper", {"task.bits": 1e5})
    totals, *_ = play(f"{route}-only", scenario)
    assert totals[f"{route}_bits"] == pytest.approx(totals["task_bits"])
    solved = solve(scenario, "cvxpy", overrides={"offload.routes": route})
    assert totals["mec_j"] == pytest.approx(solved.mec_j, rel=1e-4)


def test_non_optimized_sends_equal_shares_at_full_power():
    _, view, _ = play("non-optimized", load_scenario("paper", {"task.bits": 3e5}))
    for route in ("local", "uav", "grsu"):
        np.testing.assert_allclose(view.last_allocation[f"{route}_bits"], 1e5)
    np.testing.assert_allclose(view.last_allocation["power_w"], 10**3.5 / 1000, rtol=1e-9)


def test_tuned_constants_beat_their_neighbours_on_validation_episodes(full_tuning):
    scenario, seeds = load_scenario("highway", {"time.slots": 20}), VALIDATION_SEEDS[:60]

    def cost_j(policy):
        return play(policy, scenario, seeds)[0]["cost_j"]

    pace, split = make_baseline("best-speed", scenario), make_baseline("fixed-split", scenario)
    assert cost_j(pace) < min(cost_j(Straight(pace.speed_mps + d, pace.turn_rad)) for d in (-1, 1))
    others = (FixedSplit(split.local_share * f, split.uav_share) for f in (0.7, 1.4))
    assert cost_j(split) < min(map(cost_j, others))


def test_mpc_acts_the_same_until_two_futures_part(monkeypatch):
    scenario, fork = load_scenario("urban", {"time.slots": 24}), 13
    *_, before = play("mpc", scenario)
    draw = simulation.draw_episode

    def with_another_future(*given):
        episode = draw(*given)
        names = ("vehicle_position_m", "vehicle_velocity_mps", "task_bits")
        changed = {name: getattr(episode, name).copy() for name in names}
        for array in changed.values():
            array[fork:] *= 1.5
        return dataclasses.replace(episode, **changed)

    monkeypatch.setattr(simulation, "draw_episode", with_another_future)
    *_, after = play("mpc", scenario)
    np.testing.assert_array_equal(after[:fork], before[:fork])
    assert not np.allclose(after[fork:, :3], before[fork:, :3])


def test_mpc_beats_the_best_constant_velocity(full_tuning):
    scenario = load_scenario("urban", {"time.slots": 50})
    mpc, straight = (play(name, scenario, range(4))[0] for name in ("mpc", "best-speed"))
    assert mpc["cost_j"] < straight["cost_j"]


def test_random_replays_by_the_seed_of_the_episode():
    first, again, other = (play("random", "paper", [seed])[2] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_wrong_name_or_a_closed_route_is_explained():
    with pytest.raises(UavMecError, match="did you mean 'planner'"):
        make_baseline("planer", "paper")
    with pytest.raises(UavMecError, match=r"offload\.routes"):
        make_baseline("uav-only", {"offload": {"routes": ["local"]}})
    with pytest.raises(UavMecError, match=r"latency.*`oracle` with offload\.routes=local"):
        make_baseline("local-only", "realtime")


def test_mpc_searches_on_one_blas_thread_and_leaves_the_setting_as_it_was(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, minimise = [], search.fmin_l_bfgs_b

    def watched(*given, **named):
        seen.append(threads())
        return minimise(*given, **named)

    monkeypatch.setattr(search, "fmin_l_bfgs_b", watched)
    with threadpool_limits(2, "blas"):
        before = threads()
        play("mpc", load_scenario("highway", {"time.slots": 3}))
        assert threads() == before
    assert set.union(*seen) == {1}
