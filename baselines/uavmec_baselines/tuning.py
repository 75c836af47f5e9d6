"""The best constants for simple policies, found on validation episodes."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from uavmec_baselines.pilots import Follow, Pilot, level_velocity_mps
from uavmec_baselines.serving import Lyapunov
from uavmec_baselines.store import remembered
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.solver.problem import FlightPath, build_problem, flown_path, smoothed_bits
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.solver.slot import route_demand
from uavmec_gym.solver.split import Demand
from uavmec_gym.solver.timing import serve
from uavmec_gym.traffic.episodes import Episode, draw_episode
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Records

_EPISODES = 60
_VEHICLE_SLOTS = 30_000


def oracle_cost_j(scenario: Scenario, episode: Episode, path: FlightPath) -> float:
    """The exact cost of an episode on `path`, with oracle splits."""
    problem = build_problem(scenario, episode, path)
    allocations = episode_allocations(problem, may_miss=True)
    return float(allocations["cost_j"].sum() + problem.flight_j.sum() + problem.separation_j)


def smoothed(scenario: Scenario, episode: Episode) -> Episode:
    """The episode with `smoothed_bits` as its tasks."""
    return dataclasses.replace(episode, task_bits=smoothed_bits(scenario, episode))


def _episodes(scenario: Scenario, traffic: TrafficModel | None) -> list[Episode]:
    pairs = scenario.time.slots * scenario.vehicles.count * scenario.uav.count
    count = min(_EPISODES, math.ceil(_VEHICLE_SLOTS / pairs))
    return [draw_episode(scenario, seed, traffic) for seed in VALIDATION_SEEDS[:count]]


def best_velocity(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The `speed_mps` and `turn_rad` from the own path of the cheapest constant velocity."""

    def search() -> dict[str, float]:
        # A queue would make the search many times slower, so tasks are smoothed in its place.
        episodes, uav = (
            [smoothed(scenario, e) for e in _episodes(scenario, traffic)],
            system_of(scenario).uav,
        )
        unqueued = load_scenario(scenario, {"task.deadline_slots": 1})

        def cost_j(speed_mps: float, turn_rad: float) -> float:
            paths = (
                flown_path(scenario, e, level_velocity_mps(e, speed_mps, turn_rad))
                for e in episodes
            )
            return sum(
                oracle_cost_j(unqueued, e, path) for e, path in zip(episodes, paths, strict=True)
            )

        speeds_mps = np.linspace(uav["min_speed_mps"], uav["max_speed_mps"], 7)
        near = int(np.argmin([cost_j(speed_mps, 0.0) for speed_mps in speeds_mps]))
        turns_rad = np.radians([0, 15, -15, 60, -60, 180]).tolist()
        turn_rad = min(turns_rad, key=lambda turn: cost_j(speeds_mps[near], turn))
        around = speeds_mps[max(near - 1, 0)], speeds_mps[min(near + 1, 6)]
        found = minimize_scalar(cost_j, bounds=around, args=(turn_rad,), options={"xatol": 0.1})
        return {"speed_mps": float(found.x), "turn_rad": turn_rad}

    return remembered(scenario, traffic, "best-speed", search)


def _played_j(
    make: Callable[[float], Pilot], scenario: Scenario, control: str, traffic: TrafficModel | None
) -> Callable[[float], float]:
    """The cost of the validation episodes, as a function of a pilot's one constant."""
    seeds = [episode.seed for episode in _episodes(scenario, traffic)]
    simulation = Simulation(scenario, control, len(seeds), traffic=traffic)

    def cost_j(constant: float) -> float:
        simulation.begin(dict(enumerate(seeds)))
        pilots, total_j = [make(constant) for _ in seeds], 0.0
        for env, pilot in enumerate(pilots):
            pilot.begin_episode(EpisodeView(simulation, env))
        for _ in range(scenario.time.slots):
            simulation.step([pilot(None) for pilot in pilots])
            total_j += simulation.batch.ledgers["cost_j"].sum()
        return total_j

    return cost_j


