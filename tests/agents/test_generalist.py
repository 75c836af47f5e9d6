"""The generalist: its family, and when it is chosen."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_agents import load_model, load_policy, pretrained
from uavmec_agents.runs import pretrained_run
from uavmec_agents.runs.family import draw_scenario, outside_family
from uavmec_baselines import make_baseline
from uavmec_gym import evaluate, load_scenario
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.evaluation import play
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_a_drawn_scenario_is_of_the_family(seed):
    assert outside_family(draw_scenario(np.random.default_rng(seed))) == []


@pytest.mark.parametrize(
    ("name", "changes", "chosen", "outside"),
    [
        ("highway", {}, "highway", []),
        ("highway", {"task.bits": 5e5}, "generalist", []),
        ("highway", {"task.bits": 5e6}, "highway", ["task.bits"]),
        ("fixed-wing", {}, "generalist", []),
        ("dense", {"vehicles.count": 17}, "dense", ["vehicles.count"]),
        ("fixed-wing", {"radio.environment": "urban"}, "city", ["radio.environment"]),
    ],
)
def test_the_generalist_plays_what_has_no_agent_of_its_own(name, changes, chosen, outside):
    scenario = load_scenario(name, changes)
    assert (pretrained_run(scenario).name, outside_family(scenario)) == (chosen, outside)


def test_a_report_says_when_the_generalist_is_outside_its_family():
    scenario = load_scenario("fixed-wing", {"time.slots": 2})
    found = evaluate("pretrained", scenario, episodes=1, baselines=False, out=False)
    assert any("generalist" in text and "time.slots" in text for text in found.summary["warnings"])


def test_the_shipped_generalist_beats_the_oracle_on_the_fixed_trajectory_of_a_wing():
    scenario, seeds = load_scenario("fixed-wing"), VALIDATION_SEEDS[:4]
    agent = play(pretrained(scenario), scenario, seeds)
    assert agent.split_gap < 0.05
    assert agent.cost_j < play(make_baseline("oracle", scenario), scenario, seeds).cost_j


def test_the_generalists_model_is_the_agent_for_the_named_scenario():
    model = load_model("pretrained:fixed-wing")
    model.env.simulation.begin({0: 0})
    seen = model.env.simulation.batch.observations[0]
    expected = pretrained("fixed-wing")(seen)
    np.testing.assert_allclose(model.predict(seen, deterministic=True)[0], expected, atol=1e-4)


def test_a_slim_copy_of_the_generalist_plays_the_named_scenario(uavmec):
    assert uavmec("export", "pretrained:fixed-wing", "--slim", "--out", "copy")[0] == 0
    seen = np.zeros(layout_of(load_scenario("fixed-wing"), "joint").observation_size)
    np.testing.assert_array_equal(load_policy("copy")(seen), pretrained("fixed-wing")(seen))
