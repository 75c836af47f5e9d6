"""The shared network, its compiled twin, factored PPO and imitation."""

import numpy as np
import pytest
import torch

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.training.imitation import imitate
from uavmec_agents.training.models import build_model
from uavmec_agents.training.validation import validate
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.envs.layout import CONTROLS, SCENE_FEATURES, layout_of
from uavmec_gym.envs.simulation import Simulation


def fresh_model(scenario, control="joint", **changes):
    settings = load_hyperparameters("ppo", {"envs": 32, "twins": 4, "width": 32} | changes)
    model = build_model(settings, UavMecVecEnv(scenario, control, 32, 0, 1, twins=4), 0)
    model.policy.calibrate(scenario)
    return model


def shaken_model(scenario, control):
    """Weights far from their start, whose last layers are nearly zero."""
    model = fresh_model(scenario, control)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model


def weights(model):
    return {name: tensor.numpy() for name, tensor in model.policy.state_dict().items()}


def score(model, scenario, control="joint"):
    held_out = Simulation(scenario, control, 16)
    return validate(held_out, lambda seen: model.predict(seen, deterministic=True)[0])


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("vehicles", [1, 5])
def test_the_compiled_actor_acts_as_the_torch_policy(control, vehicles):
    model = shaken_model(
        load_scenario("urban", {"vehicles.count": vehicles, "time.slots": 9}), control
    )
    actor, seen = FleetActor(weights(model), model.env.layout), model.env.reset()
    for _ in range(5):
        expected = model.predict(seen, deterministic=True)[0]
        np.testing.assert_allclose([actor(one) for one in seen], expected, atol=2e-5)
        seen = model.env.step(expected)[0]


def test_swapping_vehicles_swaps_their_splits_and_keeps_the_motion():
    model = shaken_model(load_scenario("urban", {"time.slots": 9}), "joint")
    actor, seen, order = (
        FleetActor(weights(model), model.env.layout),
        model.env.reset()[0],
        [2, 0, 1],
    )
    blocks = seen[len(SCENE_FEATURES) :].reshape(3, -1)
    action, swapped = actor(seen), actor(np.append(seen[: len(SCENE_FEATURES)], blocks[order]))
    np.testing.assert_allclose(
        swapped, np.append(action[:3], action[3:].reshape(3, 2)[order]), atol=1e-6
    )


def test_weights_of_the_wrong_shape_are_refused_before_a_kernel_reads_them():
    good = weights(fresh_model(load_scenario("paper")))
    layout = layout_of(load_scenario("paper"), "joint")
    for name in ("motion.encoder.2.weight", "split.0.weight", "motion.head.2.weight"):
        with pytest.raises(UavMecError, match="not the weights"):
            FleetActor(good | {name: good[name][:, :-1]}, layout)
    with pytest.raises(UavMecError, match="shape"):
        FleetActor(good, layout)(np.zeros(len(SCENE_FEATURES) + 1))


def test_each_part_has_the_probability_ratio_of_its_own_gaussian():
    model = shaken_model(load_scenario("highway", {"time.slots": 5}), "full")
    policy, seen = model.policy, torch.tensor(model.env.reset())
    with torch.no_grad():
        actions, _, joint = policy(seen)
        parts = model._log_probs(seen, policy.rows(seen), actions)
    constant = actions.shape[1] * np.log(2 * np.pi) / 2
    assert parts.shape == (32, 4)
    np.testing.assert_allclose(parts.sum(dim=1) - constant, joint, atol=1e-3)


def test_factored_ppo_learns_both_motion_and_splits():
    scenario = load_scenario("highway", {"time.slots": 25})
    model = fresh_model(scenario, n_steps=25, batch_size=200, learning_rate=3e-3)
    before = score(model, scenario)
    after = score(model.learn(40_000), scenario)
    assert after.split_gap < before.split_gap / 2
    model.env.simulation.begin(dict.fromkeys(range(32), 0))
    for _ in range(20):
        seen = model.env.simulation.batch.observations
        model.env.simulation.step(model.predict(seen, deterministic=True)[0])
    # It starts at 15 m/s, and flight is cheapest at 10.35.
    assert np.linalg.norm(model.env.simulation.flights(0)["velocity_mps"]) < 13.5


@pytest.mark.parametrize("teacher", ["mpc", "planner"])
def test_imitation_alone_beats_the_untrained_policy(teacher):
    scenario, news = load_scenario("highway", {"time.slots": 20}), []
    model = fresh_model(scenario)
    before = score(model, scenario)
    imitate(model, scenario, "joint", teacher, 24, 0, news.append)
    after = score(model, scenario)
    assert after.cost_j < before.cost_j
    assert after.split_gap < before.split_gap / 2
    assert teacher in news[-1]
