"""A network flies some episodes, and the optimiser says what it should have done.

Splits are labelled with the oracle's. Motion is labelled with a step down the gradient of the
episode's cost, which the oracle's multipliers give.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.signal import lfilter
from torch import Tensor

from uavmec_agents.networks.association import in_log_units
from uavmec_agents.networks.features import STEER_SCALE
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_baselines.forecast import plane
from uavmec_baselines.planner import swerving_plan_mps, velocity_slopes_j
from uavmec_gym.envs.decisions import split_actions
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.physics.blockage import BLEND_RAD
from uavmec_gym.physics.computing import RELAY, UPLINK
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.traffic.seeds import draw_training_seed
from uavmec_gym.types import FloatArray

# The policy undoes a change of velocity in a few slots: this share of it is left after each.
_PERSISTENCE = 0.93
# A wing flies curves, so a change turns with it, and one of heading lasts longer.
_WING_HEADING = 0.98
# How far the steering moves for a slope of 1 J per m/s. The score is relative to the cost above the
# floor, so the step shrinks with a power of that. It shrinks too if several UAVs step at once.
_STEP, _STEP_POWER = 3.0, 0.8
# How far the climb moves for a slope as large as the cost of climbing.
_CLIMB_STEP = 0.05
# A sharp skyline has a gradient at its edge only.
_BLEND_RAD = 4 * BLEND_RAD
# Some episodes begin with a push, or the policy would never meet a better way to fly.
_PUSHED_SHARE, _PUSHED_SLOTS = 0.25, 8
_TASKS_PER_EPISODE = 100
# So many vehicles are moved to a random UAV, or no other association would ever have a label.
_MOVED_SHARE = 0.25
# A leader corrects this share of its error in velocity in each slot.
_LEADER_GAIN = 0.1

Steer = Callable[[NDArray[np.float32]], NDArray[Any]]


class Lesson(NamedTuple):
    """Episodes of one scenario. The first two are (slots × episodes, UAVs, ...)."""

    rows: Tensor
    motions: Tensor  # ahead, left and climb
    top_steering: float
    # Each row holds inputs, the oracle's split, its log cost, and whether a link is at its limit.
    tasks: Tensor
    excess_j: float


def fly(
    simulation: Simulation,
    policy: FleetPolicy,
    steer: Steer | None,
    rng: np.random.Generator,
) -> Lesson:
    """Play new training episodes in `motion` mode. `steer` gives a batch's actions.

    Without it, a leader flies one UAV along a swerving plan, and its motions are the labels.
    """
    batch, uav, scenario = simulation.batch, simulation.system.uav, simulation.scenario
    shape = len(simulation.all_envs), simulation.layout.uavs, 3
    simulation.begin({env: draw_training_seed(rng) for env in range(shape[0])})
    push = rng.normal(size=shape) * [STEER_SCALE, STEER_SCALE, 0]
    push *= rng.random((shape[0], 1, 1)) < _PUSHED_SHARE
    log, cost_j, act = [], 0.0, steer or _leader(simulation)
    for slot in range(scenario.time.slots):
        log.append((batch.observations.copy(), batch.gains.copy(), act(batch.observations)))
        simulation.step(log[-1][2] + push.reshape(shape[0], -1) * (slot < _PUSHED_SLOTS))
        cost_j += batch.ledgers["cost_j"].mean()
    seen, gains, actions = map(np.concatenate, zip(*log, strict=True))
    rows, excess_j = policy.rows(torch.tensor(seen)), cost_j - flight_floor_j(scenario)
    slopes_j = _slopes_j(simulation) if steer else np.zeros((scenario.time.slots, *shape[:2], 4))
    motions = _better_motions(simulation, actions.reshape(-1, *shape), slopes_j, excess_j)
    top = float(uav["max_change_mps"] / uav["max_speed_mps"] / STEER_SCALE)
    tasks = _labelled_tasks(simulation, policy, rows, gains, rng)
    return Lesson(rows, torch.tensor(motions).float().flatten(0, 1), top, tasks, excess_j)


def _leader(simulation: Simulation) -> Steer:
    scenario, episodes = simulation.scenario, filter(None, simulation.episodes)
    plans_mps = np.stack([swerving_plan_mps(scenario, episode) for episode in episodes], axis=1)
    plans_mps = np.concatenate([plans_mps, plans_mps[-1:]]) * [1, 1, 0]

    def steer(_: object) -> FloatArray:
        slot = simulation.batch.slot[0]
        astray_mps = simulation.batch.flights["velocity_mps"][:, slot, 0] - plans_mps[slot]
        wanted_mps: FloatArray = plans_mps[slot + 1] + (1 - _LEADER_GAIN) * astray_mps
        return wanted_mps / scenario.uav.max_speed_mps

    return steer


def _slopes_j(simulation: Simulation) -> FloatArray:
    """(slots, envs, UAVs, 4): the cost's gradient by the velocity that each action leads to."""
    flights = simulation.batch.flights.swapaxes(0, 1)
    slopes_j = np.zeros((*flights.shape, 4))
    for env, episode in enumerate(simulation.episodes):
        assert episode is not None
        flown_mps = flights["velocity_mps"][:, env]
        own_j = velocity_slopes_j(simulation.scenario, episode, flown_mps, _BLEND_RAD)
        slopes_j[:-1, env] = own_j[1:]
    return slopes_j


