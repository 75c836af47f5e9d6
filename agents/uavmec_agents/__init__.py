"""Stable-Baselines3 training, run folders and the shipped agents.

Each public name is loaded when it is first used, so importing this package loads no torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavmec_agents.callback import ValidationCallback
    from uavmec_agents.runs.loading import load_policy, pretrained
    from uavmec_agents.training.exporting import load_model
    from uavmec_agents.training.vec_env import UavMecVecEnv

__all__ = ["UavMecVecEnv", "ValidationCallback", "load_model", "load_policy", "pretrained"]

_HOMES = {
    "UavMecVecEnv": "training.vec_env",
    "ValidationCallback": "callback",
    "load_model": "training.exporting",
    "load_policy": "runs.loading",
    "pretrained": "runs.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
