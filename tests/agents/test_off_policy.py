"""The off-policy algorithms with the fleet network."""

import numpy as np
import pytest
import torch

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.training.models import build_model, calibrate
from uavmec_agents.training.validation import validate
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym import load_scenario
from uavmec_gym.envs.simulation import Simulation


def fresh_model(algo, slots=5, **changes):
    name, control = ("binary", "binary") if algo == "dqn" else ("highway", "joint")
    scenario, settings = load_scenario(name, {"time.slots": slots}), {"width": 32} | changes
    settings = load_hyperparameters(algo, settings)
    model = build_model(settings, UavMecVecEnv(scenario, control, settings.envs, 0, 1), 0)
    calibrate(model, scenario)
    return model


@pytest.mark.parametrize("algo", ["sac", "td3", "dqn"])
def test_it_learns_to_split(algo):
    model = fresh_model(algo, learning_starts=320, batch_size=64, learning_rate=5e-3)
    held_out = Simulation(model.env.simulation.scenario, model.env.layout.control, 16)

    def split_gap():
        return validate(held_out, lambda seen: model.predict(seen, deterministic=True)[0]).split_gap

    before = split_gap()
    model.learn(6400)
    assert split_gap() < before / 2


def test_a_sampled_return_sums_its_steps_and_stops_at_the_end_of_an_episode():
    model = fresh_model("td3", envs=1, buffer_size=13, gamma=0.5, return_steps=3)
    model.learn(20)
    buffer, expected = model.replay_buffer, set()
    for first in range(7, 18):
        steps = range(first, min(first + 3, 5 * (first // 5 + 1)))
        total = sum(0.5**i * buffer.parts[step % 13, 0, 0] for i, step in enumerate(steps))
        expected.add((round(float(total), 4), 0.125 * (steps[-1] % 5 != 4)))
    batch = model._sample(500)
    pairs = zip(batch.returns.flatten().tolist(), batch.discount.flatten().tolist(), strict=True)
    assert {(round(total, 4), discount) for total, discount in pairs} == expected


def test_the_paths_critic_sees_the_velocity_that_the_env_reaches():
    model, shown = fresh_model("td3"), []
    critic, seen = model.policy.critic, model.env.reset()
    actions = np.random.default_rng(0).uniform(-0.1, 0.1, (len(seen), 9)).astype(np.float32)
    actions[:, :2] = actions[:, :2] / 2 + seen[:, 1:3]
    rows, critic.rows = critic.rows, lambda after: shown.append(after) or rows(after)
    critic.path_values(torch.tensor(seen), torch.tensor(actions))
    reached = model.env.step(actions)[0]
    np.testing.assert_allclose(shown[0][:, 1:5], reached[:, 1:5], atol=2e-3)


def test_dqn_chooses_the_action_of_the_highest_value():
    model = fresh_model("dqn")
    seen = torch.tensor(model.env.reset())
    values = model.q_net(seen)
    assert values.shape[1] == model.action_space.n
    assert torch.equal(model.policy(seen), values.argmax(dim=1))
