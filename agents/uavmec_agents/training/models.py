"""Build the SB3 model that a set of hyperparameters describes."""

import dataclasses
from typing import Any

import numpy as np
from stable_baselines3 import A2C, DDPG, DQN, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from uavmec_agents import hyperparameters as kinds
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.networks.off_policy import FleetDqnPolicy, FleetSacPolicy, FleetTd3Policy
from uavmec_agents.networks.parts import FleetInputs
from uavmec_agents.training import off_policy
from uavmec_agents.training.ppo import FactoredPPO
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.scenario import Scenario

# Every other hyperparameter is an argument of SB3's constructor, under the same name.
_OUR_KEYS = {
    *("steps", "envs", "validation_interval", "validation_episodes", "imitation_episodes"),
    *("final_learning_rate_share", "width", "twins", "network", "return_steps"),
    *("initial_ent_coef", "target_entropy_per_action", "action_noise_std"),
}
# The algorithm and the policy with the fleet network, and the algorithm with SB3's `MlpPolicy`.
_CLASSES: dict[type, tuple[Any, ...]] = {
    kinds.Ppo: (FactoredPPO, FleetPolicy),
    kinds.A2c: (A2C, FleetPolicy),
    kinds.Sac: (off_policy.FactoredSAC, FleetSacPolicy, SAC),
    kinds.Td3: (off_policy.FactoredTD3, FleetTd3Policy, TD3),
    kinds.Ddpg: (off_policy.FactoredDDPG, FleetTd3Policy, DDPG),
    kinds.Dqn: (off_policy.FactoredDQN, FleetDqnPolicy, DQN),
}


def build_model(
    settings: kinds.Hyperparameters, env: UavMecVecEnv, seed: int | None
) -> BaseAlgorithm:
    """An untrained model on `env`."""
    rate, actions = settings.learning_rate, env.layout.action_size
    arguments: dict[str, Any] = settings.model_dump(exclude=_OUR_KEYS) | {
        "learning_rate": LinearSchedule(rate, rate * settings.final_learning_rate_share, 1.0),
        "seed": seed,
        # Networks this small are slower on a GPU, and there a seed does not fix the weights.
        "device": "cpu",
    }
    if isinstance(settings, kinds.Ppo):
        arguments["batch_size"] = min(settings.batch_size, settings.n_steps * env.num_envs)
    if isinstance(settings, kinds.Sac):
        arguments["ent_coef"] = f"auto_{settings.initial_ent_coef}"
        arguments["target_entropy"] = settings.target_entropy_per_action * actions
    if isinstance(settings, kinds.Ddpg):
        spread = np.full(actions, settings.action_noise_std)
        arguments["action_noise"] = NormalActionNoise(np.zeros(actions), spread)
    if isinstance(settings, kinds.Dqn):
        arguments["target_update_interval"] = env.num_envs
        arguments["train_freq"] = 1
    algorithm, policy, *plain = _CLASSES[type(settings)]
    own = {"layout": dataclasses.asdict(env.layout), "width": settings.width}
    if not settings.fleet:
        algorithm, policy, own = *plain, "MlpPolicy", {"net_arch": [settings.width] * 2}
    elif isinstance(settings, kinds.OffPolicy):
        own["optimizer_kwargs"] = {"fused": True}
    elif isinstance(settings, kinds.Ppo):
        # SB3 sets this eps only if it is given no other option.
        own["optimizer_kwargs"] = {"fused": True, "eps": 1e-5}
    model: BaseAlgorithm = algorithm(policy, env, policy_kwargs=own, **arguments)
    if isinstance(model, off_policy.Factored) and isinstance(settings, kinds.OffPolicy):
        model.return_steps = settings.return_steps
    return model


def calibrate(model: BaseAlgorithm, scenario: Scenario) -> None:
    """Standardise the inputs of all fleet networks alike, targets included."""
    first = None
    for module in model.policy.modules():
        if isinstance(module, FleetInputs):
            module.calibrate(scenario, first)
            first = first or module
