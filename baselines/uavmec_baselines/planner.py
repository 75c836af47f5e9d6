"""The planner: the best path known for an episode that is known in full."""

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_baselines.mpc import Mpc
from uavmec_baselines.paths.objective import Outlook, path_cost_j
from uavmec_baselines.paths.search import guesses, improve, knots_of
from uavmec_baselines.paths.team import improve_all, own_outlooks
from uavmec_baselines.pilots import Follow, Hover, OwnPath, Pilot, Straight
from uavmec_baselines.rehearsal import Rehearsed, commands
from uavmec_baselines.serving import Oracle, foreseen_bits
from uavmec_baselines.tuning import best_altitude, best_velocity, smoothed
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.physics.blockage import BLEND_RAD
from uavmec_gym.physics.system import System, system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.scenario.settings import ROUTES
from uavmec_gym.solver.problem import build_problem, flown_path, link_ends
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.traffic.episodes import Episode, draw_episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray


class _Stage(NamedTuple):
    """One round of the search. Budgets are counts, so that a plan is the same on every machine."""

    paths: int | None
    knots: int
    samples: int
    evaluations: int
    stiffness: float
    blend_rad: float = BLEND_RAD


_STAGES = (
    _Stage(None, 13, 20, 40, 1.0),
    _Stage(3, 26, 100, 50, 3.0),
    _Stage(1, 50, 2000, 100, 30.0),
)
# A skyline makes the cost rugged, so the search sees it blurred at first, and then ever sharper.
_SKYLINE_STAGES = (
    _Stage(None, 13, 34, 40, 1.0, 12 * BLEND_RAD),
    _Stage(4, 26, 100, 60, 3.0, 6 * BLEND_RAD),
    _Stage(2, 34, 2000, 80, 10.0, 3 * BLEND_RAD),
    _Stage(1, 50, 2000, 100, 30.0, 1.7 * BLEND_RAD),
    _Stage(1, 50, 2000, 150, 30.0),
)
_TEAM_STARTS = 3
_SLOPE_SAMPLES = 34


class _Candidate(NamedTuple):
    """Commands, with their exact cost, the velocities flown and the bits served in each slot."""

    cost_j: float
    wanted_mps: FloatArray
    velocity_mps: FloatArray
    task_bits: FloatArray


