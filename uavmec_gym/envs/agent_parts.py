"""How the single env's action, observation and cost are shared out among PettingZoo agents."""

from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from uavmec_gym.envs.layout import Layout
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.types import FloatArray, Indices


class Parts(Protocol):
    """One way to share out. `seen` holds each agent's places in the observation."""

    seen: dict[str, Indices]
    action_spaces: dict[str, spaces.Space[Any]]

    def joined(self, actions: list[Any]) -> Any:
        """The single env's action, from the agents' checked ones."""

    def own_costs_j(self) -> list[float]:
        """Each agent's part of the last slot's cost."""


def _box(size: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)


class UavAndVehicles:
    """The one UAV flies, and each vehicle splits its own task."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, layout = simulation, simulation.layout
        motion, each = len(layout.motion_actions), len(layout.vehicle_actions)
        scene, block = len(layout.scene_features), len(layout.vehicle_features)
        self.seen = {"uav": np.arange(layout.observation_size)} if motion else {}
        for k in range(layout.vehicles if each else 0):
            self.seen[f"vehicle_{k}"] = np.r_[:scene, scene + k * block : scene + (k + 1) * block]
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: _box(motion if agent == "uav" else each) for agent in self.seen
        }
        self.action_spaces |= zip(self.seen, map(spaces.Discrete, layout.choices), strict=False)

    def joined(self, actions: list[Any]) -> Any:
        """The parts in turn, or as the digits of one number."""
        choices = self._simulation.layout.choices
        return np.ravel_multi_index(actions, choices) if choices else np.concatenate(actions)

    def own_costs_j(self) -> list[float]:
        """The flight, and serving each task."""
        batch = self._simulation.batch
        costs_j: list[float] = [
            *batch.ledgers["flight_j"].tolist(),
            *batch.allocations["cost_j"][0].tolist(),
        ]
        return costs_j["uav" not in self.seen :][: len(self.seen)]


class EqualUavs:
    """Each UAV flies, and has a part and then a claim for each vehicle. The highest claim wins."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, layout = simulation, simulation.layout
        views = np.arange(layout.observation_size).reshape(layout.uavs, -1)
        self.seen = {f"uav_{u}": places for u, places in enumerate(views)}
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: _box(_action_size(layout)) for agent in self.seen
        }

    def joined(self, actions: list[Any]) -> FloatArray:
        """Every motion, the part of the UAV that wins each vehicle, and the claims."""
        layout = self._simulation.layout
        motions, rest = np.split(np.array(actions), [len(layout.motion_actions)], axis=1)
        if not layout.vehicle_actions:
            return motions.ravel()
        parts = rest.reshape(layout.uavs, layout.vehicles, -1)
        claims = parts[..., -1].T
        splits = parts[self._simulation.uavs_by_claims(0, claims), range(layout.vehicles), :-1]
        return np.concatenate([motions.ravel(), splits.ravel(), claims.ravel()])

    def own_costs_j(self) -> list[float]:
        """A UAV's flight, its part of the separation price, and the tasks that it served."""
        batch, network = self._simulation.batch, self._simulation.network
        assert network is not None
        served_j = np.bincount(
            network.association[0], batch.allocations["cost_j"][0], len(self.seen)
        )
        costs_j: list[float] = (network.path_j[0] + served_j).tolist()
        return costs_j


def _action_size(layout: Layout) -> int:
    each = len(layout.vehicle_actions) + bool(layout.vehicle_actions)
    return len(layout.motion_actions) + layout.vehicles * each
