"""The shared network, its compiled twin, factored PPO and imitation."""

import numpy as np
import pytest
import torch

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.torch_actor import TorchActor
from uavmec_agents.training.imitation import imitate
from uavmec_agents.training.models import build_model
from uavmec_agents.training.ppo import _Samples
from uavmec_agents.training.queue_credit import serving_slopes_j
from uavmec_agents.training.session import _using_threads
from uavmec_agents.training.validation import validate
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.envs.layout import CONTROLS, SCENE_FEATURES, layout_of
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.state import SlotCosts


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


@pytest.mark.parametrize(
    ("name", "control"),
    [*(("urban", c) for c in CONTROLS if c != "binary"), ("city", "joint"), ("backlog", "split")],
)
@pytest.mark.parametrize("vehicles", [1, 5])
def test_the_compiled_actor_acts_as_the_torch_policy(name, control, vehicles):
    model = shaken_model(
        load_scenario(name, {"vehicles.count": vehicles, "time.slots": 9}), control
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
        some = _Samples(seen, policy.rows(seen), actions)
        motions = model._motion_log_probs(model._motion_noise(some))
        parts = torch.cat([motions, model._split_log_probs(model._split_noise(some))], dim=1)
    constant = actions.shape[1] * np.log(2 * np.pi) / 2
    assert parts.shape == (32, 4)
    np.testing.assert_allclose(parts.sum(dim=1) - constant, joint, atol=1e-3)


@pytest.mark.parametrize("name", ["highway", "backlog", "swarm"])
def test_the_parts_learn_the_same_side_by_side_as_in_turn(name):
    def learned(threads):
        model = fresh_model(load_scenario(name, {"time.slots": 5}), n_steps=5, batch_size=80)
        model.env.simulation.threads = threads
        return weights(model.learn(320))

    with _using_threads(1):
        np.testing.assert_equal(learned(2), learned(1))


def test_twins_explore_in_pairs_with_opposite_noise_and_only_in_training():
    model = fresh_model(load_scenario("highway", {"time.slots": 5}), n_steps=5, learning_rate=1e-30)
    buffer = model.learn(160).rollout_buffer
    seen, actions = torch.tensor(buffer.observations[3]), buffer.actions[3]
    with torch.no_grad():
        means, later = (model.policy(seen, fixed)[0].numpy() for fixed in (True, False))
    noise = actions - means
    np.testing.assert_allclose(noise[::2], -noise[1::2], atol=1e-6)
    assert np.abs(noise[::4] - noise[2::4]).mean() > 0.05
    assert np.abs((later - means)[::2] + (later - means)[1::2]).mean() > 0.05


def test_a_callback_can_predict_for_an_odd_number_of_envs_during_a_rollout():
    model = fresh_model(load_scenario("highway", {"time.slots": 5}), n_steps=5)
    seen, shapes = model.env.reset()[:5], []

    def predict(*_):
        shapes.append(model.predict(seen, deterministic=True)[0].shape)
        return True

    model.learn(160, predict)
    assert shapes == [(5, 9)] * 5


@pytest.mark.parametrize(("split_gap", "share"), [(0.01, 0.05), (0.3, 0.3), (5, 1)])
def test_loaded_splits_take_shorter_steps_the_nearer_they_are_to_the_oracle(split_gap, share):
    scenario = load_scenario("highway", {"time.slots": 5})
    model = fresh_model(scenario, n_steps=5, n_epochs=1, final_learning_rate_share=1.0)
    model.keep_splits_quiet(0.01)
    real = model.env.simulation.slot_costs

    def with_that_gap():
        costs = real()
        return costs._replace(regret_j=split_gap * costs.seated_j.mean() * shape / shape.mean())

    shape, model.env.simulation.slot_costs = np.arange(96.0).reshape(32, 3), with_that_gap
    before = {name: array.copy() for name, array in weights(model).items()}
    after = weights(model.learn(160))
    # Adam's first step moves a weight by the learning rate.
    for name, rate in (("split.4.bias", share * 2e-3), ("motion.head.2.bias", 2e-3)):
        assert np.abs(after[name] - before[name]).max() == pytest.approx(rate, rel=0.02)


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


@pytest.mark.parametrize("control", ["joint", "motion", "split"])
def test_one_set_of_weights_plays_any_number_of_uavs_and_vehicles(control):
    trained = weights(shaken_model(load_scenario("swarm", {"time.slots": 3}), control))
    for uavs, vehicles in ((2, 1), (5, 12)):
        sizes = {"time.slots": 3, "uav.count": uavs, "vehicles.count": vehicles}
        simulation = Simulation(load_scenario("swarm", sizes), control)
        simulation.begin({0: 0})
        actor, seen = TorchActor(trained, simulation.layout), simulation.batch.observations[0]
        action, first = actor(seen), simulation.layout.splits.start
        assert action in simulation.action_space()
        renumbered = actor(seen.reshape(uavs, -1)[::-1].ravel())
        np.testing.assert_allclose(
            renumbered[:first].reshape(uavs, -1)[::-1].ravel(), action[:first], atol=1e-5
        )


def test_ppo_learns_with_every_feature_at_once():
    changes = {
        **{"time.slots": 8, "uav.count": 2, "vehicles.count": 3, "radio.environment": "urban"},
        **{"task.deadline_slots": 3, "task.latency_price_j_per_s": 1},
    }
    scenario = load_scenario("swarm", changes)
    model = fresh_model(scenario, n_steps=8, batch_size=64, learning_rate=3e-3)
    before = score(model, scenario)
    assert score(model.learn(5_000), scenario).split_gap < 0.7 * before.split_gap


def test_a_queues_credit_is_the_slope_of_the_cost_in_its_share():
    changes = {"time.slots": 6, "task.bits": 2e5, "task.deadline_slots": 6, "vehicles.count": 1}
    simulation = Simulation(load_scenario("highway", changes), "split")

    def played(shares):
        simulation.begin({0: 0})
        log = []
        for share in shares:
            simulation.step([[0, -1, share]])
            log.append(simulation.slot_costs())
        return SlotCosts(*map(np.stack, zip(*log, strict=True)))

    shares, nudges = np.linspace(0, 0.5, 6), 1e-4 * np.eye(6)
    slopes_j = serving_slopes_j(played(shares), simulation.system.services).ravel()
    saved_j = [(played(shares - n).oracle_j - played(shares + n).oracle_j).sum() for n in nudges]
    np.testing.assert_allclose(slopes_j, np.divide(saved_j, 2e-4), rtol=1e-3, atol=1e-9)
