"""The single env's action and observation, shared out among PettingZoo agents."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from uavmec_gym.envs.actions import checked_actions
from uavmec_gym.envs.agent_parts import EqualUavs, Parts, UavAndVehicles
from uavmec_gym.envs.binary import checked_choices
from uavmec_gym.envs.observations import BOUND
from uavmec_gym.envs.single import Observation, UavMecEnv
from uavmec_gym.errors import ActionError, suggest

Observations: TypeAlias = dict[str, Observation]
Infos: TypeAlias = dict[str, dict[str, Any]]


class UavMecParallelEnv(ParallelEnv):  # type: ignore[misc]
    """A team with one reward, the single env's. Make it with `parallel_env`.

    | Agent | Absent in | Acts on | Sees | Its `own_cost_j` |
    | --- | --- | --- | --- | --- |
    | `uav` | `split` | the motion | everything | `flight_j` |
    | `vehicle_0`, ... | `motion` | its own part | the scene and itself | serving its task |

    With several UAVs the agents are `uav_0`, `uav_1` and so on, with equal spaces: see `EqualUavs`.
    Each agent's info holds the whole ledger too. `state()` is the single env's observation.
    """

    metadata: dict[str, Any] = UavMecEnv.metadata | {"name": "uavmec_v0"}

    def __init__(self, env: UavMecEnv) -> None:
        self._env, self.view, self.render_mode = env, env.view, env.render_mode
        self.scenario, self.metadata = env.scenario, self.metadata | env.metadata
        self.layout = env.layout
        self._parts: Parts = (EqualUavs if env.layout.uavs > 1 else UavAndVehicles)(env._simulation)
        self._seen, self.action_spaces = self._parts.seen, self._parts.action_spaces
        self._state: Observation | None = None
        self.possible_agents = list(self._seen)
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces = {
            agent: spaces.Box(-BOUND, BOUND, seen.shape, np.float32)
            for agent, seen in self._seen.items()
        }

    @property
    def reward_scale_j(self) -> float:
        """Joules per unit of reward."""
        return self._env.reward_scale_j

    def observation_space(self, agent: str) -> spaces.Box:
        """One agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """One agent's actions."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start the episode that the single env starts with this seed."""
        observation, _ = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._share(observation), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one slot, with an action from every agent."""
        agents = self.agents
        if not agents:
            raise ResetNeeded("the episode is over or has not begun; call reset() before step()")
        observation, reward, ended, cut, ledger = self._env.step(self._joined(actions))
        own_j = dict(zip(agents, self._parts.own_costs_j(), strict=True))
        if ended:
            self.agents = []
        return (
            self._share(observation),
            dict.fromkeys(agents, reward),
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, cut),
            {agent: ledger | {"own_cost_j": own_j[agent]} for agent in agents},
        )

    def _share(self, observation: Observation) -> Observations:
        self._state = observation
        return {agent: observation[seen] for agent, seen in self._seen.items()}

    def _joined(self, actions: Mapping[str, Any]) -> Any:
        if not isinstance(actions, Mapping):
            raise ActionError(f"step takes a dict from agent to action, got {actions!r}")
        for agent in actions.keys() - self._seen.keys():
            raise ActionError(f"unknown agent {agent!r}; {suggest(str(agent), self._seen)}")
        parts: list[Any] = []
        for agent, space in self.action_spaces.items():
            if agent not in actions:
                raise ActionError(f"no action for {agent!r}; every agent acts in every slot")
            try:
                if isinstance(space, spaces.Discrete):
                    parts.append(checked_choices(actions[agent], (), int(space.n)))
                else:
                    parts.append(checked_actions(actions[agent], space.shape or ()))
            except ActionError as error:
                raise ActionError(f"{agent}: {error}") from None
        return self._parts.joined(parts)

    def state(self) -> Observation:
        """The single env's observation, for a central critic."""
        if self._state is None:
            raise ResetNeeded("there is no episode yet; call reset() first")
        return self._state.copy()

    def render(self) -> Any:
        """The single env's picture."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()
