"""Pilots whose flights take long to work out: each is found once, on all cores, and kept."""

import abc
import functools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from uavmec_baselines.blas import one_blas_thread
from uavmec_baselines.pilots import OwnPath, Pilot, Straight
from uavmec_baselines.store import remembered, store_folder
from uavmec_baselines.workers import working
from uavmec_gym.envs.decisions import Decision
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.threads import usable_cores
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray

# Starting a worker takes about as long as planning half of this many slots.
_SLOTS_PER_WORKER = 1500
# Each holds about 160 MB.
_MOST_WORKERS = 7


def commands(pilot: Pilot, simulation: Simulation, seed: int) -> FloatArray:
    """Play a pilot in `motion` mode: the velocities that it asked for in each slot."""
    simulation.begin({0: seed})
    view = EpisodeView(simulation)
    pilot.begin_episode(view)
    wanted_mps = np.empty((simulation.scenario.time.slots, simulation.layout.uavs, 3))
    if type(pilot) in (OwnPath, Straight):
        # These ask for the same in every slot.
        wanted_mps[:] = pilot.steer()
        return wanted_mps
    for row in wanted_mps:
        row[:] = pilot.steer()
        simulation.step(view.to_action(Decision(row))[None])
    return wanted_mps


class Rehearsed(Pilot):
    """`planning_s` is the time that the current episode's flight took when it was first found."""

    planning_s = 0.0
    _workers = 0

    def __init__(self, scenario: Scenario, traffic: TrafficModel | None) -> None:
        self._scenario, self._traffic = scenario, traffic
        self._prepared: dict[int, dict[str, Any]] = {}

    @abc.abstractmethod
    def _compute(self, seed: int) -> dict[str, Any]:
        """An episode's `wanted_mps`, and the `seconds` that it took, as JSON can hold them."""

    def _name(self, seed: int) -> str:
        return f"{type(self).__name__}-{seed}"

    def flight(self, seed: int) -> dict[str, Any]:
        """`_compute`, through the disk cache."""
        compute = functools.partial(self._compute, seed)
        return remembered(self._scenario, self._traffic, self._name(seed), compute)

    @contextmanager
    def helped(self, seeds: Sequence[int]) -> Iterator[bool]:
        """Meanwhile, other cores find these episodes' flights. False if that would not pay."""
        folder = None if self._workers else store_folder(self._scenario, self._traffic)
        missing = [s for s in seeds if folder and not (folder / f"{self._name(s)}.json").exists()]
        affordable = len(missing) * self._scenario.time.slots // _SLOTS_PER_WORKER
        count = min(usable_cores() - 1, affordable, len(missing) - 1, _MOST_WORKERS)
        if count < 1:
            yield False
            return
        # The first flight compiles the kernels, so that the workers need not.
        self.flight(missing[0])
        # They begin at the far end, and `prepare` meets them.
        shares = [missing[:0:-1][worker::count] for worker in range(count)]
        self._workers = count
        try:
            with working(type(self), self._scenario, shares):
                yield True
        finally:
            self._workers = 0

    def prepare(self, seeds: Sequence[int]) -> None:
        """Find these episodes' flights now, on all cores."""
        with self.helped(seeds), one_blas_thread():
            pool = ThreadPoolExecutor(max(usable_cores() - self._workers, 1))
            try:
                self._prepared = dict(zip(seeds, pool.map(self.flight, seeds), strict=True))
            finally:
                pool.shutdown(cancel_futures=True)
