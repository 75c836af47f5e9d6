"""A read-only view of a running episode, for baselines and hand-written policies."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from uavmec_gym.envs import actions
from uavmec_gym.envs.actions import Decision
from uavmec_gym.envs.layout import Layout
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Records

_NO_EPISODE = "there is no episode yet; call reset() first"


class EpisodeView:
    """One env in physical units. It follows the env through steps and resets; arrays are copies.

    `episode` holds the future too. A policy that is to be compared with agents reads only the
    slots up to `slot`.
    """

    def __init__(self, simulation: Simulation, env: int = 0) -> None:
        self._simulation, self._env = simulation, env

    @property
    def scenario(self) -> Scenario:
        """The settings."""
        return self._simulation.scenario

    @property
    def control(self) -> str:
        """The env's `control` mode."""
        return self._simulation.control

    @property
    def layout(self) -> Layout:
        """The names of the numbers in an observation and in an action."""
        return self._simulation.layout

    @property
    def traffic(self) -> TrafficModel | None:
        """The traffic model that the env was given in place of the scenario's."""
        return self._simulation.traffic

    @property
    def episode(self) -> Episode:
        """Traffic, tasks and sites of the whole episode."""
        episode = self._simulation.episodes[self._env]
        if episode is None:
            raise ResetNeeded(_NO_EPISODE)
        return episode

    @property
    def slot(self) -> int:
        """The slot that the next action is for, from 0. It stays on the last one at the end."""
        slot = int(self._simulation.batch.slot[self._env])
        return min(slot, len(self.episode.task_bits) - 1)

    @property
    def uav_position_m(self) -> FloatArray:
        """(3,), in this slot."""
        return self._own(self._simulation.batch.flights["position_m"][:, 0])

    @property
    def uav_velocity_mps(self) -> FloatArray:
        """(3,), in this slot."""
        return self._own(self._simulation.batch.flights["velocity_mps"][:, 0])

    @property
    def task_bits(self) -> FloatArray:
        """(vehicles,), in this slot."""
        return np.array(self.episode.task_bits[self.slot])

    @property
    def channel_gains(self) -> FloatArray:
        """(vehicles + 1, modes): each link's squared singular values, the relay link's last."""
        return self._own(self._simulation.batch.gains)

    @property
    def last_allocation(self) -> Records:
        """(vehicles,) records of the bits, times, powers and joules of the slot just played.

        They are zero before an episode's first step.
        """
        allocations = self._played(self._simulation.batch.allocations)
        if self.control == "full":
            # Nothing was optimised, so there are no multipliers.
            allocations["multipliers"] = 0.0
        return allocations

    @property
    def last_oracle_allocation(self) -> Records:
        """What the oracle would have done in the slot just played, at the same place."""
        return self._played(self._simulation.batch.oracle_allocations)

    def _own(self, rows: Records) -> Records:
        """A copy of this env's row, which means something only in an episode."""
        if self._simulation.episodes[self._env] is None:
            raise ResetNeeded(_NO_EPISODE)
        return np.array(rows[self._env])

    def _played(self, allocations: Records) -> Records:
        own = self._own(allocations)
        # A reset leaves the last episode's records in the batch.
        return own if self._simulation.batch.slot[self._env] else np.zeros_like(own)

    def oracle_decision(self) -> Decision:
        """Algorithm 1's answer for this slot, with the velocity of the scenario's own path."""
        services = self._simulation.system.services
        allocations = optimal_allocations(
            services, self.channel_gains[None], self.task_bits[None], may_miss=True
        )
        return actions.decision_of(allocations[0], self.episode.uav_velocity_mps)

    def to_action(self, decision: Decision) -> FloatArray:
        """The action for `decision` in this slot; what is out of range is clipped."""
        simulation = self._simulation
        return actions.to_action(simulation.system, simulation.layout, self.task_bits, decision)

    def to_decision(self, action: Any) -> Decision:
        """What `action` would mean in this slot."""
        simulation = self._simulation
        return actions.to_decision(simulation.system, simulation.layout, self.task_bits, action)
