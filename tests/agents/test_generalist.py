"""The generalist: its family, its constants, its training and when it is chosen."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_agents import load_model, load_policy, pretrained
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.constants import specialised
from uavmec_agents.runs import pretrained_run
from uavmec_agents.runs.family import draw_scenario, outside_family
from uavmec_agents.training import generalist
from uavmec_baselines import make_baseline
from uavmec_baselines.planner import velocity_slopes_j
from uavmec_gym import evaluate, load_scenario
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.evaluation import play
from uavmec_gym.solver.problem import FlightPath, build_problem
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.traffic.episodes import draw_episode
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
        ("dense", {}, "generalist", []),
        ("dense", {"vehicles.count": 17}, "generalist", ["vehicles.count"]),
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


def test_folded_constants_act_as_the_network_that_reads_them():
    rng = np.random.default_rng(0)
    scenarios = [load_scenario(name, {"time.slots": 3}) for name in ("urban", "banking", "dense")]
    network = generalist.Generalist(scenarios)
    lesson, simulation = network.fly(scenarios[0], rng), Simulation(scenarios[0], "joint")
    simulation.begin({0: 0})
    rows = network.rows(torch.tensor(simulation.batch.observations))[0, 0]
    inputs = torch.cat([lesson.constants.expand(len(rows), -1), rows[:, network.at.links]], dim=1)
    actor = FleetActor(specialised(network.arrays(), scenarios[0]), simulation.layout)
    splits = actor(simulation.batch.observations[0])[3:]
    np.testing.assert_allclose(splits, network.split(inputs).detach().flatten(), atol=1e-6)


def test_the_labels_of_the_splits_cost_what_the_oracle_does():
    scenario = load_scenario("remote", {"time.slots": 1})
    oracle, agent = Simulation(scenario, "motion"), Simulation(scenario, "split")
    for simulation in (oracle, agent):
        simulation.begin({0: 0})
    oracle.step(np.zeros((1, 3)))
    agent.step(
        generalist._split_actions(oracle, oracle.batch.oracle_allocations[None]).reshape(1, -1)
    )
    assert agent.batch.ledgers["mec_j"] == pytest.approx(oracle.batch.ledgers["mec_j"], rel=1e-6)


def test_the_slopes_are_those_of_the_exact_cost():
    scenario = load_scenario("banking", {"time.slots": 12})
    episode = draw_episode(scenario, 0)
    flown_mps = episode.uav_velocities_mps + np.outer(np.arange(12), [0.2, 0.4, 0])

    def cost_j(velocity_mps):
        driven_m = (velocity_mps.cumsum(axis=0) - velocity_mps) * scenario.time.slot_s
        problem = build_problem(
            scenario, episode, FlightPath(episode.uav_starts_m + driven_m, velocity_mps)
        )
        return episode_allocations(problem, may_miss=True)["cost_j"].sum() + problem.flight_j.sum()

    nudge = np.outer(np.arange(12) > 0, [1e-3, 2e-3, 0])
    expected_j = (cost_j(flown_mps + nudge) - cost_j(flown_mps - nudge)) / 2
    slopes_j = velocity_slopes_j(scenario, episode, flown_mps)
    assert (slopes_j * nudge[:, :2]).sum() == pytest.approx(expected_j, rel=0.05)


def test_training_writes_a_run_that_plays_any_fleet(tmp_path, monkeypatch):
    monkeypatch.setattr(generalist, "_SCENARIOS", 6)
    generalist.write_generalist(tmp_path / "run", 1, 0)
    layout = layout_of(load_scenario("dense"), "joint")
    action = load_policy(tmp_path / "run", "dense")(np.zeros(layout.observation_size))
    # Untrained, it asks for about 0.
    assert action.shape == (layout.action_size,)
    assert np.abs(action[3:]).max() > 0.1


def test_the_shipped_generalist_beats_the_oracle_on_the_own_path_of_dense():
    scenario, seeds = load_scenario("dense"), VALIDATION_SEEDS[:4]
    agent = play(pretrained(scenario), scenario, seeds)
    assert agent.split_gap < 0.1
    assert agent.cost_j < play(make_baseline("oracle", scenario), scenario, seeds).cost_j


def test_the_generalists_model_is_the_agent_for_the_named_scenario():
    model = load_model("pretrained:dense")
    model.env.simulation.begin({0: 0})
    seen = model.env.simulation.batch.observations[0]
    expected = pretrained("dense")(seen)
    np.testing.assert_allclose(model.predict(seen, deterministic=True)[0], expected, atol=1e-4)


def test_a_slim_copy_of_the_generalist_plays_the_named_scenario(uavmec):
    assert uavmec("export", "pretrained:dense", "--slim", "--out", "copy")[0] == 0
    seen = np.zeros(layout_of(load_scenario("dense"), "joint").observation_size)
    np.testing.assert_array_equal(load_policy("copy")(seen), pretrained("dense")(seen))
