import copy
import functools
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector as wrappers

from uavmec_gym import ActionError, UavMecEnv, UavMecError, UavMecVectorEnv

ID = "uavmec_gym:UavMec-v0"
SETTINGS = {"scenario": "urban", "overrides": {"time.slots": 3}}
# Enough links for the batch to be shared among three threads, unevenly.
MANY = 25


def singles(count, mode=AutoresetMode.NEXT_STEP, **arguments):
    make = functools.partial(UavMecEnv, **SETTINGS, **arguments)
    return SyncVectorEnv([make] * count, autoreset_mode=mode)


def history(envs, steps=9, seed=11):
    """All that comes back while envs are reset one after another, so that they end apart."""
    rng, results = np.random.default_rng(0), [envs.reset(seed=seed)]
    for step in range(steps):
        results.append(envs.step(rng.uniform(-1, 1, envs.action_space.shape)))
        mask = np.arange(envs.num_envs) % 5 == step
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            mask |= results[-1][2]
        if mask.any():
            results.append(envs.reset(options={"reset_mask": mask}))
    return results


def assert_same(first, second):
    assert len(first) == len(second)
    for index, pair in enumerate(zip(first, second, strict=True)):
        assert data_equivalence(*pair, exact=True), (index, pair)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_returns_what_single_envs_do_whatever_the_thread_count(mode, control):
    expected = history(singles(MANY, mode, control=control))
    for threads in (1, 2, 3, 64):
        envs = UavMecVectorEnv(
            MANY, control=control, threads=threads, autoreset_mode=mode, **SETTINGS
        )
        assert_same(history(envs), expected)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_large_batch_runs_on_as_many_threads_as_were_asked_for(threads, monkeypatch):
    envs = UavMecVectorEnv(MANY, threads=threads)
    seen, step_envs = set(), envs._simulation._step_envs

    def watched(*arguments):
        seen.add(threading.get_ident())
        step_envs(*arguments)

    monkeypatch.setattr(envs._simulation, "_step_envs", watched)
    envs.reset(seed=0)
    assert len(seen) == threads


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episodes_of_one_slot_are_those_of_single_envs(mode):
    settings = {"overrides": {"time.slots": 1}}
    others = SyncVectorEnv([lambda: UavMecEnv(**settings)] * 3, autoreset_mode=mode)
    assert_same(history(UavMecVectorEnv(3, autoreset_mode=mode, **settings)), history(others))


def test_each_env_can_be_given_its_own_seed():
    expected = history(singles(3), seed=[9, 1_000_000, 9])
    for seeds in ([9, 1_000_000, 9], np.array([9, 1_000_000, 9])):
        assert_same(history(UavMecVectorEnv(3, **SETTINGS), seed=seeds), expected)


@pytest.mark.filterwarnings("error")
def test_make_vec_gives_the_native_env_with_a_spec_that_remakes_it():
    envs = gym.make_vec(ID, 4, control="full", autoreset_mode="SameStep", **SETTINGS)
    assert type(envs) is UavMecVectorEnv
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert envs.single_action_space == UavMecEnv(control="full").action_space
    assert envs.reset(seed=0)[0] in envs.observation_space
    assert_same(history(gym.make_vec(envs.spec)), history(envs))
    assert UavMecVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_it_has_the_frame_rate_of_a_single_env():
    settings = {"overrides": {"time.slot_s": 0.1}}
    assert UavMecVectorEnv(2, **settings).metadata["render_fps"] == 10
    assert UavMecEnv(**settings).metadata["render_fps"] == 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.ClipAction,
        wrappers.DictInfoToList,
        wrappers.FlattenObservation,
        wrappers.RecordEpisodeStatistics,
    ],
)
def test_gymnasiums_vector_wrappers_treat_it_like_single_envs(wrap):
    def results(envs):
        rng, steps = np.random.default_rng(0), [envs.reset(seed=2)]
        for _ in range(8):
            steps.append(envs.step(rng.uniform(-2, 2, envs.action_space.shape)))
            if "episode" in steps[-1][4]:
                del steps[-1][4]["episode"]["t"]
        return steps

    assert_same(results(wrap(UavMecVectorEnv(3, **SETTINGS))), results(wrap(singles(3))))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(duplicate):
    envs = UavMecVectorEnv(MANY, threads=2, **SETTINGS)
    history(envs, steps=2)
    twin, actions = duplicate(envs), np.zeros(envs.action_space.shape)
    assert_same([envs.step(actions) for _ in range(6)], [twin.step(actions) for _ in range(6)])
    assert twin.views[3].episode.seed == envs.views[3].episode.seed


def one_nan(envs):
    actions = np.zeros((3, 9))
    actions[2, 5] = np.nan
    envs.step(actions)


