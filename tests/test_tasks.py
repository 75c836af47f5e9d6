import warnings

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env

from uavmec_gym import ScenarioError, UavMecVectorEnv, load_scenario
from uavmec_gym.tasks import TASKS, Task, control_for


@pytest.mark.parametrize("name", TASKS)
def test_an_id_alone_gives_the_task_single_and_vector(name):
    env, vector = gym.make(name).unwrapped, gym.make_vec(name, 2)
    assert isinstance(vector, UavMecVectorEnv)
    assert env.scenario == vector.scenario == load_scenario(name)
    assert env.scenario.name == TASKS[name].scenario
    assert env.view.control == vector.views[0].control == control_for(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)


def test_an_id_stands_for_its_scenario_however_it_is_typed():
    assert load_scenario(" uavmec_gym:uavmec-remote-v0") == load_scenario("remote")
    assert load_scenario({"extends": "UavMec-Dense-v0"}).vehicles == load_scenario("dense").vehicles
    with pytest.raises(ScenarioError, match="did you mean 'UavMec-Remote-v0'"):
        load_scenario("UavMec-Remote-v1")


def test_a_mode_that_is_given_comes_before_the_tasks(monkeypatch):
    monkeypatch.setitem(TASKS, "UavMec-Steer-v0", Task("urban", "motion"))
    assert control_for("UavMec-Steer-v0") == "motion"
    assert control_for("UavMec-Steer-v0", "split") == "split"
    assert control_for("urban") == control_for({"name": "x"}) == "joint"
