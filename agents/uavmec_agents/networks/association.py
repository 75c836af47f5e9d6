"""The fleet network's association: a critic of each vehicle's cost, and the choice that it favours.

The critic gives a vehicle's log cost on a UAV as a rising, piecewise linear function of that UAV's
load. The association with the least predicted total is then chosen.
"""

import math

import numpy as np
import torch
from torch import Tensor

from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.physics.compiled import allocating_kernel
from uavmec_gym.solver.assignment import assign, copy_indices, descend, next_counts, total_j
from uavmec_gym.types import FloatArray, Indices

# Where each piece begins. A load of 1 is an even share of the vehicles. One more vehicle can make
# the cost leap, so a piece should be no longer than one vehicle's load.
_KNOTS = torch.arange(13) / 6
_LENGTHS = _KNOTS.diff(append=torch.tensor([torch.inf]))
_BELOW_EVEN = _LENGTHS.where(_KNOTS < 1, 0.0)
_SLOPE_UNIT = 3.0
OUTPUTS = len(_KNOTS) + 1
# The spread of the noise on log costs that makes training try other UAVs and other loads.
EXPLORATION = 0.4
# With more ways than this to share out the vehicles, a local search from the last slot must do.
_MOST_COUNTS = 300
# In units of reward: the critic need not tell apart costs below this.
_CHEAP = 1e-5


def in_log_units(cost_j: FloatArray, simulation: Simulation) -> FloatArray:
    """Costs as the critic gives them."""
    return np.log(cost_j / simulation.reward_scale_j + _CHEAP)


def loads(association: Tensor, uavs: int) -> Tensor:
    """(batch, vehicles): the load of each vehicle's UAV."""
    counts = torch.nn.functional.one_hot(association, uavs).sum(dim=1)
    return counts.gather(1, association) / max(association.shape[1] / uavs, 1)


def log_costs(outputs: Tensor, load: Tensor) -> Tensor:
    """The critic's (..., `OUTPUTS`) at each of (..., n) loads."""
    # The first output is the cost at an even share, so that only other loads teach the slopes.
    pieces = (load[..., None] - _KNOTS).clamp(min=0).minimum(_LENGTHS) - _BELOW_EVEN
    slopes = _SLOPE_UNIT * torch.nn.functional.softplus(outputs[..., 1:])
    return outputs[..., :1] + (pieces @ slopes[..., None])[..., 0]


def favoured(outputs: Tensor, last: Tensor, noise: float) -> Tensor:
    """(batch, vehicles), from the critic's (batch, UAVs, vehicles, `OUTPUTS`)."""
    _, uavs, vehicles, _ = outputs.shape
    logs = log_costs(outputs, torch.arange(vehicles + 2) / max(vehicles / uavs, 1))
    if noise:
        logs += noise * (torch.randn_like(logs[..., :1]) + torch.randn_like(logs[..., :1, :1]))
    tables = np.array(logs.clamp(-50, 50).exp().transpose(1, 2).numpy(), np.float64, order="C")
    tables[..., 0], chosen = 0.0, np.array(last.numpy(), np.int64, order="C")
    few = math.comb(vehicles + uavs - 1, vehicles) <= _MOST_COUNTS
    for table, association in zip(np.nan_to_num(tables, copy=False), chosen, strict=True):
        descend(table, association)
        if few:
            _try_all_counts(table, association)
    return torch.from_numpy(chosen)


@allocating_kernel
def _try_all_counts(table: FloatArray, best: Indices) -> None:
    counts, scratch = np.zeros(table.shape[1], np.int64), np.zeros(table.shape[1], np.int64)
    other, least_j, going = np.empty_like(best), total_j(table, best, scratch), True
    counts[0] = len(best)
    while going:
        assign(table, counts, least_j, other)
        cost_j = total_j(table, other, scratch)
        if cost_j < least_j:
            least_j = cost_j
            copy_indices(other, best)
        going = next_counts(counts)
