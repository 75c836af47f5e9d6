"""What holds for any actions when queues, prices, blockage and several UAVs are combined."""

import copy
import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_baselines import lower_bound_j, make_baseline
from uavmec_gym import UavMecEnv, UavMecVectorEnv, load_scenario
from uavmec_gym.envs import simulation

SLOTS = 6
SCENARIOS = st.fixed_dictionaries(
    {
        "time.slots": st.just(SLOTS),
        "reward.scale_j": st.just(1),
        "vehicles.count": st.integers(1, 4),
        "task.bits": st.sampled_from([1e4, 6e5, 2e6, 2e7]),
        "task.jitter": st.just(0.8),
        "task.deadline_slots": st.sampled_from([1, 2, 4, 9]),
    },
    optional={
        "task.wait_price_j_per_bit_s": st.sampled_from([1e-8, 1e-6]),
        "task.latency_price_j_per_s": st.sampled_from([0.1, 10]),
        "radio.environment": st.just("dense-urban"),
        "radio.rician_k": st.just(0),
        "uav.turning_energy": st.just(True),
        "uav.count": st.integers(2, 3),
        "grsu.count": st.just(2),
        "offload.routes": st.sampled_from(["local", "uav+grsu"]),
    },
).map(lambda changes: load_scenario("highway", changes))
MODES, SEEDS = st.sampled_from(["joint", "motion", "split"]), st.integers(0, 10**5)


def random_episode(env, seed):
    """Actions that often lie on the edge of their range, and the steps' infos by key."""
    env.reset(seed=seed)
    actions = np.random.default_rng(seed).uniform(-1.3, 1.3, (SLOTS, *env.action_space.shape))
    steps = [env.step(action) for action in actions]
    return actions, steps, {key: np.array([s[-1][key] for s in steps]) for key in steps[0][-1]}


@settings(max_examples=150)
@given(SCENARIOS, MODES, SEEDS)
def test_bits_and_joules_add_up_and_no_action_beats_the_optimum(scenario, control, seed):
    env = UavMecEnv(scenario, control)
    _, steps, info = random_episode(env, seed)
    left_bits = sum(info[f"{way}_bits"] for way in ("local", "uav", "grsu", "missed")).cumsum()
    np.testing.assert_allclose(left_bits + info["backlog_bits"], info["task_bits"].cumsum(), 1e-9)
    assert info["backlog_bits"][-1] == 0
    prices = ("miss", "latency", "wait", "separation")
    paid_j = info["mec_j"] + info["flight_j"] + sum(info[f"{name}_cost_j"] for name in prices)
    np.testing.assert_allclose(info["cost_j"], paid_j, 1e-9)
    serving_j = info["cost_j"] - info["flight_j"] - info["separation_cost_j"]
    assert (info["oracle_cost_j"] <= serving_j * (1 + 1e-7) + 1e-12).all()
    assert env.view.optimum_j() <= serving_j.sum() * (1 + 1e-7)
    assert (info["latency_s"] <= scenario.task.deadline_slots * 0.2 * (1 + 1e-9)).all()
    assert all(step[0] in env.observation_space for step in steps)
    if seed % 5 == 0:
        assert lower_bound_j(scenario, env.view.episode) <= info["cost_j"].sum() * (1 + 1e-9)


@settings(max_examples=40)
@given(SCENARIOS, MODES, SEEDS)
def test_a_vector_env_and_a_copy_play_as_the_single_env(scenario, control, seed):
    env, vector = UavMecEnv(scenario, control), UavMecVectorEnv(2, scenario, control)
    actions, steps, info = random_episode(env, seed)
    vector.reset(seed=[seed + 1, seed])
    for slot, action in enumerate(actions):
        vector = copy.deepcopy(vector)
        seen, *_, infos = vector.step(np.stack([-action, action]))
        np.testing.assert_array_equal(seen[1], steps[slot][0])
        assert {key: infos[key][1] for key in info} == steps[slot][-1]


@settings(max_examples=60)
@given(SCENARIOS, SEEDS)
def test_the_oracles_decision_costs_what_the_oracle_does(scenario, seed):
    env = UavMecEnv(scenario)
    env.reset(seed=seed)
    for _ in range(SLOTS):
        info = env.step(env.view.to_action(env.view.oracle_decision()))[-1]
        serving_j = info["cost_j"] - info["flight_j"] - info["separation_cost_j"]
        if scenario.uav.count == 1 or scenario.task.deadline_slots == 1:
            assert serving_j == pytest.approx(info["oracle_cost_j"], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_baseline_reaches_the_optimum_with_foresight(seed):
    scenario = load_scenario("backlog", {"task.latency_price_j_per_s": 0.2 * seed})
    env, oracle = UavMecEnv(scenario), make_baseline("oracle", scenario)
    env.reset(seed=seed)
    oracle.begin_episode(env.view)
    infos = [env.step(oracle(None))[-1] for _ in range(100)]
    serving_j = sum(info["cost_j"] - info["flight_j"] for info in infos)
    assert serving_j == pytest.approx(env.view.optimum_j(), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "control"),
    [("random", "joint"), ("follow", "motion"), ("lyapunov", "joint"), ("mpc", "joint")],
)
@pytest.mark.parametrize("uavs", [1, 2])
def test_later_tasks_and_channels_change_nothing_earlier(name, control, uavs, monkeypatch):
    changes = {"time.slots": 8, "uav.count": uavs, "task.latency_price_j_per_s": 0.1}
    scenario, fork, draw = load_scenario("backlog", changes), 5, simulation.draw_episode
    env, policy = UavMecEnv(scenario, control), make_baseline(name, scenario)

    def played():
        record = [env.reset(seed=0)[0].tolist()]
        policy.begin_episode(env.view)
        for _ in range(8):
            seen, *rest = env.step(policy(None))
            record += [rest, seen.tolist()]
        return record

    def with_another_future(*given):
        episode = draw(*given)
        names = ("vehicle_position_m", "task_bits", "skyline_rad", "fading")
        changed = {name: getattr(episode, name).copy() for name in names}
        for array in changed.values():
            array[fork:] *= 1.5
        return dataclasses.replace(episode, **changed)

    before = played()
    monkeypatch.setattr(simulation, "draw_episode", with_another_future)
    after = played()
    assert after[: 2 * fork] == before[: 2 * fork]
    assert after[2 * fork] != before[2 * fork]


def test_bits_wait_to_their_deadline_and_their_latency_says_so():
    changes = {"vehicles.count": 1, "task.deadline_slots": 3, "task.wait_price_j_per_bit_s": 1e-6}
    env = UavMecEnv("paper", "split", overrides=changes)
    env.reset(seed=0)
    infos = [env.step([0, 0, -1])[-1] for _ in range(4)]
    assert [info["backlog_bits"] for info in infos] == [5e5, 1e6, 1e6, 1e6]
    assert [info["latency_s"] for info in infos] == pytest.approx([0, 0, 0.6, 0.6])
    assert infos[1]["wait_cost_j"] == pytest.approx(1e6 * 1e-6 * 0.2)


def test_the_best_end_of_work_varies_between_the_tasks_of_realtime():
    durations_s = []
    env = UavMecEnv("realtime", "motion")
    env.reset(seed=0)
    for _ in range(100):
        env.step([0.4, 0, 0])
        durations_s += env.view.last_allocation["duration_s"].tolist()
    assert np.percentile(durations_s, 90) > 2 * np.percentile(durations_s, 10)
