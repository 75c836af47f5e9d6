"""One network for any number of vehicles and UAVs, as a Stable-Baselines3 policy.

Motion comes from a pooled encoding of all vehicles, in the UAV's frame. Each vehicle's split comes
from its own links and task. Several UAVs share the weights, and their critics average to one.
"""

import dataclasses
from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from uavmec_agents.networks import association, features, team
from uavmec_agents.networks.parts import FleetInputs, Pooled, angle_of, layers
from uavmec_gym.envs.layout import FULL, Layout, layout_of
from uavmec_gym.scenario import Scenario

_MOTION_STD = (0.02, 0.02, 0.15)
_SPLIT_STD = 0.2
# Training starts from relaying nearly everything, and in `full` mode from time to match.
_FIRST_SPLIT = dict(zip(FULL, (0.0, -0.6, 0.5, 0.15, 0.15, -0.7, 0.05), strict=True))
# The env cubes the climb, so a policy that starts level never finds out what height is worth.
# It starts with this one among buildings, unless tasks can wait for a clear link.
_FIRST_CLIMB = 0.6


class FleetPolicy(ActorCriticPolicy, FleetInputs):
    """Actor and critic whose weights do not depend on the number of vehicles."""

    # While set, `forward` gives each odd row of a batch the opposite noise of the row before it.
    mirrored = False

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
        self.width, self.at = width, features.offsets_of(self.layout)
        self.control, self.associates = (
            self.layout.control,
            self.layout.claims.stop > self.layout.claims.start,
        )
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        at, width = self.at, self.width
        motion, each = len(self.layout.motion_actions), len(self.layout.vehicle_actions)
        self.add_scales()
        self.critic = Pooled(at, self.width, 1, 0.1)
        self.motion_log_std = nn.Parameter(torch.tensor(_MOTION_STD[:motion]).log())
        self.split_log_std = nn.Parameter(torch.full((each,), _SPLIT_STD).log())
        if motion:
            self.motion = Pooled(at, self.width, motion, 0.01)
            if {"skyline", "backlog"} & set(self.layout.vehicle_features) == {"skyline"}:
                self.motion.get_parameter("head.2.bias").data[2] = (
                    _FIRST_CLIMB / features.CLIMB_SCALE
                )
        if each:
            self.split = layers(len(at.links) + self.associates, width, width, each, last_gain=0.01)
            self.split.get_parameter("4.bias").data = torch.tensor(
                [_FIRST_SPLIT.get(name, 0.2) for name in self.layout.vehicle_actions]
            )
        if self.associates:
            self.costs = layers(len(at.links), width, width, association.OUTPUTS, last_gain=0.1)
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"layout": dataclasses.asdict(self.layout), "width": self.width}
        return super()._get_constructor_parameters() | own

    def attention(self, rows: Tensor) -> Tensor | None:
        """How much each of several UAVs attends to each vehicle."""
        if self.layout.uavs == 1:
            return None
        at = list(self.at.nearest)
        return team.attention(rows[..., at] * self.spread[at] + self.centre[at])

    def chosen_by(self, actions: Tensor) -> Tensor | None:
        """The (batch, vehicles) association in these actions, if they have one."""
        if not self.associates:
            return None
        return actions[:, self.layout.claims].reshape(len(actions), -1, self.layout.uavs).argmax(2)

    def split_inputs(self, rows: Tensor, chosen: Tensor | None) -> Tensor:
        """(batch, vehicles, features): each vehicle's links and task, as its own UAV sees them.

        With an association, that UAV's load follows them.
        """
        if chosen is None:
            return rows[:, 0][..., self.at.links]
        index = chosen[:, None, :, None].expand(-1, 1, -1, rows.shape[3])
        load = association.loads(chosen, self.layout.uavs)[..., None]
        return torch.cat([rows.gather(1, index)[:, 0][..., self.at.links], 2 * load.log()], dim=2)

    def log_costs(self, inputs: Tensor) -> Tensor:
        """What the association's critic expects the tasks of these `split_inputs` to cost."""
        load = (inputs[..., -1:] / 2).exp()
        return association.log_costs(self.costs(inputs[..., :-1]), load)[..., 0]

    def motions(self, observations: Tensor, rows: Tensor) -> Tensor:
        """The mean motions, (batch, UAVs, motion)."""
        if not self.layout.motion_actions:
            return rows[:, :, 0, :0]
        views = observations.reshape(*rows.shape[:2], -1)
        velocity = views[..., self.at.heading : self.at.heading + 2].float()
        angle = angle_of(velocity)
        cos, sin = angle.cos(), angle.sin()
        ahead, left, climb = self.motion(rows, self.attention(rows)).unbind(dim=2)
        change = torch.stack([cos * ahead - sin * left, sin * ahead + cos * left], dim=2)
        level = velocity + features.STEER_SCALE * change
        return torch.cat([level, features.CLIMB_SCALE * climb[..., None]], dim=2)

    def splits(self, rows: Tensor, chosen: Tensor | None) -> Tensor:
        """The mean splits, (batch, vehicles, per vehicle)."""
        if not self.layout.vehicle_actions:
            return rows[:, 0, :, :0]
        splits: Tensor = self.split(self.split_inputs(rows, chosen))
        return splits

    def means(
        self, observations: PyTorchObs, rows: Tensor, chosen: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The mean motions and the mean splits."""
        assert isinstance(observations, Tensor)
        return self.motions(observations, rows), self.splits(rows, chosen)

    def values(self, rows: Tensor) -> Tensor:
        """(batch, 1): the return that is still to come."""
        values: Tensor = self.value_unit(rows) * self.critic(rows, self.attention(rows)).mean(1)
        return values

    def _distribution(
        self, observations: PyTorchObs, rows: Tensor, chosen: Tensor | None
    ) -> Distribution:
        motion, splits = self.means(observations, rows, chosen)
        stds = self.motion_log_std.repeat(rows.shape[1]), self.split_log_std.repeat(rows.shape[2])
        assert isinstance(self.action_dist, DiagGaussianDistribution)
        means = torch.cat([motion.flatten(1), splits.flatten(1)], 1)
        return self.action_dist.proba_distribution(means, torch.cat(stds))

    def _associate(self, rows: Tensor, deterministic: bool) -> Tensor | None:
        if not self.associates:
            return None
        outputs, last = self.costs(rows[..., self.at.links]), rows[..., self.at.served].argmax(1)
        return association.favoured(
            outputs.detach(), last, association.EXPLORATION * (not deterministic)
        )

    def _act(
        self, obs: PyTorchObs, rows: Tensor, deterministic: bool, mirrored: bool = False
    ) -> tuple[Tensor, Tensor]:
        chosen = self._associate(rows, deterministic)
        distribution = self._distribution(obs, rows, chosen)
        actions = distribution.get_actions(deterministic=deterministic)
        if mirrored:
            means = distribution.mode()
            actions[1::2] = means[1::2] - (actions - means)[::2]
        log_probs = distribution.log_prob(actions)
        if chosen is not None:
            claims = 2 * nn.functional.one_hot(chosen, self.layout.uavs).flatten(1) - 1
            actions = torch.cat([actions, claims], dim=1)
        return actions, log_probs

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self._act(observation, self.rows(observation), deterministic)[0]

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        """The distribution of the motions and the splits."""
        rows = self.rows(obs)
        return self._distribution(obs, rows, self._associate(rows, True))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """The critic's values."""
        return self.values(self.rows(obs))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and the actions' log-probabilities."""
        rows = self.rows(obs)
        actions, log_probs = self._act(obs, rows, deterministic, self.mirrored)
        return actions, self.values(rows), log_probs

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, the log-probabilities of `actions`, and entropies."""
        rows = self.rows(obs)
        distribution = self._distribution(obs, rows, self.chosen_by(actions))
        drawn = actions[:, : self.layout.claims.start] if self.associates else actions
        return self.values(rows), distribution.log_prob(drawn), distribution.entropy()
