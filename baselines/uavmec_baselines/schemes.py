"""Policies that fly the scenario's own path and split by a rule, and the random policy."""

import math
from typing import Any

import numpy as np

from uavmec_baselines.pilots import Baseline
from uavmec_gym.envs.decisions import Decision, decision_of
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.scenario.changes import require_the_papers_slot
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.equal_shares import equal_shares
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.slot import optimal_allocations


class FixedSplit(Baseline):
    """The same shares of every task, with optimal powers and times."""

    def __init__(self, local_share: float, uav_share: float) -> None:
        self.local_share, self.uav_share = local_share, uav_share

    def decide(self) -> Decision:
        """The shares of what this slot serves."""
        view, bits = self.view, self.view.pace_bits
        chosen = view.oracle_decision().association if view.layout.uavs > 1 else None
        shares = self.local_share * bits, self.uav_share * bits
        return Decision(view.episode.uav_velocities_mps, *shares, association=chosen)


class NonOptimized(Baseline):
    """The paper's non-optimized scheme: equal shares, at full power."""

    control = "full"

    def decide(self) -> Decision:
        """`equal_shares` for this slot."""
        view = self.view
        system, own_mps = system_of(view.scenario), view.episode.uav_velocity_mps
        problem = Problem(
            system.services, view.task_bits[None], view.channel_gains[None], np.zeros(1)
        )
        return decision_of(system, system.services, equal_shares(problem)[0], own_mps)


class SingleRoute(Baseline):
    """Algorithm 1 with one route; what that cannot serve is missed."""

    def __init__(self, route: str, scenario: Scenario) -> None:
        self._route, self.control = route, "joint" if scenario.offload.whole_tasks else "full"
        self._serve(scenario)

    def _serve(self, scenario: Scenario) -> None:
        if self._route not in scenario.offload.routes:
            raise UavMecError(f"the route '{self._route}' is not in this scenario's offload.routes")
        if self.control == "full":
            cure = f"play `oracle` with offload.routes={self._route}"
            require_the_papers_slot(scenario, f"the baseline {self._route}-only", cure)
        elif not scenario.offload.whole_tasks:
            raise UavMecError("this baseline is for whole tasks; give make_baseline this scenario")
        self._system = system_of(load_scenario(scenario, {"offload.routes": self._route}))

    def begin_episode(self, view: EpisodeView) -> None:
        """Take the constants of the env's scenario."""
        super().begin_episode(view)
        self._serve(view.scenario)

    def decide(self) -> Decision:
        """The optimum of this slot on the one route."""
        view = self.view
        slot = view.channel_gains[None], view.task_bits[None]
        services = seated(self._system, *slot)[0]
        best = optimal_allocations(services, *slot, may_miss=True)[0]
        return decision_of(self._system, services, best, view.episode.uav_velocities_mps)


class Random:
    """Uniformly random actions, seeded by the episode. It plays in the evaluation's mode."""

    def begin_episode(self, view: EpisodeView) -> None:
        """Seed the actions."""
        self._rng = np.random.default_rng([view.episode.seed, 1])
        self._layout = view.layout

    def __call__(self, observation: object) -> Any:
        """The next action."""
        if choices := self._layout.choices:
            return self._rng.integers(math.prod(choices))
        return self._rng.uniform(-1, 1, self._layout.action_size)
