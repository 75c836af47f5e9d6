"""A `FleetPolicy` for several UAVs as a policy. Its association needs the torch network itself."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray

from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_gym.envs.layout import Layout
from uavmec_gym.errors import UavMecError


class TorchActor:
    """The deterministic action for one observation."""

    def __init__(self, weights: Mapping[str, NDArray[Any]], layout: Layout) -> None:
        self.control, self._size = layout.control, layout.observation_size
        boxes = (spaces.Box(-1, 1, (size,)) for size in (self._size, layout.action_size))
        own, width = dataclasses.asdict(layout), len(weights["critic.encoder.0.bias"])
        with torch.random.fork_rng():
            self._policy = FleetPolicy(*boxes, lambda _: 0.0, layout=own, width=width)
        try:
            self._policy.load_state_dict({key: torch.tensor(v) for key, v in weights.items()})
        except RuntimeError:
            raise UavMecError("these are not the weights of a network for several UAVs") from None

    def __call__(self, observation: NDArray[Any]) -> NDArray[np.float32]:
        """The action."""
        seen = np.array(observation, np.float32)
        if seen.shape != (self._size,):
            raise UavMecError(f"expected an observation of {self._size} numbers, got {seen.shape}")
        with torch.inference_mode():
            actions = self._policy._predict(torch.from_numpy(seen)[None], deterministic=True)
        action: NDArray[np.float32] = actions[0].clamp(-1, 1).numpy()
        return action