@pytest.mark.parametrize("steps_before", [1, 3], ids=["in mid-episode", "before an autoreset"])
@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (one_nan, ActionError, r"action\[2, 5\] is NaN"),
        (lambda envs: envs.step(np.zeros(9)), ActionError, r"needs \(3, 9\)"),
        (lambda envs: envs.reset(seed=[1, 2]), UavMecError, "each of 3 envs"),
        (lambda envs: envs.reset(seed=[1, 2, -3]), UavMecError, "seed"),
        (lambda envs: envs.reset(seed=[1, 2, 2.5]), UavMecError, "seed"),
        (lambda envs: envs.reset(seed=2.5), UavMecError, "seed"),
        (lambda envs: envs.reset(seed=-1), UavMecError, "seed"),
        (lambda envs: envs.reset(options={"reset_mask": [True]}), UavMecError, "reset_mask"),
        (lambda envs: envs.reset(options={"reset_mask": [0, 1, 2]}), UavMecError, "reset_mask"),
    ],
)
def test_a_mistake_is_explained_and_changes_no_env(mistake, error, message, steps_before):
    envs, twin = UavMecVectorEnv(3, **SETTINGS), UavMecVectorEnv(3, **SETTINGS)
    actions = np.zeros((3, 9))
    for each in (envs, twin):
        each.reset(seed=0)
        for _ in range(steps_before):
            each.step(actions)
    with pytest.raises(error, match=message):
        mistake(envs)
    assert_same([envs.step(actions) for _ in range(5)], [twin.step(actions) for _ in range(5)])


def test_every_env_needs_a_reset_before_a_step():
    envs = UavMecVectorEnv(2, autoreset_mode="Disabled", overrides={"time.slots": 1})
    actions = np.zeros((2, 9))
    with pytest.raises(ResetNeeded):
        envs.step(actions)
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(ResetNeeded):
        envs.step(actions)
    envs.reset()
    assert envs.step(actions)[2].all()
    with pytest.raises(ResetNeeded):
        envs.step(actions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"num_envs": 2.0}, "num_envs"),
        ({"num_envs": 10**9}, "GiB.*lower num_envs"),
        ({"num_envs": np.int32(10**6)}, "GiB.*lower num_envs"),
        ({"num_envs": 64, "overrides": {"time.slots": 10**5, "vehicles.count": 20}}, "GiB"),
        ({"threads": 0}, "threads"),
        ({"autoreset_mode": "same-step"}, "did you mean 'SameStep'"),
        ({"autoreset_mode": None}, "autoreset_mode"),
        ({"render_mode": "human"}, "render_mode"),
    ],
)
def test_a_bad_argument_is_refused_when_the_env_is_made(arguments, message):
    with pytest.raises(UavMecError, match=message):
        UavMecVectorEnv(**arguments)


START_METHODS = [
    name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()
]


@pytest.mark.parametrize("start_method", START_METHODS)
def test_async_vector_env_gives_the_same_episodes(start_method):
    native = UavMecVectorEnv(2, **SETTINGS)
    envs = AsyncVectorEnv([functools.partial(gym.make, ID, **SETTINGS)] * 2, context=start_method)
    try:
        assert_same(history(native), history(envs))
    finally:
        envs.close()


@pytest.mark.parametrize("start_method", START_METHODS)
def test_subproc_vec_env_gives_the_same_episodes(start_method):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    native = UavMecVectorEnv(1, autoreset_mode="SameStep", **SETTINGS)
    first = native.reset(seed=3)[0]
    envs = SubprocVecEnv([functools.partial(gym.make, ID, **SETTINGS)], start_method)
    try:
        envs.seed(3)
        assert envs.reset().tolist() == first.tolist()
        for _ in range(7):
            assert_same(envs.step(np.ones((1, 9)))[:3], native.step(np.ones((1, 9)))[:3])
    finally:
        envs.close()


@pytest.mark.skipif("fork" not in START_METHODS, reason="needs fork")
def test_a_process_forked_after_threaded_steps_can_use_threads_too():
    envs = UavMecVectorEnv(MANY, threads=2, **SETTINGS)
    expected = history(envs)
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: assert_same(history(envs), expected), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


@pytest.mark.parametrize("scenario", ["highway", "backlog", "swarm"])
def test_envs_with_one_seed_share_the_reference_and_earn_what_they_would_alone(scenario):
    settings = {"scenario": scenario, "overrides": {"time.slots": 5, "reward.scale_j": 1}}
    twins = gym.make_vec("uavmec_gym:UavMec-v0", 3, **settings)
    alone = gym.make("uavmec_gym:UavMec-v0", **settings)
    twins.reset(seed=[3, 3, 3])
    alone.reset(seed=3)
    twins.action_space.seed(0)
    for slot in range(4):
        if slot == 2:
            twins.reset(seed=[0, 4, 0], options={"reset_mask": np.array([False, True, False])})
        actions = twins.action_space.sample()
        assert twins.step(actions)[1][2] == alone.step(actions[2])[1]


def test_envs_in_several_blocks_with_twins_across_them_earn_what_they_would_alone():
    settings, seeds = {"overrides": {"time.slots": 3}}, [env // 3 for env in range(40)]
    together = UavMecVectorEnv(len(seeds), threads=1, **settings)
    apart = SyncVectorEnv([functools.partial(UavMecEnv, **settings)] * len(seeds))
    assert_same(history(together, 2, seeds), history(apart, 2, seeds))
