"""How much a separate optimiser can still save on the planner's paths.

    python benchmarks/paths.py [SCENARIO ...] [--episodes N] [--plot FILE]

It shares nothing with the planner's search: its variables are every slot's change of velocity, and
its gradient comes from finite differences of the exact channel's cost.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

from uavmec_baselines import make_baseline
from uavmec_gym import Scenario, UavMecEnv, load_scenario
from uavmec_gym.physics.system import flight_floor_j, system_of
from uavmec_gym.solver.problem import FlightPath, build_problem, flown_path
from uavmec_gym.solver.schedule import episode_allocations
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.traffic.seeds import TEST_SEEDS

NUDGE = 1e-4


def slot_costs_j(scenario: Scenario, episode: Episode, path: FlightPath) -> np.ndarray:
    """(2, slots): serving and flight."""
    problem = build_problem(scenario, episode, path)
    return np.array(
        [episode_allocations(problem, may_miss=True)["cost_j"].sum(1), problem.flight_j]
    )


def slopes(scenario: Scenario, episode: Episode, path: FlightPath) -> np.ndarray:
    """(slots, 3): the cost's slope in each slot's velocity.

    A slot's cost depends on its own position and velocity, and on the velocity before. So one
    evaluation can nudge every position, or every second velocity.
    """
    (place, speed), slots = (path.position_m, path.velocity_mps), scenario.time.slots
    by_place, by_speed = np.zeros((2, slots, 3))

    def slope(to_place: np.ndarray | float, to_speed: np.ndarray | float) -> np.ndarray:
        up, down = (FlightPath(place + s * to_place, speed + s * to_speed) for s in (NUDGE, -NUDGE))
        change_j = slot_costs_j(scenario, episode, up) - slot_costs_j(scenario, episode, down)
        return np.append(change_j.sum(axis=0) / (2 * NUDGE), 0)

    for axis, unit in enumerate(np.eye(3)):
        by_place[:, axis] = slope(unit, 0)[:-1]
        for parity in (0, 1):
            own = slope(0, (np.arange(slots) % 2 == parity)[:, None] * unit)
            by_speed[parity::2, axis] = (own[:-1] + own[1:])[parity::2]
    return by_speed + scenario.time.slot_s * (by_place.sum(axis=0) - by_place.cumsum(axis=0))


def polished_j(scenario: Scenario, episode: Episode, start: FlightPath, evaluations: int) -> float:
    """The cheapest flyable path that L-BFGS-B meets. Each is flown within the env's limits."""
    costs_j, top = [], system_of(scenario).uav["max_change_mps"]

    def cost(changes: np.ndarray) -> tuple[float, np.ndarray]:
        wanted = start.velocity_mps[0] + 0.01 * changes.reshape(-1, 3).cumsum(axis=0)
        path = flown_path(scenario, episode, np.vstack([wanted, wanted[-1]]))
        costs_j.append(slot_costs_j(scenario, episode, path).sum())
        by_change = slopes(scenario, episode, path)[:0:-1].cumsum(axis=0)[::-1]
        return costs_j[-1], 0.01 * by_change.ravel()

    first = 100 * np.diff(start.velocity_mps, axis=0).ravel()
    # With the climb held, the kink of its cost at level flight cannot stall the search.
    for held in (True, False):
        bounds = [
            (x, x) if held and i % 3 == 2 else (-100 * top, 100 * top) for i, x in enumerate(first)
        ]
        options = {"maxfun": evaluations // 2, "ftol": 1e-12}
        first = minimize(cost, first, jac=True, bounds=bounds, method="L-BFGS-B", options=options).x
    return min(costs_j)


def planned(scenario: Scenario, seed: int) -> tuple[Episode, FlightPath]:
    """The planner's path, played through the env."""
    env, planner, states = UavMecEnv(scenario), make_baseline("planner", scenario), []
    env.reset(seed=seed)
    planner.begin_episode(env.view)
    for _ in range(scenario.time.slots):
        states.append((env.view.uav_position_m, env.view.uav_velocity_mps))
        env.step(planner(None))
    return env.view.episode, FlightPath(*np.swapaxes(states, 0, 1))


def main() -> None:
    """Print each scenario's saving, and the altitudes that the planner uses."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=["city", "banking"])
    parser.add_argument("--episodes", type=int, default=8)
    parser.add_argument("--evaluations", type=int, default=60)
    parser.add_argument("--plot", help="draw the planner's paths to this file")
    options = parser.parse_args()
    figure = Figure((2.6 * options.episodes, 3 * len(options.scenarios)), layout="constrained")
    grid = figure.subplots(len(options.scenarios), options.episodes, squeeze=False)
    for name, row in zip(options.scenarios, grid, strict=True):
        scenario, savings, tops_m = load_scenario(name), [], []
        for seed, axes in zip(TEST_SEEDS, row, strict=False):
            episode, path = planned(scenario, seed)
            cost_j = slot_costs_j(scenario, episode, path).sum()
            saved_j = cost_j - polished_j(scenario, episode, path, options.evaluations)
            savings.append(saved_j / (cost_j - flight_floor_j(scenario)))
            tops_m.append(path.position_m[:, 2].max())
            axes.plot(*episode.vehicle_position_m.T[:2].swapaxes(1, 2), color="0.7")
            axes.plot(*episode.grsu_position_m[:2], "k^")
            axes.plot(*path.position_m.T[:2], marker="o", markevery=[0])
            axes.set(
                title=f"{name}, up to {tops_m[-1]:.0f} m", aspect="equal", adjustable="datalim"
            )
        print(f"{name}: saves {np.mean(savings):.2%} on average and {max(savings):.2%} at most;")
        print(f"  the planner's top altitudes are {np.round(tops_m).tolist()} m", flush=True)
    if options.plot:
        figure.savefig(options.plot, dpi=80)


if __name__ == "__main__":
    main()
