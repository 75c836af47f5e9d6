"""One env as a `VecEnv` of Stable-Baselines3. Importing this loads torch."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from uavmec_gym.evaluation.wrappers import repeated


class VecMirror(DummyVecEnv):
    """One env shown `num_envs` times. It never reports an end, so nothing resets it unasked."""

    def __init__(self, env: gymnasium.Env[Any, Any], num_envs: int) -> None:
        super().__init__([lambda: env])
        self.envs, self.num_envs = self.envs * num_envs, num_envs

    def reset(self) -> Any:
        """Start the episode."""
        return repeated(self.observation_space, self.envs[0].reset()[0], self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        """Play the first action."""
        seen, reward, _, _, info = self.envs[0].step(self.actions[0])
        count = self.num_envs
        batch = repeated(self.observation_space, seen, count)
        return batch, np.full(count, reward), np.zeros(count, bool), [{**info} for _ in self.envs]
