"""A policy that brings wrappers scores what a loop written by hand gives it."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import A2C, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import uavmec_gym
from uavmec_agents import UavMecVecEnv
from uavmec_gym import Team, Trained, UavMecError, load_scenario
from uavmec_gym.evaluation import play

SHORT = load_scenario("highway", {"time.slots": 6, "vehicles.count": 3})
SEEDS = (7, 3)
SMALL = {"policy_kwargs": {"net_arch": [8]}, "seed": 0}


def make(**options):
    return gym.make("UavMec-v0", scenario=SHORT, **options)


def vector(count=2, **options):
    return make_vec_env("UavMec-v0", count, 0, env_kwargs={"scenario": SHORT, **options})


def steer(observation):
    values = np.ravel(observation)
    return np.sin(values[:9] + values[-9:])


def by_hand(act, control="joint"):
    """`act` gets all the plain observations of the episode so far."""
    env, costs_j = make(control=control), []
    for seed in SEEDS:
        history, done, cost_j = [env.reset(seed=seed)[0]], False, 0.0
        while not done:
            seen, _, done, _, info = env.step(act(history))
            history.append(seen)
            cost_j += info["cost_j"]
        costs_j.append(cost_j)
    return pytest.approx(costs_j, rel=1e-6)


def costs_j(policy):
    return play(policy, SHORT, SEEDS).totals["cost_j"]


def scaled(seen, statistics):
    return (seen - statistics.mean) / np.sqrt(statistics.var + 1e-8)


def acts(model, observation):
    return model.predict(observation, deterministic=True)[0]


def trained(algo, envs):
    options = {"learning_starts": 8, "buffer_size": 64, "batch_size": 4} if algo is TD3 else {}
    model = algo("MlpPolicy", envs, **SMALL, **options).learn(24)
    if algo is A2C:
        # A new network's actions are all near zero, whatever it sees.
        model.policy.action_net.weight.data *= 100
    return model


@pytest.mark.parametrize("native", [False, True])
def test_a_models_normaliser_and_frame_stack_are_used_frozen_and_left_as_they_were(native):
    envs = VecNormalize(UavMecVecEnv(SHORT, "motion", 2) if native else vector(control="motion"))
    model = trained(A2C, stacked := VecFrameStack(envs, 2))
    statistics, frames = copy.deepcopy(envs.obs_rms), stacked.stacked_obs.stacked_obs.copy()

    def act(history):
        last = [scaled(seen, statistics).clip(-10, 10) for seen in history[-2:]]
        return acts(model, np.concatenate([np.zeros_like(last[0]), *last][-2:]))

    played = play(model, SHORT, SEEDS)
    assert (played.control, played.warnings) == ("motion", ())
    assert played.totals["cost_j"] == by_hand(act, "motion")
    assert envs.training
    assert envs.obs_rms.count == statistics.count
    assert np.array_equal(stacked.stacked_obs.stacked_obs, frames)


@pytest.mark.parametrize("algo", [A2C, TD3])
def test_a_saved_model_without_its_normaliser_is_refused_and_right_with_it(algo, tmp_path):
    model = trained(algo, VecNormalize(vector()))
    model.save(tmp_path / "model.zip")
    model.get_env().save(tmp_path / "statistics")
    with pytest.raises(UavMecError, match="trained under VecNormalize"):
        costs_j(algo.load(tmp_path / "model.zip"))
    env = VecNormalize.load(tmp_path / "statistics", vector(1))
    assert costs_j(algo.load(tmp_path / "model.zip", env)) == pytest.approx(costs_j(model))
    if algo is A2C:
        (warning,) = play(A2C.load(tmp_path / "model.zip", vector()), SHORT, SEEDS).warnings
        assert "plays without it" in warning


@pytest.mark.parametrize("algo", [A2C, TD3])
def test_a_saved_plain_model_plays_with_a_warning(algo, tmp_path):
    model = trained(algo, vector())
    model.save(tmp_path / "model.zip")
    played = play(algo.load(tmp_path / "model.zip"), SHORT, SEEDS)
    assert played.totals["cost_j"] == by_hand(lambda history: acts(model, history[-1]))
    assert "has no env" in played.warnings[0]


def test_a_model_that_lost_a_wrapper_is_refused_until_it_gets_it(tmp_path):
    def halved(env):
        return wrappers.RescaleAction(env, np.float32(-2), np.float32(2))

    model = trained(A2C, VecNormalize(make_vec_env(lambda: halved(make()))))
    statistics = model.get_env().obs_rms
    expected = by_hand(lambda seen: acts(model, scaled(seen[-1], statistics).clip(-10, 10)) / 2)
    assert costs_j(model) == expected
    assert costs_j(Trained(model, halved)) == expected
    with pytest.raises(UavMecError, match=r"actions are \(9,\) float32 in \[-2, 2\]"):
        costs_j(Trained(model, make()))


def test_wrappers_in_another_process_are_named_in_a_warning():
    envs = SubprocVecEnv([lambda: wrappers.ClipReward(make(control="split"), -1, 1)], "fork")
    try:
        played = play(A2C("MlpPolicy", envs, **SMALL), SHORT, SEEDS)
    finally:
        envs.close()
    assert played.control == "split"
    assert "plays without ClipReward, which" in played.warnings[0]


@pytest.mark.parametrize("kind", ["single", "vector"])
def test_gymnasiums_normaliser_is_frozen(kind):
    if kind == "single":
        env = wrappers.NormalizeObservation(make())
    else:
        env = wrappers.vector.NormalizeObservation(gym.make_vec("UavMec-v0", 3, scenario=SHORT))
    for seed in range(5):
        env.reset(seed=seed)
        env.step(np.zeros(env.action_space.shape))
    statistics = copy.deepcopy(env.obs_rms)
    assert costs_j(Trained(steer, env)) == by_hand(lambda h: steer(scaled(h[-1], statistics)))
    assert env.update_running_mean
    assert env.obs_rms.count == statistics.count


def test_a_normaliser_without_statistics_is_refused():
    with pytest.raises(UavMecError, match="no statistics yet"):
        costs_j(Trained(steer, wrappers.NormalizeObservation))


def test_costs_come_from_the_inner_env_whatever_a_wrapper_says_or_repeats():
    class Flattering(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=0)

        def step(self, action):
            for _ in range(2):
                seen, _, done, _, info = self.env.step(action)
                info["cost_j"] = 0.0
            return seen, 1e9, done, False, info

    expected = by_hand(lambda history: steer(history[(len(history) - 1) // 2 * 2]))
    assert costs_j(Trained(steer, Flattering)) == expected


def test_a_wrapper_that_reads_the_training_env_reads_the_one_that_is_played():
    env = make()
    env.reset(seed=0)
    timed = wrappers.TransformObservation(env, lambda seen: seen + env.unwrapped.view.slot, None)
    assert costs_j(Trained(steer, timed)) == by_hand(lambda h: steer(h[-1] + len(h) - 1))


def test_wrappers_for_another_fleet_are_refused():
    env = wrappers.FrameStackObservation(make(overrides={"vehicles.count": 1}), 2)
    with pytest.raises(UavMecError, match="made for observations of shape"):
        costs_j(Trained(steer, env))


def test_a_team_scores_what_it_does_in_the_parallel_env():
    class Doubled(BaseParallelWrapper):
        def step(self, actions):
            return super().step({agent: 2 * action for agent, action in actions.items()})

    members = {"uav": lambda seen: steer(seen)[:3], "vehicle": lambda seen: steer(seen)[:2]}

    def together(seen):
        return {agent: members[agent.partition("_")[0]](own) for agent, own in seen.items()}

    env, expected_j = Doubled(uavmec_gym.parallel_env(SHORT)), np.zeros(2)
    for index, seed in enumerate(SEEDS):
        seen, _ = env.reset(seed=seed)
        while env.agents:
            seen, _, _, _, infos = env.step(together(seen))
            expected_j[index] += infos["uav"]["cost_j"]
    for policies in (members, together):
        assert costs_j(Trained(Team(policies), Doubled)) == pytest.approx(expected_j)
    with pytest.raises(UavMecError, match="no policy for 'vehicle_0'"):
        costs_j(Team({"uav": members["uav"]}))


def test_a_team_of_several_uavs_scores_what_it_does_in_the_parallel_env():
    env = uavmec_gym.parallel_env("swarm", overrides={"time.slots": 6})
    size = env.action_space("uav_0").shape[0]
    members = {"uav": lambda seen: np.sin(9 * seen[:size]), "uav_2": lambda seen: seen[:size] / 9}
    seen, expected_j = env.reset(seed=3)[0], 0.0
    while env.agents:
        actions = {agent: members.get(agent, members["uav"])(own) for agent, own in seen.items()}
        seen, _, _, _, infos = env.step(actions)
        expected_j += sum(info["own_cost_j"] for info in infos.values())
    assert play(Team(members), env.scenario, [3]).cost_j == pytest.approx(expected_j)
