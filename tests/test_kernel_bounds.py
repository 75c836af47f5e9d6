"""No public call reaches a kernel with shapes that it does not fit.

`make test` turns numba's bounds checks on, so that a stray index is an IndexError here.
"""

import contextlib
import dataclasses

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from uavmec_agents import pretrained
from uavmec_baselines import BASELINES, lower_bound_j, make_baseline
from uavmec_gym import Decision, UavMecEnv, UavMecError, UavMecVectorEnv, load_scenario
from uavmec_gym.envs.layout import CONTROLS
from uavmec_gym.evaluation import play
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.traffic.episodes import draw_episode

SCENARIOS = st.builds(
    lambda name, vehicles, slots, elements, rows, channel: load_scenario(
        name,
        {
            "vehicles.count": vehicles,
            "time.slots": slots,
            "arrays.elements": elements,
            "arrays.uav.rows": rows,
            "radio.channel": channel,
            "reward.scale_j": 1,
        },
    ),
    st.sampled_from(BUILT_IN),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([1, 4, 16]),
    st.sampled_from([None, 1, 3]),
    st.sampled_from(["exact", "rank-1", "full-rank"]),
)
ARRAYS = st.lists(st.integers(0, 5), max_size=3).map(lambda shape: np.full(shape, 0.5))


@pytest.mark.parametrize("name", BASELINES)
@settings(max_examples=6, suppress_health_check=[HealthCheck.filter_too_much])
@given(SCENARIOS, SCENARIOS)
def test_a_baseline_on_another_scenario_is_right_or_refused(name, made_for, played_on):
    try:
        right_j = play(make_baseline(name, played_on), played_on, [0]).cost_j
        cost_j = play(make_baseline(name, made_for), played_on, [0]).cost_j
    except UavMecError as error:
        refusal = str(error)
    else:
        refusal = None
        assert cost_j == right_j
    assume("is for the paper's problem" not in str(refusal))
    assert refusal is None or (made_for != played_on and "give make_baseline" in refusal)


def test_a_single_route_takes_the_constants_of_the_env():
    played = [play(make_baseline("grsu-only", s), "highway", [0]) for s in ("dense", "highway")]
    assert played[0].cost_j == played[1].cost_j


def test_a_planner_refuses_traffic_that_it_was_not_made_for():
    from uavmec_gym.traffic.roads import urban

    scenario = load_scenario("highway", {"time.slots": 2})
    with pytest.raises(UavMecError, match="the traffic model"):
        play(make_baseline("planner", scenario), scenario, [0], traffic=urban)


@settings(max_examples=40)
@given(SCENARIOS, SCENARIOS, st.data())
def test_the_bound_refuses_an_episode_of_another_shape(scenario, other, data):
    episode = draw_episode(other, 0)
    arrays = [name for name, value in vars(episode).items() if isinstance(value, np.ndarray)]
    changes = data.draw(st.dictionaries(st.sampled_from(arrays), ARRAYS, max_size=1))
    own = draw_episode(scenario, 0)
    episode = dataclasses.replace(episode, **changes)
    if any(np.shape(value) != np.shape(getattr(own, key)) for key, value in vars(episode).items()):
        with pytest.raises(UavMecError, match="not of this scenario"):
            lower_bound_j(scenario, episode)
    else:
        assert np.isfinite(lower_bound_j(scenario, episode))


@settings(max_examples=60)
@given(SCENARIOS, st.sampled_from(CONTROLS), ARRAYS)
def test_arrays_of_any_shape_are_played_or_refused(scenario, control, array):
    try:
        env, vector = UavMecEnv(scenario, control), UavMecVectorEnv(2, scenario, control)
    except UavMecError:
        assume(control not in ("full", "binary"))
        raise
    env.reset(seed=0)
    vector.reset(seed=0)
    for call in (
        env.view.to_decision,
        lambda array: env.view.to_action(Decision(*[array] * 7)),
        lambda array: env.view.oracle_decision(array, array),
        lambda array: pretrained()(array),
        vector.step,
        env.step,
    ):
        with contextlib.suppress(UavMecError):
            call(array)
    seen, _ = env.reset(seed=0)
    assert seen in env.observation_space
    assert np.isfinite(env.step(env.action_space.sample())[1])
