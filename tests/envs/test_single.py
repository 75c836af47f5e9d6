import copy
import itertools
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import uavmec_gym
from uavmec_gym import UavMecEnv, UavMecError, load_scenario
from uavmec_gym.traffic.seeds import stream_of

ID = "uavmec_gym:UavMec-v0"
SHORT = {"time.slots": 6}


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes_without_a_warning(built_in, monkeypatch):
    # The checker opens the window of the `human` mode too.
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    check_env(gym.make(ID, **built_in).unwrapped)


@pytest.mark.filterwarnings("error")
def test_sb3s_checker_passes_without_a_warning(built_in):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(ID, **built_in), warn=True)


def test_the_defaults_are_highway_and_joint():
    view = gym.make(ID).unwrapped.view
    assert (view.scenario, view.control) == (load_scenario("highway"), "joint")


def test_a_fresh_process_replays_a_seed_and_loads_no_heavy_library():
    printed = run_python(
        "import sys, gymnasium\n"
        f"env = gymnasium.make({ID!r}); env.reset(seed=5); env.action_space.seed(0)\n"
        "print(env.step(env.action_space.sample())[1:])\n"
        "print(sorted({'torch', 'cvxpy', 'matplotlib', 'pettingzoo'} & sys.modules.keys()))"
    )
    env = gym.make(ID)
    env.reset(seed=5)
    env.action_space.seed(0)
    assert printed.splitlines() == [str(env.step(env.action_space.sample())[1:]), "[]"]


def test_every_public_name_exists():
    assert all(getattr(uavmec_gym, name) is not None for name in uavmec_gym.__all__)
    assert not hasattr(uavmec_gym, "UavMec")


def test_a_seed_replays_whatever_was_played_before(built_in, play):
    used, fresh = (UavMecEnv(**built_in, overrides=SHORT) for _ in range(2))
    used.reset(seed=99)
    play(used, 8, seed=1)
    assert used.reset(seed=7)[0].tolist() == fresh.reset(seed=np.int64(7))[0].tolist()
    assert used.view.last_allocation.tobytes() == fresh.view.last_allocation.tobytes()
    assert play(used, 14) == play(fresh, 14)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(duplicate, control, play):
    env = gym.make(ID, scenario="urban", control=control, overrides=SHORT)
    env.reset(seed=3)
    play(env, 2, seed=1)
    twin = duplicate(env)
    expected = play(env, 12)
    assert twin.unwrapped.view.slot == 2
    assert not twin.unwrapped.view.episode.task_bits.flags.writeable
    assert play(twin, 12) == expected


def test_a_pickle_goes_on_alike_in_another_process(tmp_path):
    env = UavMecEnv("urban")
    env.reset(seed=3)
    env.step(np.ones(9))
    (tmp_path / "env").write_bytes(pickle.dumps(env))
    printed = run_python(
        f"import pickle; env = pickle.load(open({str(tmp_path / 'env')!r}, 'rb'))\n"
        "print(env.step([0] * 9)[1:], env.reset()[0].tolist())"
    )
    assert printed == f"{env.step([0] * 9)[1:]} {env.reset()[0].tolist()}"


def test_unseeded_episodes_are_new_training_episodes_that_their_seed_replays():
    env, other = UavMecEnv(), UavMecEnv()
    env.reset(seed=1_000_000)
    seeds = set()
    for _ in range(20):
        observation, seed = env.reset()[0], env.view.episode.seed
        assert stream_of(seed) == "train"
        assert other.reset(seed=seed)[0].tolist() == observation.tolist()
        seeds.add(seed)
    assert len(seeds) == 20


@pytest.mark.parametrize("slots", [1, 2, 5])
def test_the_horizon_terminates_and_never_truncates(slots):
    env = UavMecEnv(overrides={"time.slots": slots})
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(9))
    env.reset(seed=0)
    flags = [env.step(np.zeros(9))[2:4] for _ in range(slots)]
    assert flags == [(False, False)] * (slots - 1) + [(True, False)]
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(9))


