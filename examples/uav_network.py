"""What the MAPPO and MADDPG examples share: a reward, and one actor for all UAVs."""

import math

import torch
from pettingzoo.utils import BaseParallelWrapper
from torch import nn


class Regret(BaseParallelWrapper):
    """Rewards the team for what it spends beyond the oracle's cost of the tasks at the same place.

    With several UAVs the env's own reward varies far more with the traffic than with the actions.
    """

    def step(self, actions):
        observations, rewards, ended, cut, infos = self.env.step(actions)
        info = infos["uav_0"]
        self.least_j = min(getattr(self, "least_j", math.inf), info["flight_j"])
        regret_j = info["cost_j"] - info["oracle_cost_j"] - self.least_j
        # The root keeps a few overloaded slots from hiding all the others.
        reward = 0.5 - math.sqrt(max(regret_j, 0))
        return observations, dict.fromkeys(rewards, reward), ended, cut, infos


def perceptron(inputs: int, outputs: int) -> nn.Sequential:
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    return nn.Sequential(*layers)


class UavNetwork(nn.Module):
    """From one UAV's observation to its action: a velocity, then each vehicle's part and claim.

    It learns corrections to a simple rule. Without one, all vehicles soon crowd on one UAV.
    """

    def __init__(self, layout):
        super().__init__()
        self.scene, self.vehicles = len(layout.scene_features), layout.vehicles
        self.quota = -(-layout.vehicles // layout.uavs)
        self.at = (layout.scene_features + layout.vehicle_features).index
        self.each = len(layout.vehicle_actions) + 1
        self.net = perceptron(self.scene + len(layout.vehicle_features), self.each + 2)
        self.net[-1].weight.data *= 0.1
        self.net[-1].bias.data *= 0.1

    def forward(self, seen):
        cars = seen[..., self.scene :].unflatten(-1, (self.vehicles, -1))
        scene = seen[..., None, : self.scene].expand(*cars.shape[:-1], -1)
        rows = torch.cat([scene, cars], dim=-1)
        parts, claims, pulls = self.net(2 * rows).tanh().split([self.each - 1, 1, 2], dim=-1)
        parts = torch.cat([parts, self.balanced(rows)[..., None] + 0.2 * claims], dim=-1)
        # The rule flies straight on, at about the speed of minimum power. The reward does not pay
        # for being near the vehicles, so the network may only bend that path a little.
        now = seen[..., self.at("velocity_x") :][..., :2]
        wanted = 0.35 * nn.functional.normalize(now, dim=-1) + 0.01 * pulls.mean(dim=-2)
        level = now + 0.1 * (wanted - now)
        return torch.cat([level, 0 * level[..., :1], parts.flatten(-2)], dim=-1).clamp(-1, 1)

    def balanced(self, rows):
        """Claims that keep an even share of the nearest vehicles, and offer up the rest."""
        served, load, far = (rows[..., self.at(k)] for k in ("served", "served_share", "range"))
        rank = (far - 100 * served).argsort(dim=-1).argsort(dim=-1)
        return torch.where((served > 0) & (rank < self.quota), 0.7, -0.4 * load - 0.1 * far)

    def act(self, observation):
        """A policy for `uavmec_gym.Team`."""
        return self(torch.as_tensor(observation)).numpy(force=True)

    def noise(self):
        """The exploration of each number of the action. Shaking the velocity wastes energy."""
        return torch.tensor([0.01] * 3 + ([0.2] * (self.each - 1) + [0.05]) * self.vehicles)
