"""The actor of the MAPPO and MADDPG examples: one network that all UAVs share."""

import torch
from torch import nn


def perceptron(inputs: int, outputs: int) -> nn.Sequential:
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    return nn.Sequential(*layers)


class UavNetwork(nn.Module):
    """From one UAV's observation to its action: a velocity, then each vehicle's part and claim."""

    def __init__(self, layout):
        super().__init__()
        self.scene, self.vehicles = len(layout.scene_features), layout.vehicles
        self.velocity = layout.scene_features.index("velocity_x")
        self.range = self.scene + layout.vehicle_features.index("range")
        self.each = len(layout.vehicle_actions) + 1
        self.net = perceptron(self.scene + len(layout.vehicle_features), self.each + 2)
        self.net[-1].weight.data *= 0.1
        self.net[-1].bias.data *= 0.1

    def forward(self, seen):
        cars = seen[..., self.scene :].unflatten(-1, (self.vehicles, -1))
        scene = seen[..., None, : self.scene].expand(*cars.shape[:-1], -1)
        rows = torch.cat([scene, cars], dim=-1)
        parts, claims, pulls = self.net(rows).split([self.each - 1, 1, 2], dim=-1)
        # Learning starts from steady flight, with each vehicle on its nearest UAV.
        level = seen[..., self.velocity : self.velocity + 2] + 0.05 * pulls.mean(dim=-2)
        parts = torch.cat([parts, claims - 0.5 * rows[..., self.range, None]], dim=-1)
        return torch.cat([level, 0 * level[..., :1], parts.flatten(-2)], dim=-1).clamp(-1, 1)

    def act(self, observation):
        """A policy for `uavmec_gym.Team`."""
        return self(torch.as_tensor(observation)).numpy(force=True)

    def noise(self):
        """The exploration of each number of the action. Shaking the velocity wastes energy."""
        return torch.tensor([0.01] * 3 + ([0.15] * (self.each - 1) + [0.05]) * self.vehicles)
