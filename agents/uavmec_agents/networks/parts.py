"""What every fleet network is made of: inputs in the UAV's frame, and layers that pool vehicles."""

import functools
import itertools

import numpy as np
import torch
from stable_baselines3.common.type_aliases import PyTorchObs
from torch import Tensor, nn

from uavmec_agents.networks import features, team
from uavmec_gym.envs.layout import Layout
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.scenario import Scenario

_VALUE_SCALE = 5.0
# A feature that hardly varies in one scenario must not explode in another.
_LEAST_SPREAD = 0.1
_CALIBRATION_SEED = 2**31 + 2000


def layers(*sizes: int, last_gain: float | None) -> nn.Sequential:
    """A perceptron. With `last_gain`, its last layer is linear and starts that small."""
    modules: list[nn.Module] = []
    for index, (inputs, outputs) in enumerate(itertools.pairwise(sizes), 2):
        layer = nn.Linear(inputs, outputs)
        gain = last_gain if index == len(sizes) else None
        nn.init.orthogonal_(layer.weight, gain or 1.4)
        nn.init.zeros_(layer.bias)
        modules += [layer] if gain else [layer, nn.SiLU()]
    return nn.Sequential(*modules)


class Pooled(nn.Module):
    """Encodes each vehicle with the scene, and reads the mean encoding."""

    def __init__(self, at: features.Offsets, width: int, outputs: int, last_gain: float) -> None:
        super().__init__()
        self.scene = at.scene
        self.encoder = layers(at.row, width, width, last_gain=None)
        self.head = layers(at.scene + width, width, outputs, last_gain=last_gain)

    def forward(self, rows: Tensor, weights: Tensor | None = None) -> Tensor:
        """(batch, UAVs, outputs). `weights` replace the plain mean over vehicles."""
        encoded = self.encoder(rows)
        mean = encoded.mean(dim=2) if weights is None else (weights[:, :, None] @ encoded)[:, :, 0]
        outputs: Tensor = self.head(torch.cat([rows[:, :, 0, : self.scene], mean], dim=2))
        return outputs


class FleetInputs(nn.Module):
    """A network that reads standardised rows: the scene beside each vehicle."""

    layout: Layout
    at: features.Offsets
    centre: Tensor
    spread: Tensor

    def add_scales(self) -> None:
        """Make the buffers that `calibrate` fills."""
        self.register_buffer("centre", torch.zeros(self.at.row))
        self.register_buffer("spread", torch.ones(self.at.row))

    @functools.cached_property
    def weights(self) -> list[Tensor]:
        """The parameters. Finding them anew would take a tenth of an off-policy update."""
        return list(self.parameters())

    @torch.no_grad()
    def follow(self, other: "FleetInputs", share: float) -> None:
        """Move a target network by this share of the way to `other`."""
        torch._foreach_lerp_(self.weights, other.weights, share)

    def calibrate(self, scenario: Scenario, like: "FleetInputs | None" = None) -> None:
        """Centre and scale the inputs as `like` does, or on a few episodes of wandering flight."""
        if like is not None:
            self.centre, self.spread = like.centre.clone(), like.spread.clone()
        else:
            self.standardise(self.wandering_rows(scenario))

    def standardise(self, rows: Tensor) -> None:
        """Centre and scale the inputs on these (samples, features)."""
        self.centre, self.spread = rows.mean(dim=0), rows.std(dim=0).clamp(min=_LEAST_SPREAD)

    def wandering_rows(self, scenario: Scenario, scenarios: int = 1) -> Tensor:
        """(samples, features), not standardised. There are fewer if `scenarios` share the work."""
        envs = max(2, min(32, 100 // scenario.vehicles.count) // scenarios)
        simulation, rng = Simulation(scenario, "motion", envs), np.random.default_rng(0)
        simulation.begin({env: _CALIBRATION_SEED + env for env in range(envs)})
        top_mps = simulation.system.uav["max_speed_mps"]
        own = simulation.batch.flights["velocity_mps"][:, 0].reshape(envs, -1) / top_mps
        actions, seen = own + rng.uniform(-0.2, 0.2, own.shape), []
        for slot in range(scenario.time.slots):
            if slot % max(scenario.time.slots // 20, 1) == 0:
                seen.append(simulation.batch.observations.copy())
            simulation.step(actions)
        return self._turned(torch.from_numpy(np.concatenate(seen))).flatten(0, 2)

    def _turned(self, observations: Tensor) -> Tensor:
        views = observations.float()
        if self.layout.uavs > 1:
            views = team.foreseen(self.layout, views)
        return _in_uav_frame(self.at, views).reshape(
            len(observations), self.layout.uavs, -1, self.at.row
        )

    def rows(self, observations: PyTorchObs) -> Tensor:
        """(batch, UAVs, vehicles, features): the scene beside each vehicle, for the networks."""
        assert isinstance(observations, Tensor)
        return (self._turned(observations) - self.centre) / self.spread

    def value_unit(self, rows: Tensor) -> Tensor:
        """(batch, 1). What is still to come shrinks with the time left, the first feature."""
        return _VALUE_SCALE * (rows[:, 0, 0, :1] * self.spread[0] + self.centre[0])


def action_error(actions: Tensor, targets: Tensor) -> Tensor:
    """The difference, where beyond an end of the range is as good as at it."""
    error = actions - targets
    return error * ((targets.abs() < 1 - 1e-6) | (error * targets < 0))


def angle_of(vectors: Tensor) -> Tensor:
    """The direction of (..., x and y)."""
    return torch.atan2(vectors[..., 1], vectors[..., 0])


def _in_uav_frame(at: features.Offsets, observations: Tensor) -> Tensor:
    """(batch, vehicles, features), with vectors turned and the UAV's velocity as its heading."""
    vehicles = observations[:, at.scene :].reshape(len(observations), -1, at.row - at.scene)
    scene = observations[:, None, : at.scene].expand(-1, vehicles.shape[1], -1)
    rows = torch.cat([scene, vehicles], dim=2)
    angle = angle_of(observations[:, at.heading :])[:, None, None]
    cos, sin = angle.cos(), angle.sin()
    xs = torch.tensor(at.turned)
    x, y = rows[..., xs], rows[..., xs + 1]
    rows[..., xs], rows[..., xs + 1] = cos * x + sin * y, cos * y - sin * x
    heading = angle - angle_of(vehicles[..., at.road - at.scene :].sum(dim=1))[:, None, None]
    rows[..., at.heading : at.heading + 2] = torch.cat([heading.cos(), heading.sin()], 2)
    return rows
