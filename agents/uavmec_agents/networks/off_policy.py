"""The fleet network as the policies of SB3's SAC, TD3, DDPG and DQN.

Each action value is a sum of parts. One is the path's, which lasts to the end of the episode. The
others are each vehicle's split, which matters for one slot only.
"""

from typing import Any

import torch
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from uavmec_agents.networks.features import offsets_of
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.networks.parts import FleetInputs, Pooled, layers
from uavmec_gym.envs.layout import Layout
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario

# One step of the velocity changes the return by little, beside the return itself.
_STEP_SCALE = 0.02


class Actor(FleetPolicy):
    """`FleetPolicy` without its critic."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.critic

    def forward(self, obs: Tensor, deterministic: bool = True) -> Tensor:  # type: ignore[override]
        """The actions."""
        rows = self.rows(obs)
        return (self.mean(obs, rows) if deterministic else self._act(obs, rows, False)[0]).clamp(
            -1, 1
        )

    def mean(self, obs: Tensor, rows: Tensor) -> Tensor:
        """The mean actions, unclipped."""
        return torch.cat([part.flatten(1) for part in self.means(obs, rows)], dim=1)

    def action_log_prob(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Drawn actions, and their log-probabilities before they were clipped."""
        actions, log_probs = self._act(obs, self.rows(obs), False)
        return actions.clamp(-1, 1), log_probs


class _Values(FleetInputs):
    def __init__(self, layout: dict[str, Any]) -> None:
        super().__init__()
        self.layout = Layout(**layout)
        self.at = offsets_of(self.layout)
        self.add_scales()

    def set_training_mode(self, mode: bool) -> None:
        """SB3 calls this. No layer here behaves otherwise in training."""


class Critic(_Values):
    """Values of continuous actions.

    The path's critics see the velocity that an action leads to, in place of the one before it. So
    they learn the effect of steering from all of a flight's changes, and not from noise alone.
    """

    top_change: Tensor

    def __init__(self, layout: dict[str, Any], width: int, n_critics: int) -> None:
        super().__init__(layout)
        at, each = self.at, len(self.layout.vehicle_actions)
        self.register_buffer("top_change", torch.ones(()))
        # How much of a queue is served now lasts beyond the slot, as the path does.
        self.lasting = int("serve_share" in self.layout.vehicle_actions)
        wider = at._replace(row=at.row + 1 + self.lasting)
        self.paths = nn.ModuleList(Pooled(wider, width, 1, 0.1) for _ in range(n_critics))
        self.split = layers(len(at.links) + each, width, width, width, 1, last_gain=0.1)

    def calibrate(self, scenario: Scenario, like: FleetInputs | None = None) -> None:
        """Also note how far the velocity can change in a slot, in the action's units."""
        super().calibrate(scenario, like)
        uav = system_of(scenario).uav
        self.top_change.fill_(uav["max_change_mps"] / uav["max_speed_mps"])

    def _splits(self, actions: Tensor) -> Tensor:
        return actions[:, self.layout.splits].reshape(len(actions), self.layout.vehicles, -1)

    def path_values(self, obs: Tensor, actions: Tensor, count: int | None = None) -> Tensor:
        """(batch, critics), from the first `count` critics or all."""
        effort = obs[:, :1] * 0
        if self.layout.motion_actions:
            at = self.at.heading
            change = (actions[:, :2] - obs[:, at : at + 2]) / self.top_change
            change = change / change.square().sum(1, keepdim=True).clamp(min=1).sqrt()
            level, effort = obs[:, at : at + 2] + self.top_change * change, change.square()
            after = level, actions[:, 2:3] ** 3, level.norm(dim=1, keepdim=True)
            obs, effort = torch.cat([obs[:, :at], *after, obs[:, at + 4 :]], 1), effort.sum(1, True)
        rows = self.rows(obs)
        more = [effort[:, None, None].expand(*rows.shape[:3], 1)]
        more += [self._splits(actions)[:, None, :, -1:]] * self.lasting
        inputs = torch.cat([rows, *more], dim=3)
        values = [path(inputs)[:, 0] for path in list(self.paths)[:count]]
        return self.value_unit(rows) * torch.cat(values, dim=1)

    def split_values(self, rows: Tensor, actions: Tensor) -> Tensor:
        """(batch, vehicles)."""
        splits = self._splits(actions)
        if self.lasting:
            splits = torch.cat([splits[..., :-1], splits[..., -1:].detach()], dim=2)
        values: Tensor = self.split(torch.cat([rows[:, 0][..., self.at.links], 3 * splits], dim=2))
        return values[..., 0]

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        """Each critic's (batch, 1) value of the whole action."""
        splits = self.split_values(self.rows(obs), actions).sum(dim=1, keepdim=True)
        return (self.path_values(obs, actions) + splits)[..., None].unbind(dim=1)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        """The first critic's."""
        return self.forward(obs, actions)[0]


class QNetwork(_Values):
    """Values of the `binary` mode's choices: a step of the velocity, and each vehicle's route."""

    def __init__(self, layout: dict[str, Any], width: int) -> None:
        super().__init__(layout)
        steps, routes = self.layout.choices[:2]
        self.motion = Pooled(self.at, width, 1 + steps, 0.1)
        self.split = layers(len(self.at.links), width, width, routes, last_gain=0.1)

    def step_values(self, rows: Tensor) -> Tensor:
        """(batch, steps): the state's value, and what each step adds to it."""
        outputs: Tensor = self.motion(rows)[:, 0]
        added = outputs[:, 1:] - outputs[:, 1:].mean(dim=1, keepdim=True)
        return self.value_unit(rows) * outputs[:, :1] + _STEP_SCALE * added

    def route_values(self, rows: Tensor) -> Tensor:
        """(batch, vehicles, routes)."""
        values: Tensor = self.split(rows[:, 0][..., self.at.links])
        return values

    def forward(self, obs: PyTorchObs) -> Tensor:
        """(batch, actions): the value of every whole action."""
        values = self.step_values(rows := self.rows(obs))
        for routes in self.route_values(rows).unbind(dim=1):
            values = (values[:, :, None] + routes[:, None]).flatten(1)
        return values

    def _predict(self, observation: PyTorchObs, deterministic: bool = True) -> Tensor:
        actions = self.step_values(rows := self.rows(observation)).argmax(dim=1)
        for routes in self.route_values(rows).unbind(dim=1):
            actions = routes.shape[1] * actions + routes.argmax(dim=1)
        return actions


class _FleetMaker:
    """Makes the networks of an SB3 policy, from the arguments that an exported zip holds."""

    critic_kwargs: dict[str, Any]

    def __init__(self, *args: Any, layout: dict[str, Any], width: int, **kwargs: Any) -> None:
        self._spaces, self._own = args[:2], {"layout": layout, "width": width}
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        usual: dict[str, Any] = super()._get_constructor_parameters()  # type: ignore[misc]
        return usual | self._own

    def make_actor(self, features_extractor: object = None) -> Any:
        return Actor(*self._spaces, lambda _: 0.0, **self._own)

    def make_critic(self, features_extractor: object = None) -> Any:
        return Critic(**self._own, n_critics=self.critic_kwargs["n_critics"])  # type: ignore[arg-type]

    def make_q_net(self) -> Any:
        return QNetwork(**self._own)  # type: ignore[arg-type]


class FleetSacPolicy(_FleetMaker, SACPolicy):
    """For SAC."""


class FleetTd3Policy(_FleetMaker, TD3Policy):
    """For TD3 and DDPG."""


class FleetDqnPolicy(_FleetMaker, DQNPolicy):
    """For DQN."""
