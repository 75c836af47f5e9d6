"""Build the SB3 model that a set of hyperparameters describes."""

import dataclasses
from typing import Any

import numpy as np
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from uavmec_agents.hyperparameters import Hyperparameters, OnPolicy, Ppo, Sac, Td3
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.training.ppo import FactoredPPO
from uavmec_agents.training.vec_env import UavMecVecEnv

# Every other hyperparameter is an argument of SB3's constructor, under the same name.
_OUR_KEYS = {
    *("steps", "envs", "validation_interval", "validation_episodes", "imitation_episodes"),
    *("final_learning_rate_share", "width", "twins"),
    *("initial_ent_coef", "target_entropy_per_action", "action_noise_std"),
}


def build_model(
    settings: Hyperparameters, env: UavMecVecEnv, seed: int | None, *, plain: bool = False
) -> BaseAlgorithm:
    """An untrained model on `env`. With `plain`, its class is always SB3's own."""
    rate = settings.learning_rate
    arguments: dict[str, Any] = settings.model_dump(exclude=_OUR_KEYS) | {
        "learning_rate": LinearSchedule(rate, rate * settings.final_learning_rate_share, 1.0),
        "seed": seed,
        # Networks this small are slower on a GPU, and there a seed does not fix the weights.
        "device": "cpu",
    }
    if isinstance(settings, OnPolicy):
        arguments["policy_kwargs"] = {
            "layout": dataclasses.asdict(env.layout),
            "width": settings.width,
        }
        if not isinstance(settings, Ppo):
            return A2C(FleetPolicy, env, **arguments)
        arguments["batch_size"] = min(settings.batch_size, settings.n_steps * env.num_envs)
        return (PPO if plain else FactoredPPO)(FleetPolicy, env, **arguments)

    actions = env.layout.action_size
    arguments["policy_kwargs"] = {"net_arch": [settings.width] * 2}
    if isinstance(settings, Sac):
        arguments["ent_coef"] = f"auto_{settings.initial_ent_coef}"
        arguments["target_entropy"] = settings.target_entropy_per_action * actions
        return SAC("MlpPolicy", env, **arguments)
    assert isinstance(settings, Td3)
    noise = NormalActionNoise(np.zeros(actions), np.full(actions, settings.action_noise_std))
    return TD3("MlpPolicy", env, action_noise=noise, **arguments)
