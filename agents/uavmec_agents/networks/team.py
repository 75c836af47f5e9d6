"""What several UAVs can foresee if all keep their velocities: near misses, and who will be where.

A UAV that sees only where its neighbour is has to give way to it always, and turns cost energy.
"""

import torch
from torch import Tensor

from uavmec_agents.networks.features import LEADS
from uavmec_gym.envs.layout import Layout
from uavmec_gym.envs.observations import UNIT_SHARE

# Lengths are in the observation's unit, 120 m in the built-in scenarios. Times are in what it
# takes to fly that far at top speed.
_EPISODE = 1 / UNIT_SHARE
_CLEARANCE, _SOON = 0.13, 0.15
# About the least range, which is the altitude.
_LEAST_RANGE = 0.15
_SHARPNESS, _OTHERS_WEIGHT = 8.0, 0.05


def foreseen(layout: Layout, observations: Tensor) -> Tensor:
    """(batch × UAVs, features): each UAV's view, in the order of `row_features`.

    The way to its nearest neighbour gives place to the way to the near misses that are to come.
    """
    scene, names = layout.scene_features, layout.vehicle_features
    views = observations.reshape(len(observations), layout.uavs, -1)
    own, vehicles = views[..., : len(scene)].clone(), views[..., len(scene) :]
    vehicles = vehicles.reshape(*own.shape[:2], -1, len(names))
    left, flown = _EPISODE * own[..., :1], _pair(own, scene.index("velocity_x"))
    ways = _pair(vehicles, names.index("x"))
    ways = ways.sgn() * ways.abs().expm1()
    neighbour, others = scene.index("neighbour_x"), 1e3 * torch.eye(layout.uavs)
    # Two UAVs are as far apart as their ways to the same vehicle differ.
    apart, closing = ways[:, :, None, 0] - ways[:, None, :, 0], flown[:, None] - flown[..., None]
    until = (-(apart * closing.conj()).real / (closing.abs() ** 2 + 1e-6)).clamp(min=0)
    until = until.minimum(left)
    miss = apart + until * closing
    urgency = (1 - miss.abs() / _CLEARANCE - others).clamp(min=0) * _SOON / (until + _SOON)
    own[..., neighbour : neighbour + 2] = torch.view_as_real((miss.sgn() * urgency).sum(dim=2))
    drift = left * (_pair(vehicles, names.index("mean_velocity_x")) - flown[..., None])
    later = ways[..., None] + drift[..., None] * torch.tensor(LEADS)
    length = later.abs()
    ranges = (length**2 + _LEAST_RANGE**2).log() / 4
    rivals = (ranges[:, None] + others[..., None, None]).amin(dim=2)
    later = later.sgn() * length.log1p()
    nearest = torch.sigmoid(_SHARPNESS * (rivals - ranges))
    ahead = torch.stack([later.real, later.imag, ranges, nearest], dim=4).flatten(3)
    return torch.cat([own, torch.cat([ahead, vehicles], dim=3).flatten(2)], dim=2).flatten(0, 1)


def attention(nearest: Tensor) -> Tensor:
    """(..., vehicles): a UAV attends most to those that no other UAV is nearer to."""
    weights = nearest.mean(dim=-1) + _OTHERS_WEIGHT
    return weights / weights.sum(dim=-1, keepdim=True)


def _pair(features: Tensor, x: int) -> Tensor:
    return torch.complex(features[..., x], features[..., x + 1])
