"""A Gymnasium environment for UAV-aided edge computing with massive MIMO, with an exact oracle.

Importing this package registers `UavMec-v0` and the tasks. A public name is loaded when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from uavmec_gym.errors import ActionError, ScenarioError, UavMecError
from uavmec_gym.tasks import register_envs
from uavmec_gym.version import __version__

if TYPE_CHECKING:
    from uavmec_gym.envs.decisions import Decision
    from uavmec_gym.envs.layout import SCENE_FEATURES, VEHICLE_FEATURES
    from uavmec_gym.envs.pettingzoo_entry import parallel_env
    from uavmec_gym.envs.single import UavMecEnv
    from uavmec_gym.envs.vector import UavMecVectorEnv
    from uavmec_gym.envs.view import EpisodeView
    from uavmec_gym.evaluation.curves import validate
    from uavmec_gym.evaluation.policy import Team, Trained
    from uavmec_gym.experiments.evaluating import evaluate, evaluate_tasks
    from uavmec_gym.scenario import Scenario, load_scenario
    from uavmec_gym.solver.solving import Solution, solve
    from uavmec_gym.traffic.episodes import Episode
    from uavmec_gym.traffic.traces import write_trace
    from uavmec_gym.traffic.tracks import Tracks

__all__ = [
    "SCENE_FEATURES",
    "VEHICLE_FEATURES",
    "ActionError",
    "Decision",
    "Episode",
    "EpisodeView",
    "Scenario",
    "ScenarioError",
    "Solution",
    "Team",
    "Tracks",
    "Trained",
    "UavMecEnv",
    "UavMecError",
    "UavMecVectorEnv",
    "__version__",
    "evaluate",
    "evaluate_tasks",
    "load_scenario",
    "parallel_env",
    "solve",
    "validate",
    "write_trace",
]

_HOMES = {
    "SCENE_FEATURES": "envs.layout",
    "VEHICLE_FEATURES": "envs.layout",
    "Decision": "envs.decisions",
    "Episode": "traffic.episodes",
    "EpisodeView": "envs.view",
    "Scenario": "scenario",
    "Solution": "solver.solving",
    "Team": "evaluation.policy",
    "Tracks": "traffic.tracks",
    "Trained": "evaluation.policy",
    "UavMecEnv": "envs.single",
    "UavMecVectorEnv": "envs.vector",
    "evaluate": "experiments.evaluating",
    "evaluate_tasks": "experiments.evaluating",
    "load_scenario": "scenario",
    "parallel_env": "envs.pettingzoo_entry",
    "solve": "solver.solving",
    "write_trace": "traffic.traces",
    "validate": "evaluation.curves",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


register_envs()
