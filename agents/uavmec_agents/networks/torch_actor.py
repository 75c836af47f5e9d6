"""Policies that need their torch network: those for several UAVs, and DQN's."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray

from uavmec_agents.networks.features import width_of
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.networks.off_policy import QNetwork
from uavmec_gym.envs.layout import Layout
from uavmec_gym.errors import UavMecError


class TorchActor:
    """The deterministic action for one observation."""

    def __init__(self, weights: Mapping[str, NDArray[Any]], layout: Layout) -> None:
        self.control, self._size = layout.control, layout.observation_size
        boxes = (spaces.Box(-1, 1, (size,)) for size in (self._size, layout.action_size))
        own: Any = {"layout": dataclasses.asdict(layout), "width": width_of(weights)}
        with torch.random.fork_rng():
            self._network = (
                QNetwork(**own) if layout.choices else FleetPolicy(*boxes, lambda _: 0.0, **own)
            )
        try:
            self._network.load_state_dict({key: torch.tensor(v) for key, v in weights.items()})
        except RuntimeError:
            raise UavMecError("these are not the weights of a network for this scenario") from None

    def __call__(self, observation: NDArray[Any]) -> NDArray[Any]:
        """The action."""
        seen = np.array(observation, np.float32)
        if seen.shape != (self._size,):
            raise UavMecError(f"expected an observation of {self._size} numbers, got {seen.shape}")
        with torch.inference_mode():
            action = self._network._predict(torch.from_numpy(seen)[None], deterministic=True)[0]
        return (action.clamp(-1, 1) if action.is_floating_point() else action).numpy()
