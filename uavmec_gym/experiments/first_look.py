"""A quick comparison of a trained agent with the planner, on validation episodes."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from uavmec_agents import load_policy
from uavmec_agents.runs import Run
from uavmec_baselines import make_baseline
from uavmec_baselines.paths.objective import path_cost_j
from uavmec_baselines.planner import Planner
from uavmec_baselines.workers import working
from uavmec_gym.envs.layout import played_scenario
from uavmec_gym.envs.threads import usable_cores
from uavmec_gym.evaluation.metrics import defined, excess_gap
from uavmec_gym.evaluation.playing import play
from uavmec_gym.physics.compiled import is_due
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

# The planner is slow, so it gets about this many vehicle-slots.
_PLANNED_VEHICLE_SLOTS = 2400
_MOST_EPISODES = 8


def affordable_episodes(run: Run) -> int:
    """How many of the validation episodes to compare on."""
    affordable = _PLANNED_VEHICLE_SLOTS // (run.scenario.vehicles.count * run.scenario.time.slots)
    return min(affordable or 1, _MOST_EPISODES, run.hyperparameters.validation_episodes)


def compiling_ahead(run: Run) -> AbstractContextManager[None]:
    """In an install's first run, another core compiles the planner while the agent trains."""
    shares = [VALIDATION_SEEDS[:1]] if usable_cores() > 1 and is_due(path_cost_j) else []
    return working(Planner, played_scenario(run.scenario, run.control), shares)


def validation_gap(run: Run, episodes: int, advance: Callable[[int], object]) -> float | None:
    """The excess gap on the first `episodes`. `advance` is told how many more are planned."""
    scenario = played_scenario(run.scenario, run.control)
    seeds, cores = VALIDATION_SEEDS[:episodes], usable_cores()
    agent_j = play(load_policy(run.path), scenario, seeds).cost_j
    planner, planner_j = make_baseline("planner", scenario), 0.0
    # The planner is silent until it has planned all that it is given, so it gets one for each core.
    for first in range(0, episodes, cores):
        some = seeds[first : first + cores]
        planner_j += play(planner, scenario, some).cost_j * len(some) / episodes
        advance(len(some))
    return defined(excess_gap(agent_j, planner_j, flight_floor_j(scenario)))
