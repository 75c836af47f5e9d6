"""A quick comparison of a trained agent with the planner, on validation episodes."""

from uavmec_agents import load_policy
from uavmec_agents.runs import Run
from uavmec_baselines import make_baseline
from uavmec_gym.evaluation.metrics import defined, excess_gap
from uavmec_gym.evaluation.playing import play
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

# The planner is slow, so it gets about this many vehicle-slots.
_PLANNED_VEHICLE_SLOTS = 2400
_MOST_EPISODES = 8


def affordable_episodes(run: Run) -> int:
    """How many of the validation episodes to compare on."""
    affordable = _PLANNED_VEHICLE_SLOTS // (run.scenario.vehicles.count * run.scenario.time.slots)
    return min(affordable or 1, _MOST_EPISODES, run.hyperparameters.validation_episodes)


def validation_gap(run: Run, episodes: int) -> float | None:
    """The excess gap on the first `episodes`."""
    agent_j, planner_j = (
        play(policy, run.scenario, VALIDATION_SEEDS[:episodes]).cost_j
        for policy in (load_policy(run.path), make_baseline("planner", run.scenario))
    )
    return defined(excess_gap(agent_j, planner_j, flight_floor_j(run.scenario)))