def _better_motions(
    simulation: Simulation, actions: FloatArray, slopes_j: FloatArray, excess_j: float
) -> FloatArray:
    """(slots, envs, UAVs, 3), as the network puts them out."""
    flights, uav = simulation.batch.flights.swapaxes(0, 1), simulation.system.uav
    level = plane(flights["velocity_mps"]) / uav["max_speed_mps"]
    own = np.exp(-1j * np.angle(level))
    if simulation.scenario.uav.airframe == "fixed":
        own_j = plane(slopes_j) * own
        lasting_j = _lasting(own_j.real, _PERSISTENCE) + 1j * _lasting(own_j.imag, _WING_HEADING)
    else:
        lasting_j = _lasting(plane(slopes_j), _PERSISTENCE) * own
    wanted = (plane(actions) - level) / STEER_SCALE * own
    wanted -= _STEP * lasting_j / (excess_j + 1) ** _STEP_POWER / math.sqrt(actions.shape[2])
    # Climbing and sinking both cost energy, so the climb rests at 0 until height is worth more.
    up_j, down_j, climb = slopes_j[..., 2], slopes_j[..., 3], actions[..., 2]
    harm = (up_j - down_j) / np.maximum(up_j + down_j, 1e-9)
    harm[(flights["position_m"][..., 2] <= uav["min_altitude_m"] + 0.1) & (climb < 0)] *= 0.5
    climb = climb - _CLIMB_STEP * (harm + np.tanh(climb / _CLIMB_STEP))
    return np.stack([wanted.real, wanted.imag, climb], axis=-1)


def _lasting(slopes_j: NDArray[Any], share: float) -> NDArray[Any]:
    summed_j: NDArray[Any] = lfilter([1], [1, -share], slopes_j[::-1], axis=0)[::-1]
    return summed_j


def _labelled_tasks(
    simulation: Simulation,
    policy: FleetPolicy,
    rows: Tensor,
    gains: FloatArray,
    rng: np.random.Generator,
) -> Tensor:
    layout, network, chosen = simulation.layout, simulation.network, None
    bits = simulation.batch.task_bits.swapaxes(0, 1).reshape(len(rows), -1).copy()
    if network is not None and layout.uavs > 1:
        chosen = network.oracle_association.swapaxes(0, 1).reshape(bits.shape).copy()
        moved = rng.random(bits.shape) < _MOVED_SHARE
        chosen[moved] = rng.integers(layout.uavs, size=moved.sum())
    services = seated(simulation.system, gains, bits, chosen)[0]
    best = optimal_allocations(services, gains, bits, may_miss=True)
    splits = split_actions(services, bits, best["local_bits"], best["uav_bits"])[0]
    costs_j = best["cost_j"]
    at_top = (best["power_w"] >= 0.999 * services["max_power_w"])[..., [UPLINK, RELAY]].any(axis=-1)
    tight = at_top & (best["duration_s"] == services["slot_s"])
    logs = costs_j if chosen is None else in_log_units(costs_j, simulation)
    labels = np.dstack([splits, logs, tight])
    inputs = policy.split_inputs(rows, None if chosen is None else torch.tensor(chosen))
    # Expensive tasks count more in the score, so more of them are kept.
    weights = (costs_j.ravel() / (costs_j.mean() + 1e-30) + 0.1) ** 0.75
    count = _TASKS_PER_EPISODE * len(simulation.all_envs) * layout.uavs
    kept = torch.tensor(rng.choice(weights.size, count, p=weights / weights.sum()))
    return torch.cat([inputs, torch.tensor(labels).float()], dim=2).flatten(0, 1)[kept]
