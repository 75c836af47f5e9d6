import copy
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import api_test, parallel_api_test
from pettingzoo.utils import parallel_to_aec

from uavmec_gym import SCENE_FEATURES, VEHICLE_FEATURES, ActionError, UavMecEnv, parallel_env

SHORT = {"time.slots": 5}


def random_steps(env, steps, seed=0):
    rng, results = np.random.default_rng(seed), []
    for _ in range(steps):
        actions = {agent: rng.uniform(-1, 1, env.action_space(agent).shape) for agent in env.agents}
        results.append(env.step(actions))
        if not env.agents:
            results.append(env.reset())
    return results


@pytest.mark.filterwarnings("error")
def test_pettingzoos_api_test_passes_without_a_warning(control):
    parallel_api_test(parallel_env("urban", control, overrides=SHORT))


# It advises agents that are all alike, which a UAV and a vehicle are not.
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_converts_to_a_turn_based_env_that_passes_that_api_test():
    api_test(parallel_to_aec(parallel_env(overrides=SHORT)), num_cycles=10)


def test_the_agents_are_those_with_something_to_decide(control):
    vehicles = ["vehicle_0", "vehicle_1", "vehicle_2"]
    expected = {"motion": ["uav"], "split": vehicles}.get(control, ["uav", *vehicles])
    assert parallel_env(control=control).possible_agents == expected


def test_the_same_decisions_cost_what_they_do_in_the_single_env(control):
    team = parallel_env("urban", control, overrides=SHORT)
    single = UavMecEnv("urban", control, overrides=SHORT)
    team.reset(seed=6)
    single.reset(seed=6)
    rng, scene = np.random.default_rng(0), len(SCENE_FEATURES)
    for _ in range(5):
        agents = list(team.agents)
        actions = {agent: rng.uniform(-1, 1, team.action_space(agent).shape) for agent in agents}
        whole, reward, ended, _, ledger = single.step(np.concatenate(list(actions.values())))
        seen, rewards, ends, cuts, infos = team.step(dict(reversed(actions.items())))
        assert rewards == dict.fromkeys(agents, reward)
        assert (ends, cuts) == (dict.fromkeys(agents, ended), dict.fromkeys(agents, False))
        assert team.state().tolist() == whole.tolist()
        assert team.state() in team.state_space
        blocks = whole[scene:].reshape(3, len(VEHICLE_FEATURES))
        for agent in agents:
            own = whole if agent == "uav" else np.r_[whole[:scene], blocks[int(agent[-1])]]
            assert seen[agent].tolist() == own.tolist()
            assert seen[agent] in team.observation_space(agent)
            assert infos[agent].items() > ledger.items()
        parts_j = {"split": ledger["cost_j"] - ledger["flight_j"], "motion": ledger["flight_j"]}
        own_j = sum(info["own_cost_j"] for info in infos.values())
        assert own_j == pytest.approx(parts_j.get(control, ledger["cost_j"]))
    assert team.agents == []


def test_a_seed_replays_over_several_episodes_and_after_a_copy():
    used, fresh = parallel_env("urban", overrides=SHORT), parallel_env("urban", overrides=SHORT)
    other = used.reset(seed=2)
    random_steps(used, 3, seed=1)
    first = used.reset(seed=1)
    assert data_equivalence(first, fresh.reset(seed=1), exact=True)
    assert not data_equivalence(first, other)
    expected = random_steps(fresh, 17)
    assert data_equivalence(tuple(random_steps(used, 17)), tuple(expected), exact=True)
    twin = copy.deepcopy(used)
    assert data_equivalence(tuple(random_steps(used, 6)), tuple(random_steps(twin, 6)), exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda actions: actions.pop("vehicle_1"), "no action for 'vehicle_1'"),
        (lambda actions: actions.update(vehicle_3=[0, 0]), "unknown agent 'vehicle_3'"),
        (lambda actions: actions.update(uav=[0, 0], vehicle_0=[0, 0, 0]), r"uav: .*\(3,\)"),
        (lambda actions: actions.update(vehicle_2=[0, np.nan]), r"vehicle_2: action\[1\] is NaN"),
    ],
)
def test_a_bad_action_names_its_agent_and_leaves_the_episode_as_it_was(change, message):
    env, twin = parallel_env(overrides=SHORT), parallel_env(overrides=SHORT)
    env.reset(seed=0)
    twin.reset(seed=0)
    actions = {agent: np.zeros(env.action_space(agent).shape) for agent in env.agents}
    change(actions)
    with pytest.raises(ActionError, match=message):
        env.step(actions)
    assert data_equivalence(tuple(random_steps(env, 6)), tuple(random_steps(twin, 6)), exact=True)


def test_one_array_for_all_agents_is_refused():
    env = parallel_env()
    env.reset(seed=0)
    with pytest.raises(ActionError, match="a dict"):
        env.step(np.zeros(9))


def test_a_step_or_a_state_needs_an_episode():
    env = parallel_env()
    with pytest.raises(ResetNeeded):
        env.step({})
    with pytest.raises(ResetNeeded):
        env.state()


def test_without_pettingzoo_the_package_imports_and_the_message_names_the_extra():
    code = "import sys; sys.modules['pettingzoo'] = None\nfrom uavmec_gym import *\nparallel_env()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "UavMecError: parallel_env needs PettingZoo" in done.stderr
    assert 'pip install "pettingzoo' in done.stderr
