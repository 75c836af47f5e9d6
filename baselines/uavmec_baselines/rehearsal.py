"""Pilots whose flights take long to work out: each is found once, on all cores, and kept."""

import abc
import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from uavmec_baselines.blas import one_blas_thread
from uavmec_baselines.pilots import Pilot
from uavmec_baselines.store import remembered
from uavmec_gym.envs.decisions import Decision
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.threads import usable_cores
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray


def commands(pilot: Pilot, simulation: Simulation, seed: int) -> FloatArray:
    """Play a pilot in `motion` mode: the velocities that it asked for in each slot."""
    simulation.begin({0: seed})
    view = EpisodeView(simulation)
    pilot.begin_episode(view)
    wanted_mps = np.empty((simulation.scenario.time.slots, simulation.layout.uavs, 3))
    for row in wanted_mps:
        row[:] = pilot.steer()
        simulation.step(view.to_action(Decision(row))[None])
    return wanted_mps


class Rehearsed(Pilot):
    """`planning_s` is the time that the current episode's flight took when it was first found."""

    planning_s = 0.0

    def __init__(self, scenario: Scenario, traffic: TrafficModel | None) -> None:
        self._scenario, self._traffic = scenario, traffic
        self._prepared: dict[int, dict[str, Any]] = {}

    @abc.abstractmethod
    def _compute(self, seed: int) -> dict[str, Any]:
        """An episode's `wanted_mps`, and the `seconds` that it took, as JSON can hold them."""

    def flight(self, seed: int) -> dict[str, Any]:
        """`_compute`, through the disk cache."""
        name, compute = f"{type(self).__name__}-{seed}", functools.partial(self._compute, seed)
        return remembered(self._scenario, self._traffic, name, compute)

    def prepare(self, seeds: Sequence[int]) -> None:
        """Find these episodes' flights now, on all cores."""
        pool = ThreadPoolExecutor(usable_cores())
        try:
            with one_blas_thread():
                self._prepared = dict(zip(seeds, pool.map(self.flight, seeds), strict=True))
        finally:
            pool.shutdown(cancel_futures=True)
