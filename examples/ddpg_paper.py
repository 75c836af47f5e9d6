"""The figures of a paper: DDPG with three seeds, its learning curve, and cost against task size."""

import argparse

import numpy as np
from stable_baselines3 import DDPG
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecNormalize

import uavmec_gym
from uavmec_agents import ValidationCallback

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="highway")
parser.add_argument("--steps", type=int, default=40_000)
parser.add_argument("--episodes", type=int, default=20)
arguments = parser.parse_args()

models = []
for seed in range(3):
    envs = make_vec_env("UavMec-v0", 8, 100 * seed, env_kwargs={"scenario": arguments.scenario})
    noise = NormalActionNoise(np.zeros(envs.action_space.shape), np.full(1, 0.2))
    settings = {"gamma": 0.9, "batch_size": 128, "policy_kwargs": {"net_arch": [64, 64]}}
    model = DDPG("MlpPolicy", VecNormalize(envs), action_noise=noise, seed=100 * seed, **settings)
    curve = ValidationCallback(every=arguments.steps // 8, episodes=min(arguments.episodes, 10))
    models.append(model.learn(arguments.steps, callback=curve))

# Each model brings its normaliser and its curve. A list under one label is a group of seeds.
policies = {"DDPG": models, "oracle": "oracle", "local-only": "local-only"}
result = uavmec_gym.evaluate(
    policies, arguments.scenario, vary="task.bits=2e5:8e5:4", episodes=arguments.episodes
)
print(result)
