"""Policies that decide when to serve the bits in a queue."""

import numpy as np

from uavmec_baselines.pilots import OwnPath
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.physics.system import system_of
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.problem import build_problem, flown_path
from uavmec_gym.solver.schedule import best_schedule
from uavmec_gym.solver.supply import supply
from uavmec_gym.types import FloatArray


def foreseen_bits(view: EpisodeView, wanted_mps: FloatArray | None = None) -> FloatArray | None:
    """(slots, vehicles): what the optimum leaves in a queue after each slot of these commands."""
    scenario, episode = view.scenario, view.episode
    if view.queue_bits.shape[1] == 1:
        return None
    problem = build_problem(scenario, episode, flown_path(scenario, episode, wanted_mps))
    leaving_bits = best_schedule(problem, may_miss=True)[0]
    waiting_bits: FloatArray = (problem.task_bits - leaving_bits).cumsum(axis=0)
    return waiting_bits


def drift_bits(view: EpisodeView, weight_j_per_bit2: float) -> FloatArray | None:
    """Lyapunov's drift-plus-penalty: serve what pays at a price in proportion to the backlog."""
    gains, queues = view.channel_gains, view.queue_bits
    if queues.shape[1] == 1:
        return None
    services = seated(system_of(view.scenario), gains[None], view.pace_bits[None])[0].ravel()
    prices = weight_j_per_bit2 * queues.sum(axis=1) + services["wait_price_j_per_bit"]
    prices = np.minimum(prices, services["miss_price_j_per_bit"])
    return np.array([supply(s, gains, p, 0.0).bits for s, p in zip(services, prices, strict=True)])


class Oracle(OwnPath):
    """The optimum on the scenario's own path. With a queue, it knows the whole episode."""

    def begin_episode(self, view: EpisodeView) -> None:
        """Solve the episode."""
        super().begin_episode(view)
        self._waiting_bits = foreseen_bits(view)

    def serve_bits(self) -> FloatArray | None:
        """All but what the optimum leaves waiting."""
        if self._waiting_bits is None:
            return None
        bits: FloatArray = self.view.queue_bits.sum(axis=1) - self._waiting_bits[self.view.slot]
        return bits


class ServeNow(OwnPath):
    """Serves all that it can in every slot."""

    def serve_bits(self) -> FloatArray:
        """The whole backlog."""
        bits: FloatArray = self.view.queue_bits.sum(axis=1)
        return bits


class Lyapunov(OwnPath):
    """Drift-plus-penalty on the scenario's own path. The weight is 1 / V of the literature."""

    def __init__(self, weight_j_per_bit2: float) -> None:
        self.weight_j_per_bit2 = weight_j_per_bit2

    def serve_bits(self) -> FloatArray | None:
        """`drift_bits`."""
        return drift_bits(self.view, self.weight_j_per_bit2)
