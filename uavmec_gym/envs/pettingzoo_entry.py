"""The way in to the PettingZoo env. It can be imported without that extra."""

import importlib.util
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import ScenarioLike
from uavmec_gym.shell import install_advice
from uavmec_gym.traffic.tracks import TrafficModel

if TYPE_CHECKING:
    from uavmec_gym.envs.pettingzoo_env import UavMecParallelEnv


def parallel_env(
    scenario: ScenarioLike = "highway",
    control: str = "joint",
    *,
    overrides: Mapping[str, Any] | None = None,
    traffic: TrafficModel | None = None,
    render_mode: str | None = None,
) -> "UavMecParallelEnv":
    """`UavMec-v0` as a PettingZoo parallel env, with the UAV and each vehicle as agents."""
    env = UavMecEnv(
        scenario, control, overrides=overrides, traffic=traffic, render_mode=render_mode
    )
    return as_parallel_env(env)


def as_parallel_env(env: UavMecEnv) -> "UavMecParallelEnv":
    """Share out an env that exists."""
    if importlib.util.find_spec("pettingzoo") is None:
        raise UavMecError(f"parallel_env needs PettingZoo; run: {install_advice('pettingzoo')}")
    from uavmec_gym.envs.pettingzoo_env import UavMecParallelEnv

    return UavMecParallelEnv(env)
