"""Stable-Baselines3's `VecEnv` over the batched simulation."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.state import SlotCosts
from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.scenario import ScenarioLike, load_scenario
from uavmec_gym.traffic.seeds import draw_training_seed


class UavMecVecEnv(VecEnv):
    """`envs` training episodes, stepped in compiled code on `threads` threads (default: all).

    The episodes follow from `seed` and `resumes`, the number of times that training has started
    again. No two pairs share an episode, and none plays a validation or test episode.
    Each `twins` envs in a row play the same episodes.

    Infos are empty until an episode's last step, which has `terminal_observation` and `episode`:
    the return `r`, the length `l` and `cost_j`. Each slot's ledger is in `simulation.batch`.
    Set `cost_log` to a list, and each step appends its `SlotCosts` to it.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "highway",
        control: str = "joint",
        envs: int = 1,
        seed: int = 0,
        threads: int | None = None,
        *,
        resumes: int = 0,
        twins: int = 1,
    ) -> None:
        for name, value in (("seed", seed), ("resumes", resumes)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise UavMecError(f"{name} must be a whole number from 0 up, got {value!r}")
        if twins < 1 or envs % twins:
            raise UavMecError(f"envs ({envs}) must be a multiple of twins ({twins})")
        self.twins = twins
        self.simulation = simulation = Simulation(load_scenario(scenario), control, envs, threads)
        self.layout, self.render_mode = simulation.layout, None
        self.cost_log: list[SlotCosts] | None = None
        super().__init__(envs, simulation.observation_space(), simulation.action_space())
        self._generators = [
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(resumes, env // twins)))
            for env in range(envs)
        ]
        self._returns, self._costs_j = np.zeros(envs), np.zeros(envs)
        self._actions: NDArray[Any] = np.zeros(simulation.action_shape)

    def seed(self, seed: int | None = None) -> Sequence[None]:
        """Do nothing. SB3 would give env i the seed `seed + i`, so runs would share episodes."""
        return [None] * self.num_envs

    def reset(self) -> NDArray[np.float32]:
        """Start the next episode in every env."""
        self.simulation.begin(dict(enumerate(map(draw_training_seed, self._generators))))
        self._returns[:] = self._costs_j[:] = 0.0
        return self.simulation.batch.observations.copy()

    def step_async(self, actions: NDArray[Any]) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot. Episodes are equally long, so all of them end and restart together."""
        simulation = self.simulation
        simulation.step(self._actions)
        if self.cost_log is not None:
            self.cost_log.append(simulation.slot_costs())
        rewards, ended = simulation.rewards(), simulation.done
        self._returns += rewards
        self._costs_j += simulation.batch.ledgers["cost_j"]
        observations = simulation.batch.observations.copy()
        if not ended[0]:
            return observations, rewards.astype(np.float32), ended, [{} for _ in ended]
        slots = simulation.scenario.time.slots
        infos = [
            {
                "terminal_observation": last,
                "TimeLimit.truncated": False,
                "episode": {"r": total, "l": slots, "cost_j": cost_j},
            }
            for last, total, cost_j in zip(
                observations, self._returns.tolist(), self._costs_j.tolist(), strict=True
            )
        ]
        return self.reset(), rewards.astype(np.float32), ended, infos

    def path_rewards(self, costs: SlotCosts) -> NDArray[Any]:
        """The reward that paths alone earn: the floor less their flight and the oracle's cost."""
        scenario = self.simulation.scenario
        cost_j = costs.oracle_j.sum(axis=-1) + costs.path_j.sum(axis=-1)
        floor_j = flight_floor_j(scenario) / scenario.time.slots
        rewards: NDArray[Any] = (floor_j - cost_j) / self.simulation.reward_scale_j
        return rewards

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The batch's attribute, once for each env: there are no separate env objects."""
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: a scenario is frozen."""
        raise UavMecError(f"cannot set '{attr_name}'; make a new env with another scenario")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Refuse: there are no separate env objects."""
        raise UavMecError(f"cannot call '{method_name}' on one env of a batch; use `simulation`")

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """No env of the batch has a Gymnasium wrapper."""
        return [False for _ in self._get_indices(indices)]
