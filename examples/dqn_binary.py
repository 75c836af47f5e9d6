"""DQN on binary offloading, from the task's id alone, against the single-route baselines."""

import argparse

from stable_baselines3 import DQN

import uavmec_gym
from uavmec_agents import ValidationCallback

TASK = "UavMec-Binary-v0"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=50_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, default=100)
arguments = parser.parse_args()

# A route's cost comes in its own slot, so a short horizon learns it sooner.
settings = {"gamma": 0.5, "learning_rate": 1e-3, "batch_size": 64, "target_update_interval": 1000}
model = DQN("MlpPolicy", TASK, seed=arguments.seed, device="cpu", **settings)
curve = ValidationCallback(every=arguments.steps // 10, episodes=min(arguments.episodes, 20))
model.learn(arguments.steps, callback=curve)

rivals = ["local-only", "uav-only", "grsu-only", "oracle"]
print(uavmec_gym.evaluate([model, *rivals], TASK, episodes=arguments.episodes))
