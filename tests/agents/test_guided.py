"""Training on the optimiser's labels."""

import numpy as np
import pytest

from uavmec_agents import load_policy
from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.constants import specialised
from uavmec_agents.training import guided
from uavmec_agents.training.lessons import fly
from uavmec_agents.training.models import build_model
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_baselines.planner import velocity_slopes_j
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.evaluation import play
from uavmec_gym.solver.problem import FlightPath, build_problem
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.traffic.episodes import draw_episode


def test_folded_constants_act_as_the_network_that_reads_them():
    scenarios = [load_scenario(name, {"time.slots": 3}) for name in ("urban", "banking", "dense")]
    policy = build_model(load_hyperparameters("ppo"), UavMecVecEnv(scenarios[0]), 0).policy
    student, simulation = guided.Student(policy, scenarios), Simulation(scenarios[0], "joint")
    simulation.begin({0: 0})
    student.told, seen = student.constants_of(scenarios[0]), simulation.batch.observations
    actor = FleetActor(specialised(student.arrays(), scenarios[0]), simulation.layout)
    expected = policy.predict(seen, deterministic=True)[0][0]
    np.testing.assert_allclose(actor(seen[0]), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["banking", "swarm"])
def test_the_slopes_are_those_of_the_exact_cost(name):
    scenario = load_scenario(name, {"time.slots": 12})
    episode, slots = draw_episode(scenario, 0), np.arange(12)[:, None, None]
    flown_mps = episode.uav_velocities_mps + slots * [0.2, 0.4, 0.1]

    def cost_j(velocity_mps):
        driven_m = (velocity_mps.cumsum(axis=0) - velocity_mps) * scenario.time.slot_s
        path = FlightPath(episode.uav_starts_m + driven_m, velocity_mps)
        problem = build_problem(scenario, episode, path)
        return episode_allocations(problem, may_miss=True)["cost_j"].sum() + problem.flight_j.sum()

    slopes_j = velocity_slopes_j(scenario, episode, flown_mps)[..., :3]
    for direction in ([1e-3, 2e-3, 0], [0, 0, 1e-3]):
        nudge = (slots > 0) * direction
        expected_j = (cost_j(flown_mps + nudge) - cost_j(flown_mps - nudge)) / 2
        assert (slopes_j * nudge).sum() == pytest.approx(expected_j, rel=0.05)


@pytest.mark.parametrize("name", ["highway", "swarm"])
def test_a_few_rounds_bring_the_splits_near_the_oracles(name, tmp_path):
    file = tmp_path / "short.toml"
    file.write_text(f'extends = "{name}"\ntime.slots = 10\n')
    guided.write_run(str(file), tmp_path / "run", 8, 0)
    assert play(load_policy(tmp_path / "run"), file, range(3)).split_gap < 0.1


def test_the_generalist_is_written_as_a_run_that_plays_any_fleet(tmp_path):
    guided.write_run("generalist", tmp_path / "run", 1, 0)
    layout = layout_of(load_scenario("dense"), "joint")
    action = load_policy(tmp_path / "run", "dense")(np.zeros(layout.observation_size))
    assert action.shape == (layout.action_size,)


def test_a_queue_is_refused_with_the_cure(tmp_path):
    with pytest.raises(UavMecError, match="uavmec train"):
        guided.write_run("backlog", tmp_path / "run", 1, 0)
    assert not (tmp_path / "run").exists()


def test_a_wing_is_first_led_along_curves_that_cost_less_than_its_own_path():
    scenario = load_scenario("fixed-wing")
    policy = build_model(load_hyperparameters("ppo"), UavMecVecEnv(scenario), 0).policy
    simulation = Simulation(scenario, "motion", 2)
    own_mps = np.tile([scenario.uav.speed_mps / scenario.uav.max_speed_mps, 0, 0], (2, 1))
    straight, led = (
        fly(simulation, policy, steer, np.random.default_rng(0))
        for steer in (lambda _: own_mps, None)
    )
    assert led.excess_j < 0.8 * straight.excess_j
    assert np.abs(simulation.batch.flights["position_m"][..., 1]).max() > 50