def test_random_actions_earn_about_minus_one_a_slot(built_in, play):
    env = UavMecEnv(**built_in)
    env.reset(seed=0)
    steps = play(env, 4 * env.scenario.time.slots)
    assert 0.1 < np.mean([abs(step[1]) for step in steps if isinstance(step, tuple)]) < 5


def test_a_given_reward_scale_is_used():
    env = UavMecEnv(overrides={"reward.scale_j": "250 mJ"})
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.zeros(9))
    assert reward == pytest.approx(4 * (info["reference_cost_j"] - info["cost_j"]))


def test_with_nothing_to_decide_rounding_is_not_scaled_up_into_a_reward():
    for route, bits in itertools.product(["local", "uav", "grsu"], [1e3, 1e5, 1e6, 1e8]):
        overrides = SHORT | {"offload.routes": route, "task.bits": bits}
        assert UavMecEnv("highway", "split", overrides=overrides).reward_scale_j == 1, overrides


def test_the_reward_scale_of_a_trace_does_not_depend_on_the_origin_of_its_map():
    trace = {"traffic.file": "city.csv"}
    far = trace | {"uav.start_m": [5e5, 4e6], "grsu.position_m": [5e5 + 200, 4e6]}
    assert UavMecEnv(overrides=far).reward_scale_j == UavMecEnv(overrides=trace).reward_scale_j


@pytest.mark.parametrize("kind", ["name", "text", "path", "mapping", "object"])
def test_a_spec_survives_json_however_the_scenario_was_given(kind, tmp_path, play):
    path = tmp_path / "mine.toml"
    path.write_text('extends = "urban"\ntask.bits = "0.3 Mbit"\n')
    scenario = {
        "name": "urban",
        "text": str(path),
        "path": path,
        "mapping": {"extends": "urban", "task": {"bits": np.array([1e5, 2e5, 3e5])}},
        "object": load_scenario(path),
    }[kind]
    env = gym.make(ID, scenario=scenario, control="full", overrides={"time.slots": np.int64(4)})
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert again.reset(seed=1)[0].tolist() == env.reset(seed=1)[0].tolist()
    assert play(again, 5) == play(env, 5)


def test_an_env_made_from_a_spec_takes_other_arguments():
    spec = gym.make(ID, overrides=SHORT).spec
    assert gym.make(spec, scenario="urban").unwrapped.scenario == load_scenario("urban", SHORT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "hihgway"}, "did you mean 'highway'"),
        ({"overrides": {"task.bit": 1}}, "did you mean 'task.bits'"),
        ({"overrides": {"arrays.elements": 10**6}}, "arrays.elements"),
        ({"overrides": {"vehicles.count": 10**6}}, "vehicles.count"),
        ({"overrides": {"time.slots": 10**9}}, "time.slots"),
        ({"traffic": "urban"}, "traffic must be a function"),
        ({"render_mode": "rgb"}, "render_mode"),
        ({"control": None}, "control"),
    ],
)
def test_a_bad_argument_is_refused_when_the_env_is_made(arguments, message):
    with pytest.raises(UavMecError, match=message):
        UavMecEnv(**arguments)


@pytest.mark.parametrize("seed", [-1, 1.5, "3"])
def test_a_bad_seed_is_refused_and_leaves_the_episode_as_it_was(seed, play):
    env, twin = UavMecEnv(overrides=SHORT), UavMecEnv(overrides=SHORT)
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(UavMecError, match="seed"):
        env.reset(seed=seed)
    assert play(env, 8) == play(twin, 8)


def test_sb3s_make_vec_env_gives_the_single_envs_episodes():
    from stable_baselines3.common.env_util import make_vec_env

    envs = make_vec_env(ID, 2, seed=4, env_kwargs={"overrides": {"time.slots": 1}})
    single = UavMecEnv(overrides={"time.slots": 1})
    assert envs.reset()[1].tolist() == single.reset(seed=5)[0].tolist()
    observation, reward, *_ = single.step(np.zeros(9))
    info = envs.step(np.zeros((2, 9)))[3][1]
    assert info["terminal_observation"].tolist() == observation.tolist()
    assert info["episode"]["r"] == pytest.approx(reward, abs=1e-6)
