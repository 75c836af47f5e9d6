"""Binary offloading: one whole number chooses a step and each task's route."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

from uavmec_gym import ActionError, Decision, UavMecEnv, parallel_env, solve


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_is_the_best_of_all_whole_task_choices(seed):
    env = UavMecEnv("binary", "binary", overrides={"time.slots": 2, "vehicles.count": 3})
    env.reset(seed=seed)
    assert env.action_space == gym.spaces.Discrete(5 * 3**3)
    infos = [copy.deepcopy(env).step(choice)[-1] for choice in range(3**3)]
    costs_j = [info["cost_j"] - info["flight_j"] for info in infos]
    assert infos[0]["oracle_cost_j"] == pytest.approx(min(costs_j), rel=1e-9)
    assert costs_j[env.view.to_action(env.view.oracle_decision()) % 27] == min(costs_j)
    for choice, route in ((0, "local"), (13, "uav"), (26, "grsu")):
        info = infos[choice]
        assert info[f"{route}_bits"] + info["missed_bits"] == pytest.approx(info["task_bits"])


def test_the_partial_saving_is_what_divided_tasks_would_have_saved():
    infos = []
    for whole in (True, False):
        env = UavMecEnv("binary", "motion", overrides={"offload.whole_tasks": whole})
        env.reset(seed=0)
        infos.append(env.step([0, 0, 0])[-1])
    saved_j = infos[0]["cost_j"] - infos[1]["cost_j"]
    assert infos[0]["partial_saving_j"] == pytest.approx(saved_j)
    assert saved_j > 0


def test_cvxpy_chooses_the_same_routes():
    changes = {"time.slots": 2, "task.bits": 1e5}
    dual, conic = (solve("binary", method, overrides=changes) for method in ("dual", "cvxpy"))
    assert dual.status == conic.status == "optimal"
    assert conic.mec_j == pytest.approx(dual.mec_j, rel=1e-4)


def test_every_choice_comes_back_from_its_decision():
    env = UavMecEnv("binary", "binary")
    env.reset(seed=0)
    assert [env.view.to_action(env.view.to_decision(a)) for a in range(45)] == list(range(45))


@pytest.mark.parametrize("action", [-1, 45, 0.5, np.nan, [1, 2]])
def test_a_number_that_is_no_choice_is_refused(action):
    env = UavMecEnv("binary", "binary")
    env.reset(seed=0)
    with pytest.raises(ActionError):
        env.step(action)


@pytest.mark.filterwarnings("error")
def test_pettingzoos_api_test_passes():
    parallel_api_test(parallel_env("binary", "binary", overrides={"time.slots": 4}))


def test_joint_control_warns_that_the_grsu_gets_the_rest():
    env = UavMecEnv("highway")
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="ignores Decision.grsu_bits"):
        action = env.view.to_action(Decision([10, 0, 0], 1e5, 0, grsu_bits=0))
    assert env.step(action)[-1]["grsu_bits"] > 1e6
