"""Model-predictive control: the planner's search over a receding horizon, without foresight."""

import copy
import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_baselines.forecast import Forecast
from uavmec_baselines.paths.objective import Outlook
from uavmec_baselines.paths.search import guesses
from uavmec_baselines.paths.team import improve_all
from uavmec_baselines.rehearsal import Rehearsed, commands
from uavmec_baselines.serving import drift_bits
from uavmec_baselines.tuning import best_weight
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray

HORIZON_SLOTS = 100

_FORECAST_SEEDS = range(2**31 + 1000, 2**31 + 2000)
_KNOT_SLOTS = (0, 2, 5, 10, 18, 28, 40, 52, 66, 82)
_SAMPLES = 12
_EVALUATIONS = 12
# A fresh guess competes with the running plan this often; at the start, all of them do.
_RETHINK_SLOTS = 12
_FRESH_EVALUATIONS = 25


@functools.lru_cache(maxsize=4)
def _forecast(scenario: Scenario, traffic: TrafficModel | None) -> Forecast:
    episodes = (draw_episode(scenario, seed, traffic) for seed in _FORECAST_SEEDS)
    return Forecast(scenario, episodes, min(HORIZON_SLOTS, scenario.time.slots))


@functools.cache
def _grid(slots: int) -> tuple[NDArray[np.int64], NDArray[np.int64], FloatArray]:
    """Knots, sample slots and sample weights for a horizon. Samples are denser at its near end."""
    knots = np.array([*(slot for slot in _KNOT_SLOTS if slot < max(slots - 3, 1)), slots - 1])
    edges = np.unique(
        np.round(1 + (slots - 1) * np.linspace(0, 1, _SAMPLES + 1) ** 1.3).astype(np.int64)
    )
    return knots.astype(np.int64), (edges[:-1] + edges[1:] - 1) // 2, np.diff(edges).astype(float)


class Mpc(Rehearsed):
    """Plans again in every slot, from the episode so far and the scenario's statistics.

    In a prepared episode it repeats its rehearsal, for as long as the UAVs fly as they did there.
    """

    def __init__(self, scenario: Scenario, traffic: TrafficModel | None = None) -> None:
        super().__init__(scenario, traffic)
        self._system, self._forecast = system_of(scenario), _forecast(scenario, traffic)
        self._weight = best_weight(scenario, traffic)
        self.plan_mps: FloatArray | None = None

    def _compute(self, seed: int) -> dict[str, Any]:
        simulation = Simulation(self._scenario, "motion", traffic=self._traffic)
        fresh, started = copy.copy(self), time.thread_time()
        fresh._prepared = {}
        return {
            "wanted_mps": commands(fresh, simulation, seed).tolist(),
            "flown_mps": simulation.batch.flights["velocity_mps"][0].tolist(),
            "seconds": time.thread_time() - started,
        }

    def begin_episode(self, view: EpisodeView) -> None:
        """Forget the last plan."""
        super().begin_episode(view)
        self.plan_mps, self._rehearsal = None, self._prepared.get(view.episode.seed)
        self.planning_s = self._rehearsal["seconds"] if self._rehearsal else 0.0

    def serve_bits(self) -> FloatArray | None:
        """From a queue, what `lyapunov` would serve here."""
        return drift_bits(self.view, **self._weight)

    def steer(self) -> FloatArray:
        """The first step of the best plan for the slots ahead."""
        view, system = self.view, self._system
        episode, slot = view.episode, view.slot
        if (
            self._rehearsal
            and self._rehearsal["flown_mps"][slot] == view.uav_velocities_mps.tolist()
        ):
            return np.array(self._rehearsal["wanted_mps"][slot])
        slots, self._rehearsal = min(view.scenario.time.slots - slot, HORIZON_SLOTS), None
        if slots == 1:
            return view.uav_velocities_mps
        knots, leads, weights = _grid(slots)
        repeats, ends, blend_rad, task_bits = self._forecast.expect(episode, slot, leads)
        samples = leads.repeat(repeats), weights.repeat(repeats) / repeats
        now = view.uav_positions_m, view.uav_velocities_mps
        outlook = Outlook(0, *now, *samples, ends, blend_rad, task_bits, system.services[None])
        first = self.plan_mps is None
        last_mps = now[1][None].repeat(slots, axis=0) if self.plan_mps is None else self.plan_mps
        known_mps = np.concatenate([last_mps[1:], last_mps[-1:]])[:slots]

        def starts(own: Outlook) -> Iterator[tuple[FloatArray, int]]:
            if not first:
                yield known_mps[:, own.uav], _EVALUATIONS
            if first or slot % _RETHINK_SLOTS == 0:
                fresh = list(guesses(system, own, slots))
                for guess in fresh[:6] if first else [fresh[slot // _RETHINK_SLOTS % len(fresh)]]:
                    yield guess, _FRESH_EVALUATIONS

        self.plan_mps = improve_all(system, outlook, knots, known_mps, starts)[0]
        wanted_mps: FloatArray = self.plan_mps[1]
        return wanted_mps
