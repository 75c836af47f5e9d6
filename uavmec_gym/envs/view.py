"""A read-only view of a running episode, for baselines and hand-written policies."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from uavmec_gym.envs import decisions
from uavmec_gym.envs.decisions import Decision
from uavmec_gym.envs.layout import Layout
from uavmec_gym.envs.ledger import is_blocked
from uavmec_gym.envs.queueing import due_bits
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.physics.seating import link_of, relay_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Indices, Records

_NO_EPISODE = "there is no episode yet; call reset() first"


def latencies_s(scenario: Scenario, allocations: Records, served_bits: FloatArray) -> FloatArray:
    """From arrival to end, for (..., deadline) served bits that had waited 0, 1, ... slots."""
    ages = np.arange(served_bits.shape[-1])
    latency_s: FloatArray = allocations["duration_s"][..., None] + scenario.time.slot_s * ages
    return latency_s


def simulation_of(view: "EpisodeView") -> Simulation:
    """What a view shows, for this package's own use."""
    return view._simulation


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
        """(3,), of the first UAV in this slot."""
        return np.array(self._simulation.batch.flights["position_m"][self._env, self.slot, 0])

    @property
    def uav_velocity_mps(self) -> FloatArray:
        """(3,), of the first UAV in this slot."""
        return np.array(self._simulation.batch.flights["velocity_mps"][self._env, self.slot, 0])

    @property
    def uav_positions_m(self) -> FloatArray:
        """(UAVs, 3), in this slot."""
        return np.array(self._simulation.batch.flights["position_m"][self._env, self.slot])

    @property
    def uav_velocities_mps(self) -> FloatArray:
        """(UAVs, 3), in this slot."""
        return np.array(self._simulation.batch.flights["velocity_mps"][self._env, self.slot])

    @property
    def association(self) -> Indices:
        """(vehicles,): the UAV that served each in the slot just played; at first, the nearest."""
        network = self._running().network
        if network is None:
            return np.zeros(self.layout.vehicles, np.int64)
        return np.array(network.association[self._env])

    @property
    def relay_grsus(self) -> Indices:
        """(UAVs,): the GRSU that each relays to in this slot."""
        system, gains = self._simulation.system, self.channel_gains
        relays = [relay_of(system, gains, u) for u in range(self.layout.uavs)]
        grsus: Indices = system.links["ground"][relays] - self.layout.vehicles
        return grsus

    @property
    def task_bits(self) -> FloatArray:
        """(vehicles,), in this slot."""
        return np.array(self.episode.task_bits[self.slot])

    @property
    def queue_bits(self) -> FloatArray:
        """(vehicles, deadline): the bits that have waited 0, 1, ... slots, the task first."""
        return self._own(self._simulation.batch.queues)

    @property
    def pace_bits(self) -> FloatArray:
        """(vehicles,): what the env takes from each queue if the action does not say."""
        return self._own(self._simulation.batch.pace_bits)

    @property
    def blocked(self) -> NDArray[np.bool_]:
        """(vehicles,): whether buildings block the link to its UAV in this slot."""
        system, batch, slot = self._simulation.system, self._simulation.batch, self.slot
        if self.episode.skyline_rad is None:
            return np.zeros(len(system.services), bool)
        links = [link_of(system, u, k) for k, u in enumerate(self.association.tolist())]
        return np.array([is_blocked(system, batch, self._env, slot, link) for link in links])

    @property
    def last_latencies(self) -> tuple[FloatArray, FloatArray]:
        """Seconds from arrival to end, and the bits that took so long, in the slot just played."""
        bits = self._played(self._simulation.batch.served_bits)
        return latencies_s(self.scenario, self.last_allocation, bits).ravel(), bits.ravel()

    @property
    def channel_gains(self) -> FloatArray:
        """(links, modes) of squared singular values: each UAV's to the vehicles, then the GRSUs."""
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
        self._running()
        # Of NumPy's ways to copy records, this is the fastest.
        own: Records = rows.take(self._env, axis=0)
        return own

    def _running(self) -> Simulation:
        if self._simulation.episodes[self._env] is None:
            raise ResetNeeded(_NO_EPISODE)
        return self._simulation

    def _played(self, allocations: Records) -> Records:
        own = self._own(allocations)
        # A reset leaves the last episode's records in the batch.
        return own if self._simulation.batch.slot[self._env] else np.zeros_like(own)

    def optimum_j(self) -> float:
        """After the last slot: the least cost without flight on the path that was flown.

        It is the sum of `oracle_cost_j`, except with a queue, where it also chooses when to serve.
        With several UAVs too, it keeps each slot's association as the oracle chose it.
        """
        return self._simulation.optimum_j(self._env)

    def oracle_decision(
        self, serve_bits: ArrayLike | None = None, association: ArrayLike | None = None
    ) -> Decision:
        """Algorithm 1's answer for this slot, with the velocity of the scenario's own path.

        From a queue it takes `serve_bits` as far as the queue allows, or keeps an even pace.
        It keeps `association` if that is given, and otherwise finds the best.
        """
        own_mps, (queues, left) = (
            self.episode.uav_velocities_mps,
            self._simulation.queues(self._env),
        )
        if serve_bits is None:
            bits = self.pace_bits
        else:
            due, wanted = (
                [due_bits(queue, left, 1) for queue in queues],
                Decision(serve_bits=serve_bits),
            )
            bits = np.clip(
                decisions.part_of(wanted, "serve_bits", (len(due),)), due, queues.sum(axis=1)
            )
        simulation, chosen = self._simulation, None
        if association is not None:
            chosen = decisions.association_in(
                simulation, self._env, Decision(association=association)
            )
        services = simulation.services(self._env, bits, chosen)
        best = optimal_allocations(services, self.channel_gains[None], bits[None], may_miss=True)
        decision = decisions.decision_of(simulation.system, services, best[0], own_mps)
        return replace(decision, serve_bits=bits) if queues.shape[1] > 1 else decision

    def to_action(self, decision: Decision) -> Any:
        """The action for `decision` in this slot; what is out of range is clipped."""
        return decisions.to_action(self._running(), self._env, decision)

    def to_decision(self, action: Any) -> Decision:
        """What `action` would mean in this slot."""
        return decisions.to_decision(self._running(), self._env, action)
