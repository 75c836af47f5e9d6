"""One network for any number of vehicles, as a Stable-Baselines3 policy.

Motion comes from a pooled encoding of all vehicles, in the UAV's frame. Each vehicle's split comes
from its own links and task.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from uavmec_agents.networks import features
from uavmec_gym.envs.layout import FULL, Layout, layout_of
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.scenario import Scenario

_MOTION_STD = (0.02, 0.02, 0.15)
_SPLIT_STD = 0.2
# Training starts from relaying nearly everything, and in `full` mode from time to match.
_FIRST_SPLIT = dict(zip(FULL, (0.0, -0.6, 0.5, 0.15, 0.15, -0.7, 0.05), strict=True))
_VALUE_SCALE = 5.0
# A feature that hardly varies in one scenario must not explode in another.
_LEAST_SPREAD = 0.1
_CALIBRATION_SEED = 2**31 + 2000


def _layers(*sizes: int, last_gain: float | None) -> nn.Sequential:
    """A perceptron. With `last_gain`, its last layer is linear and starts that small."""
    modules: list[nn.Module] = []
    for index, (inputs, outputs) in enumerate(itertools.pairwise(sizes), 2):
        layer = nn.Linear(inputs, outputs)
        gain = last_gain if index == len(sizes) else None
        nn.init.orthogonal_(layer.weight, gain or 1.4)
        nn.init.zeros_(layer.bias)
        modules += [layer] if gain else [layer, nn.SiLU()]
    return nn.Sequential(*modules)


class _Pooled(nn.Module):
    """Encodes each vehicle with the scene, and reads the mean encoding."""

    def __init__(self, at: features.Offsets, width: int, outputs: int, last_gain: float) -> None:
        super().__init__()
        self.scene = at.scene
        self.encoder = _layers(at.row, width, width, last_gain=None)
        self.head = _layers(at.scene + width, width, outputs, last_gain=last_gain)

    def forward(self, rows: Tensor) -> Tensor:
        pooled = torch.cat([rows[:, 0, : self.scene], self.encoder(rows).mean(dim=1)], dim=1)
        outputs: Tensor = self.head(pooled)
        return outputs


class FleetPolicy(ActorCriticPolicy):
    """Actor and critic whose weights do not depend on the number of vehicles."""

    centre: Tensor
    spread: Tensor

    def __init__(
        self,
        *args: Any,
        control: str = "joint",
        width: int = 64,
        layout: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        # Exported zips hold these arguments. Those without a layout have the paper's.
        self.layout = Layout(**layout) if layout else layout_of(Scenario(), control)
        self.control, self.width, self.at = (
            self.layout.control,
            width,
            features.offsets_of(self.layout),
        )
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        at, motion, each = (
            self.at,
            len(self.layout.motion_actions),
            len(self.layout.vehicle_actions),
        )
        self.register_buffer("centre", torch.zeros(at.row))
        self.register_buffer("spread", torch.ones(at.row))
        self.critic = _Pooled(at, self.width, 1, 0.1)
        self.motion_log_std = nn.Parameter(torch.tensor(_MOTION_STD[:motion]).log())
        self.split_log_std = nn.Parameter(torch.full((each,), _SPLIT_STD).log())
        if motion:
            self.motion = _Pooled(at, self.width, motion, 0.01)
        if each:
            self.split = _layers(len(at.links), self.width, self.width, each, last_gain=0.01)
            self.split.get_parameter("4.bias").data = torch.tensor(
                [_FIRST_SPLIT.get(name, 0.2) for name in self.layout.vehicle_actions]
            )
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"layout": dataclasses.asdict(self.layout), "width": self.width}
        return super()._get_constructor_parameters() | own

    def calibrate(self, scenario: Scenario) -> None:
        """Centre and scale the inputs on a few episodes of wandering flight."""
        envs = max(2, min(32, 100 // scenario.vehicles.count))
        simulation, rng = Simulation(scenario, "motion", envs), np.random.default_rng(0)
        simulation.begin({env: _CALIBRATION_SEED + env for env in range(envs)})
        own = (
            simulation.batch.flights["velocity_mps"][:, 0, 0]
            / simulation.system.uav["max_speed_mps"]
        )
        actions, seen = own + rng.uniform(-0.2, 0.2, own.shape), []
        for slot in range(scenario.time.slots):
            if slot % max(scenario.time.slots // 20, 1) == 0:
                seen.append(simulation.batch.observations.copy())
            simulation.step(actions)
        rows = _in_uav_frame(self.at, torch.from_numpy(np.concatenate(seen))).flatten(0, 1)
        self.centre, self.spread = rows.mean(dim=0), rows.std(dim=0).clamp(min=_LEAST_SPREAD)

    def rows(self, observations: PyTorchObs) -> Tensor:
        """(batch, vehicles, features): the scene beside each vehicle, ready for the networks."""
        assert isinstance(observations, Tensor)
        return (_in_uav_frame(self.at, observations.float()) - self.centre) / self.spread

    def means(self, observations: PyTorchObs, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The mean motion (batch, motion) and splits (batch, vehicles, per vehicle)."""
        assert isinstance(observations, Tensor)
        motion, splits = rows[:, 0, :0], rows[..., :0]
        if self.layout.motion_actions:
            velocity = observations[:, self.at.heading : self.at.heading + 2].float()
            angle = _angle(velocity)
            cos, sin = angle.cos(), angle.sin()
            ahead, left, climb = self.motion(rows).unbind(dim=1)
            change = torch.stack([cos * ahead - sin * left, sin * ahead + cos * left], dim=1)
            level = velocity + features.STEER_SCALE * change
            motion = torch.cat([level, features.CLIMB_SCALE * climb[:, None]], dim=1)
        if self.layout.vehicle_actions:
            splits = self.split(rows[..., self.at.links])
        return motion, splits

    def values(self, rows: Tensor) -> Tensor:
        """(batch, 1). What is still to come shrinks with the time left, the first feature."""
        time_left = rows[:, 0, :1] * self.spread[0] + self.centre[0]
        values: Tensor = _VALUE_SCALE * time_left * self.critic(rows)
        return values

    def _distribution(self, observations: PyTorchObs, rows: Tensor) -> Distribution:
        motion, splits = self.means(observations, rows)
        log_std = torch.cat([self.motion_log_std, self.split_log_std.repeat(rows.shape[1])])
        assert isinstance(self.action_dist, DiagGaussianDistribution)
        return self.action_dist.proba_distribution(
            torch.cat([motion, splits.flatten(1)], 1), log_std
        )

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        """The distribution of actions."""
        return self._distribution(obs, self.rows(obs))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """The critic's values."""
        return self.values(self.rows(obs))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and the actions' log-probabilities."""
        rows = self.rows(obs)
        distribution = self._distribution(obs, rows)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.values(rows), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, the log-probabilities of `actions`, and entropies."""
        rows = self.rows(obs)
        distribution = self._distribution(obs, rows)
        return self.values(rows), distribution.log_prob(actions), distribution.entropy()


def _angle(vectors: Tensor) -> Tensor:
    return torch.atan2(vectors[:, 1], vectors[:, 0])


def _in_uav_frame(at: features.Offsets, observations: Tensor) -> Tensor:
    """(batch, vehicles, features), with vectors turned and the UAV's velocity as its heading."""
    vehicles = observations[:, at.scene :].reshape(len(observations), -1, at.row - at.scene)
    scene = observations[:, None, : at.scene].expand(-1, vehicles.shape[1], -1)
    rows = torch.cat([scene, vehicles], dim=2)
    angle = _angle(observations[:, at.heading :])[:, None, None]
    cos, sin = angle.cos(), angle.sin()
    xs = torch.tensor(at.turned)
    x, y = rows[..., xs], rows[..., xs + 1]
    rows[..., xs], rows[..., xs + 1] = cos * x + sin * y, cos * y - sin * x
    heading = angle - _angle(vehicles[..., at.road - at.scene :].sum(dim=1))[:, None, None]
    rows[..., at.heading : at.heading + 2] = torch.cat([heading.cos(), heading.sin()], 2)
    return rows
