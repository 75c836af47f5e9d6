"""The best constants for simple policies, found on validation episodes."""

import math

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from uavmec_baselines.pilots import level_velocity_mps
from uavmec_baselines.store import remembered
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.dual import solve_vehicle
from uavmec_gym.solver.problem import FlightPath, build_problem, flown_path
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.solver.split import Demand
from uavmec_gym.traffic.episodes import Episode, draw_episode
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Records

_EPISODES = 60
_VEHICLE_SLOTS = 30_000


def oracle_cost_j(scenario: Scenario, episode: Episode, path: FlightPath) -> float:
    """The exact cost of an episode on `path`, with oracle splits."""
    problem = build_problem(scenario, episode, path)
    allocations = optimal_allocations(
        problem.services, problem.gains, problem.task_bits, may_miss=True
    )
    return float(allocations["cost_j"].sum() + problem.flight_j.sum())


def _episodes(scenario: Scenario, traffic: TrafficModel | None) -> list[Episode]:
    count = min(
        _EPISODES, math.ceil(_VEHICLE_SLOTS / (scenario.time.slots * scenario.vehicles.count))
    )
    return [draw_episode(scenario, seed, traffic) for seed in VALIDATION_SEEDS[:count]]


def best_velocity(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The `speed_mps` and `turn_rad` from the own path of the cheapest constant velocity."""

    def search() -> dict[str, float]:
        episodes, uav = _episodes(scenario, traffic), system_of(scenario).uav

        def cost_j(speed_mps: float, turn_rad: float) -> float:
            paths = (
                flown_path(scenario, e, level_velocity_mps(e, speed_mps, turn_rad))
                for e in episodes
            )
            return sum(
                oracle_cost_j(scenario, e, path) for e, path in zip(episodes, paths, strict=True)
            )

        speeds_mps = np.linspace(uav["min_speed_mps"], uav["max_speed_mps"], 7)
        near = int(np.argmin([cost_j(speed_mps, 0.0) for speed_mps in speeds_mps]))
        turns_rad = np.radians([0, 15, -15, 60, -60, 180]).tolist()
        turn_rad = min(turns_rad, key=lambda turn: cost_j(speeds_mps[near], turn))
        around = speeds_mps[max(near - 1, 0)], speeds_mps[min(near + 1, 6)]
        found = minimize_scalar(cost_j, bounds=around, args=(turn_rad,), options={"xatol": 0.1})
        return {"speed_mps": float(found.x), "turn_rad": turn_rad}

    return remembered(scenario, traffic, "best-speed", search)


def best_shares(scenario: Scenario, traffic: TrafficModel | None = None) -> dict[str, float]:
    """The `local_share` and `uav_share` of each task that are cheapest on the own path."""

    def search() -> dict[str, float]:
        problems = [build_problem(scenario, episode) for episode in _episodes(scenario, traffic)]
        allocations = np.zeros(1, ALLOCATION)

        def log_cost(roots: FloatArray) -> float:
            local, uav = roots**2
            costs = (
                _shared_cost_j(p.services, p.gains, p.task_bits, local, uav, allocations)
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
        for k in range(len(services)):
            service, bits = services[k], task_bits[slot, k]
            local = min(local_share * bits, service.local_cap_bits)
            uav = min(uav_share * bits, bits - local, service.uav_cap_bits)
            grsu = min(bits - local - uav, service.grsu_cap_bits)
            demand = Demand(bits, local, uav, grsu, service.miss_price_j_per_bit)
            solve_vehicle(service, gains[slot], demand, allocations[0])
            cost_j += allocations[0].cost_j
    return cost_j
