"""The planner: the best path known for an episode that is known in full."""

import math
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_baselines.blas import one_blas_thread
from uavmec_baselines.mpc import Mpc
from uavmec_baselines.paths.objective import Outlook
from uavmec_baselines.paths.search import guesses, improve
from uavmec_baselines.pilots import Follow, Hover, OwnPath, Pilot, Straight
from uavmec_baselines.store import remembered
from uavmec_baselines.tuning import best_velocity, oracle_cost_j
from uavmec_gym.envs.actions import Decision
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.threads import usable_cores
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.problem import flown_path, link_ends
from uavmec_gym.traffic.episodes import Episode, draw_episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray

# The search's stages: paths kept, knots, sample slots, evaluations, stiffness of the limits.
# Budgets are counts, not seconds, so that a plan is the same on every machine.
_STAGES = ((None, 13, 20, 40, 1.0), (3, 26, 100, 50, 3.0), (1, 50, 2000, 100, 30.0))


def _outlook(
    scenario: Scenario, episode: Episode, velocity_mps: FloatArray, samples: int
) -> Outlook:
    """The true future, in about `samples` blocks of slots."""
    slots = len(episode.task_bits)
    edges = _spread(slots, samples + 1)
    middle, sizes = (edges[:-1] + edges[1:] - 1) // 2, np.diff(edges)
    if sizes.max() == 1:
        task_bits = episode.task_bits[:, None].copy()
    else:
        blocks = np.split(episode.task_bits, edges[1:-1])
        task_bits = np.maximum([[b.mean(0) - b.std(0), b.mean(0) + b.std(0)] for b in blocks], 0.0)
    now, ends = (episode.uav_start_m.copy(), velocity_mps.copy()), link_ends(scenario, episode)
    return Outlook(0, *now, middle, sizes.astype(float), ends[middle], task_bits)


def _spread(last: int, count: int) -> NDArray[np.int64]:
    """Up to `count` whole numbers spread evenly from 0 to `last`."""
    return np.unique(np.linspace(0, last, count).round().astype(np.int64))


def _commands(pilot: Pilot, simulation: Simulation, seed: int) -> tuple[float, FloatArray]:
    """Play a pilot: its cost, and the velocity it asked for in each slot."""
    simulation.begin({0: seed})
    view = EpisodeView(simulation)
    pilot.begin_episode(view)
    cost_j, wanted_mps = 0.0, np.empty((simulation.scenario.time.slots, 3))
    for row in wanted_mps:
        row[:] = pilot.steer()
        simulation.step(view.to_action(Decision(row))[None])
        cost_j += simulation.batch.ledgers["cost_j"][0]
    return cost_j, wanted_mps


def plan(
    scenario: Scenario, seed: int, rivals: Iterable[Pilot], traffic: TrafficModel | None = None
) -> FloatArray:
    """(slots, 3) velocity commands that cost no more than any rival's, and as a rule less."""
    simulation, system = Simulation(scenario, "motion", traffic=traffic), system_of(scenario)
    episode, slots = draw_episode(scenario, seed, traffic), scenario.time.slots
    candidates = sorted(
        (_commands(rival, simulation, seed) for rival in rivals), key=lambda c: c[0]
    )
    if slots > 1:
        paths = [flown_path(scenario, episode, wanted).velocity_mps for _, wanted in candidates[:3]]
        paths += guesses(system, _outlook(scenario, episode, paths[0][0], 1), slots)
        # Larger fleets cost more to evaluate, and average out the noise that samples are for.
        thrift = min(1.0, math.sqrt(3 / scenario.vehicles.count))
        for kept, knots, samples, evaluations, stiffness in _STAGES:
            outlook = _outlook(scenario, episode, paths[0][0], samples)
            knot_slots = _spread(slots - 1, max(knots, min(slots * knots // 100, 20 * knots)))
            found = [
                improve(system, outlook, knot_slots, path, round(evaluations * thrift), stiffness)
                for path in paths[:kept]
            ]
            paths = [path.velocity_mps for path in sorted(found, key=lambda path: path.cost_j)]
            wanted_mps = np.concatenate([paths[0][1:], paths[0][-1:]])
            cost_j = oracle_cost_j(scenario, episode, flown_path(scenario, episode, wanted_mps))
            candidates.append((cost_j, wanted_mps))
    return min(candidates, key=lambda candidate: candidate[0])[1]


class Planner(Pilot):
    """Knows the whole episode, and optimises the 3-D path from several starts.

    The other flying baselines' paths are among its candidates, so it is never worse than they are.
    `planning_s` is the time that the current episode's plan took when it was first made.
    """

    def __init__(self, scenario: Scenario, traffic: TrafficModel | None = None) -> None:
        self._scenario, self._traffic = scenario, traffic
        self._velocity = best_velocity(scenario, traffic)
        self._prepared: dict[int, dict[str, Any]] = {}
        self.planning_s = 0.0

    def _plan(self, seed: int) -> dict[str, Any]:
        def compute() -> dict[str, Any]:
            mpc = Mpc(self._scenario, self._traffic)
            rivals = mpc, OwnPath(), Straight(**self._velocity), Straight(), Hover(), Follow()
            started = time.thread_time()
            wanted_mps = plan(self._scenario, seed, rivals, self._traffic)
            return {"wanted_mps": wanted_mps.tolist(), "seconds": time.thread_time() - started}

        return remembered(self._scenario, self._traffic, f"plan-{seed}", compute)

    def prepare(self, seeds: Sequence[int]) -> None:
        """Plan these episodes now, on all cores."""
        pool = ThreadPoolExecutor(usable_cores())
        try:
            with one_blas_thread():
                self._prepared = dict(zip(seeds, pool.map(self._plan, seeds), strict=True))
        finally:
            pool.shutdown(cancel_futures=True)

    def begin_episode(self, view: EpisodeView) -> None:
        """Fetch or make the episode's plan."""
        super().begin_episode(view)
        if view.episode.seed not in self._prepared:
            self.prepare([view.episode.seed])
        planned = self._prepared[view.episode.seed]
        self._wanted_mps, self.planning_s = np.array(planned["wanted_mps"]), planned["seconds"]

    def steer(self) -> FloatArray:
        """The plan's command for this slot."""
        wanted_mps: FloatArray = self._wanted_mps[self.view.slot]
        return wanted_mps