def _outlook(
    scenario: Scenario,
    episode: Episode,
    velocity_mps: FloatArray,
    samples: int,
    blend_rad: float = BLEND_RAD,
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
    now, ends = (
        (episode.uav_starts_m, np.array(velocity_mps, ndmin=2)),
        link_ends(scenario, episode),
    )
    blends_rad = np.full(len(middle), blend_rad)
    future = middle, sizes.astype(float), ends[middle], blends_rad, task_bits
    return Outlook(0, *now, *future, system_of(scenario).services[None])


def velocity_slopes_j(
    scenario: Scenario, episode: Episode, velocity_mps: FloatArray, blend_rad: float = BLEND_RAD
) -> FloatArray:
    """(slots, UAVs, 4): the cost's gradient by each velocity's x, y, speed up and speed down."""
    system, slots, slopes_j = system_of(scenario), len(velocity_mps), []
    outlook = _outlook(scenario, episode, velocity_mps[0], _SLOPE_SAMPLES, blend_rad)
    for own in own_outlooks(system, outlook, np.ascontiguousarray(velocity_mps)):
        knots = knots_of(velocity_mps[:, own.uav])
        slopes_j.append(np.empty_like(knots))
        path_cost_j(system, own, np.arange(slots), knots, 0.0, slopes_j[-1])
    return np.stack(slopes_j, axis=1)


def swerving_plan_mps(scenario: Scenario, episode: Episode) -> FloatArray:
    """(slots, 3): a rough plan for one UAV, from the guess that swerves right and then left."""
    system, slots, stage = system_of(scenario), scenario.time.slots, _STAGES[0]
    outlook = _outlook(scenario, episode, episode.uav_velocities_mps, stage.samples)
    _, _, guess_mps = itertools.islice(guesses(system, outlook, slots), 3)
    knots = _spread(slots - 1, stage.knots)
    return improve(system, outlook, knots, guess_mps, stage.evaluations).velocity_mps


def _spread(last: int, count: int) -> NDArray[np.int64]:
    """Up to `count` whole numbers spread evenly from 0 to `last`."""
    return np.unique(np.linspace(0, last, count).round().astype(np.int64))


def _starts(
    system: System, paths: list[FloatArray], fresh: bool, evaluations: int, own: Outlook
) -> list[tuple[FloatArray, int]]:
    more = guesses(system, own, len(paths[0])) if fresh else ()
    return [(path, evaluations) for path in (*(path[:, own.uav] for path in paths), *more)]


def plan(
    scenario: Scenario, seed: int, rivals: Iterable[FloatArray], traffic: TrafficModel | None = None
) -> FloatArray:
    """(slots, UAVs, 3) velocity commands that cost no more than any rival's, and as a rule less."""
    system = system_of(scenario)
    episode, slots = draw_episode(scenario, seed, traffic), scenario.time.slots

    def priced(wanted_mps: FloatArray) -> _Candidate:
        path = flown_path(scenario, episode, wanted_mps)
        problem = build_problem(scenario, episode, path)
        best = episode_allocations(problem, may_miss=True)
        # With a queue, the search takes turns: a path for what each slot serves, and the reverse.
        bits = (
            sum(best[f"{way}_bits"] for way in (*ROUTES, "missed"))
            if problem.queued
            else episode.task_bits
        )
        cost_j = best["cost_j"].sum() + problem.flight_j.sum() + problem.separation_j
        flown_mps = path.velocity_mps.reshape(wanted_mps.shape)
        return _Candidate(cost_j, wanted_mps, flown_mps, np.array(bits))

    candidates = sorted(map(priced, rivals), key=lambda c: c.cost_j)

    def search(paths: list[FloatArray], stages: Sequence[_Stage]) -> None:
        served = smoothed(scenario, episode)
        # Larger fleets cost more to evaluate, and average out the noise that samples are for.
        thrift = min(1.0, math.sqrt(3 * scenario.uav.count / scenario.vehicles.count))
        for stage in stages:
            outlook = _outlook(scenario, served, paths[0][0], stage.samples, stage.blend_rad)
            knots = _spread(
                slots - 1, max(stage.knots, min(slots * stage.knots // 100, 20 * stage.knots))
            )
            effort = round(stage.evaluations * thrift)
            starts = functools.partial(
                _starts, system, paths[: stage.paths], not stage.paths, effort
            )
            paths = improve_all(system, outlook, knots, paths[0], starts, stage.stiffness)
            candidates.append(priced(np.concatenate([paths[0][1:], paths[0][-1:]])))
            served = dataclasses.replace(episode, task_bits=candidates[-1].task_bits)

    if slots > 1:
        stages: Sequence[_Stage] = _SKYLINE_STAGES if scenario.radio.blockage else _STAGES
        if scenario.uav.count > 1:
            # Paths and the association take turns, and where they settle depends on the start.
            for candidate in candidates[:_TEAM_STARTS]:
                search([candidate.velocity_mps], [stages[0], *[stages[0]._replace(paths=1)] * 3])
            candidates.sort(key=lambda c: c.cost_j)
            stages = (*stages[1:], stages[-1])
        search([candidate.velocity_mps for candidate in candidates[:3]], stages)
    return min(candidates, key=lambda candidate: candidate.cost_j).wanted_mps


class Planner(Rehearsed, Oracle):
    """Knows the whole episode, and optimises the 3-D path from several starts.

    The other flying baselines' paths are among its candidates, so it is never worse than they are.
    """

    def __init__(self, scenario: Scenario, traffic: TrafficModel | None = None) -> None:
        super().__init__(scenario, traffic)
        self._velocity = best_velocity(scenario, traffic)
        self._altitude = best_altitude(scenario, traffic) if scenario.radio.blockage else {}
        self._mpc = Mpc(scenario, traffic)

    def _compute(self, seed: int) -> dict[str, Any]:
        pilots = [OwnPath(), Straight(**self._velocity), Straight(), Hover(), Follow()]
        pilots += [Follow(**self._altitude)] * bool(self._altitude)
        mpc, started = self._mpc.flight(seed), time.thread_time()
        simulation = Simulation(self._scenario, "motion", traffic=self._traffic)
        rivals = [np.array(mpc["wanted_mps"]), *(commands(p, simulation, seed) for p in pilots)]
        wanted_mps = plan(self._scenario, seed, rivals, self._traffic)
        seconds = mpc["seconds"] + time.thread_time() - started
        return {"wanted_mps": wanted_mps.tolist(), "seconds": seconds}

    def begin_episode(self, view: EpisodeView) -> None:
        """Fetch or make the episode's plan."""
        Pilot.begin_episode(self, view)
        if view.episode.seed not in self._prepared:
            self.prepare([view.episode.seed])
        planned = self._prepared[view.episode.seed]
        self._wanted_mps, self.planning_s = np.array(planned["wanted_mps"]), planned["seconds"]
        self._waiting_bits = foreseen_bits(view, self._wanted_mps)

    def steer(self) -> FloatArray:
        """The plan's command for this slot."""
        wanted_mps: FloatArray = self._wanted_mps[self.view.slot]
        return wanted_mps
