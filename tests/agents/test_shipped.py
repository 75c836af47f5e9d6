"""The shipped agents load in this release and are still good at what they were trained for."""

import numpy as np
import pytest

from uavmec_agents import pretrained
from uavmec_agents.runs import pretrained_run, read_run
from uavmec_baselines import make_baseline
from uavmec_gym import Tracks, load_scenario
from uavmec_gym.evaluation import metrics, play
from uavmec_gym.traffic.roads import highway

SEEDS = range(20)


@pytest.mark.parametrize("name", ["highway", "urban", "remote", "dense", "realtime", "binary"])
def test_a_shipped_agent_splits_well_and_beats_the_oracle_on_the_fixed_trajectory(name):
    scenario = load_scenario(name)
    run = read_run(pretrained_run(name))
    assert run.scenario == scenario
    trainers = {
        "urban": "uavmec train --algo ppo --scenario",
        "binary": "uavmec train --algo dqn --scenario",
    }
    trainer = trainers.get(name, "python -m uavmec_agents.training.guided")
    assert run.command.startswith(f"{trainer} {name} ")
    agent, oracle = (
        {key: column.mean() for key, column in play(policy, scenario, SEEDS).totals.items()}
        for policy in (pretrained(name), make_baseline("oracle", name))
    )
    assert metrics.split_gap(agent) < 0.05
    assert agent["cost_j"] < oracle["cost_j"]


@pytest.mark.parametrize("heading_rad", [np.pi / 2, np.pi, -2.0])
def test_the_highway_agent_does_as_well_on_a_road_in_any_direction(heading_rad):
    def turned_road(scenario, rng):
        tracks, (cos, sin) = highway(scenario, rng), (np.cos(heading_rad), np.sin(heading_rad))
        turn = np.array([[cos, sin], [-sin, cos]])
        return Tracks(tracks.position_m @ turn, tracks.velocity_mps @ turn, (0, 0), heading_rad)

    scenario = load_scenario("highway")
    along_x, turned = (
        play(pretrained(), scenario, SEEDS[:10], traffic=road).totals["cost_j"].mean()
        for road in (None, turned_road)
    )
    # The arrays do not turn with the road, so the channels differ a little.
    assert turned == pytest.approx(along_x, abs=2)


@pytest.mark.parametrize(
    ("name", "rival"),
    [("city", "follow"), ("banking", "oracle"), ("backlog", "follow"), ("swarm", "follow")],
)
def test_an_agent_for_the_wider_model_beats_a_heuristic_with_oracle_splits(name, rival):
    scenario = load_scenario(name)
    assert read_run(pretrained_run(name)).scenario == scenario
    policies = pretrained(name), make_baseline(rival, name)
    seeds = SEEDS[:2] if name == "swarm" else SEEDS
    agent_j, rival_j = (play(policy, scenario, seeds).cost_j for policy in policies)
    assert agent_j < rival_j