def _least_on(cost: Callable[[float], float], grid: FloatArray, tolerance: float) -> float:
    """The best point of a coarse grid, refined between its neighbours."""
    costs = [cost(point) for point in grid]
    near = int(np.argmin(costs))
    around = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
    found = minimize_scalar(cost, bounds=around, options={"xatol": tolerance})
    return float(found.x if found.fun < costs[near] else grid[near])


def best_altitude(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The constant `altitude_m` at which following the vehicles is cheapest."""

    def search() -> dict[str, float]:
        uav, cost_j = system_of(scenario).uav, _played_j(Follow, scenario, "motion", traffic)
        reach_m = uav["max_climb_mps"] * uav["slot_s"] * scenario.time.slots
        ends_m = uav["start_altitude_m"] + np.array([-reach_m, reach_m])
        low_m, high_m = ends_m.clip(uav["min_altitude_m"], uav["max_altitude_m"])
        grid_m = np.union1d(np.geomspace(low_m, high_m, 5), uav["start_altitude_m"])
        return {"altitude_m": _least_on(cost_j, grid_m, 1.0)}

    return remembered(scenario, traffic, "best-altitude", search)


def best_weight(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The `weight_j_per_bit2` with which `lyapunov` is cheapest."""

    def search() -> dict[str, float]:
        problem = build_problem(scenario, _episodes(scenario, traffic)[0])
        if not problem.queued or not problem.task_bits.any():
            return {"weight_j_per_bit2": 0.0}
        # A bit's usual price over the usual task sets the scale.
        price = episode_allocations(problem, may_miss=True)["multipliers"][..., 0].mean()
        unit = float(price / problem.task_bits.mean())
        cost_j = _played_j(lambda x: Lyapunov(unit * 10**x), scenario, "split", traffic)
        return {"weight_j_per_bit2": unit * 10 ** _least_on(cost_j, np.linspace(-2, 1, 4), 0.1)}

    return remembered(scenario, traffic, "lyapunov", search)


def best_shares(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The `local_share` and `uav_share` of each task that are cheapest on the own path."""

    def search() -> dict[str, float]:
        episodes = (smoothed(scenario, episode) for episode in _episodes(scenario, traffic))
        problems = [build_problem(scenario, episode) for episode in episodes]
        allocations = np.zeros(1, ALLOCATION)

        def log_cost(roots: FloatArray) -> float:
            local, uav = roots**2
            costs = (
                _shared_cost_j(
                    np.atleast_2d(p.services), p.gains, p.task_bits, local, uav, allocations
                )
                for p in problems
            )
            return math.log(sum(costs) + 1e-300)

        start = min(
            np.array([(a, b) for a in (0.1, 0.3, 0.5, 0.9) for b in (0.0, 0.3, 0.9)]), key=log_cost
        )
        simplex = np.vstack([start, start + 0.1 * np.eye(2)])
        options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": 1e-3}
        found = minimize(
            log_cost, start, method="Nelder-Mead", bounds=[(0, 1)] * 2, options=options
        )
        return {"local_share": float(found.x[0] ** 2), "uav_share": float(found.x[1] ** 2)}

    return remembered(scenario, traffic, "fixed-split", search)


@kernel
def _shared_cost_j(
    services: Records,
    gains: FloatArray,
    task_bits: FloatArray,
    local_share: float,
    uav_share: float,
    allocations: Records,
) -> float:
    cost_j = 0.0
    for slot in range(len(task_bits)):
        for k, service in enumerate(services[slot % len(services)]):
            bits = task_bits[slot, k]
            local = min(local_share * bits, service.local_cap_bits)
            uav = min(uav_share * bits, bits - local, service.uav_cap_bits)
            grsu = min(bits - local - uav, service.grsu_cap_bits)
            demand = Demand(bits, local, uav, grsu, service.miss_price_j_per_bit)
            if service.whole_tasks:
                shares = local_share, uav_share, 1 - local_share - uav_share
                route = 0 if shares[0] == max(shares) else 1 if shares[1] == max(shares) else 2
                demand = route_demand(service, bits, route, demand.miss_price)
            serve(service, gains[slot], demand, allocations[0])
            cost_j += allocations[0].cost_j
    return cost_j
