"""Policies that choose where to fly and leave the split to the oracle."""

import abc
import dataclasses
import math
from typing import Any

import numpy as np

from uavmec_gym.envs.decisions import Decision
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.flight import least_power_speed_mps
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.scenario.changes import differing_keys
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Indices

# `follow` closes its distance to the vehicles' centre in about this time.
_CATCH_UP_S = 4.0
_LOOK_AHEAD_S = 1.5
_HARMLESS = ("name", "description", "reward.scale_j", "offload.whole_tasks")


class Baseline(abc.ABC):
    """A policy that reads the env's view in place of the observation."""

    control = "joint"
    view: EpisodeView
    # The scenario and traffic model whose constants it holds, if it holds any.
    made_for: tuple[Scenario, TrafficModel | None] | None = None

    def begin_episode(self, view: EpisodeView) -> None:
        """Call this after each `env.reset`, with `env.unwrapped.view`."""
        if self.made_for is not None:
            scenario, traffic = self.made_for
            other = [key for key in differing_keys(scenario, view.scenario) if key not in _HARMLESS]
            other += ["the traffic model"] * (traffic != view.traffic)
            if other:
                raise UavMecError(
                    f"this baseline was made for '{scenario.name}', and the env differs in "
                    f"{', '.join(other[:3])}; give make_baseline the env's scenario and traffic"
                )
        self.view = view

    def __call__(self, observation: object) -> Any:
        """The action for the view's slot."""
        return self.view.to_action(self.decide())

    @abc.abstractmethod
    def decide(self) -> Decision:
        """The decision for the view's slot."""


class Pilot(Baseline):
    """Algorithm 1's split, wherever `steer` flies. It plays in any `control` mode."""

    def decide(self) -> Decision:
        """The oracle's decision, with this pilot's velocity."""
        if self.view.control == "motion":
            return Decision(self.steer())
        decision = self.view.oracle_decision(self.serve_bits(), self.association())
        return dataclasses.replace(decision, velocity_mps=self.steer())

    def serve_bits(self) -> FloatArray | None:
        """How much to take from each queue. None keeps the env's even pace."""
        return None

    def association(self) -> Indices | None:
        """The UAV that serves each vehicle. None leaves it to the oracle."""
        return None

    @abc.abstractmethod
    def steer(self) -> FloatArray:
        """The velocities wanted for the next slot, (UAVs, 3)."""


def level_velocity_mps(episode: Episode, speed_mps: float, turn_rad: float = 0.0) -> FloatArray:
    """(UAVs, 3): level flight, `turn_rad` to the left of the scenario's own paths."""
    headings = [math.atan2(y, x) + turn_rad for x, y, _ in episode.uav_velocities_mps]
    return np.array([[speed_mps * math.cos(h), speed_mps * math.sin(h), 0.0] for h in headings])


class OwnPath(Pilot):
    """Algorithm 1 on the scenario's own path."""

    def steer(self) -> FloatArray:
        """The own path's velocity."""
        return self.view.episode.uav_velocities_mps


class Straight(Pilot):
    """Level flight at one velocity; by default the cheapest speed, along the own path."""

    def __init__(self, speed_mps: float | None = None, turn_rad: float = 0.0) -> None:
        self.speed_mps, self.turn_rad = speed_mps, turn_rad

    def begin_episode(self, view: EpisodeView) -> None:
        """Fix the velocity."""
        super().begin_episode(view)
        speed_mps = self.speed_mps
        if speed_mps is None:
            speed_mps = least_power_speed_mps(system_of(view.scenario).uav)
        self._velocity_mps = level_velocity_mps(view.episode, speed_mps, self.turn_rad)

    def steer(self) -> FloatArray:
        """The one velocity."""
        return self._velocity_mps


class Hover(Pilot):
    """Stop. A fixed wing cannot, and circles at its stall speed."""

    def steer(self) -> FloatArray:
        """Zero, or a left turn at the least speed."""
        least_mps, wanted = system_of(self.view.scenario).uav["min_speed_mps"], []
        for x, y, _ in self.view.uav_velocities_mps:
            wanted.append(np.array([-y, x, 0.0]) * least_mps / max(math.hypot(x, y), 1e-9))
        return np.array(wanted)


class Follow(Pilot):
    """Stay above the vehicles' centre, at `altitude_m` or else at the altitude of the start.

    Of several UAVs, each follows the cluster of vehicles that are nearest to it, as in k-means.
    """

    def __init__(self, altitude_m: float | None = None) -> None:
        self.altitude_m = altitude_m

    def steer(self) -> FloatArray:
        """Their mean velocity, a pull toward them, and a push away from other UAVs."""
        view, uav = self.view, system_of(self.view.scenario).uav
        cars_m, uavs_m = view.episode.vehicle_position_m[view.slot], view.uav_positions_m
        cars_mps, wanted = view.episode.vehicle_velocity_mps[view.slot], np.empty_like(uavs_m)
        ranges_m = _ranges_m(view)
        for u, here_m in enumerate(uavs_m):
            own = ranges_m.argmin(axis=0) == u
            own = own if own.any() else ranges_m[u] == ranges_m[u].min()
            offset_m = cars_m[own].mean(axis=0) - here_m
            wanted[u] = cars_mps[own].mean(axis=0) + offset_m / _CATCH_UP_S
        if len(uavs_m) > 1:
            wanted += _avoiding_mps(uavs_m, view.uav_velocities_mps, uav["min_separation_m"])
        wanted[:, 2] = 0.0
        if self.altitude_m is not None:
            # The climb ends gently, since overshooting would cost as much again.
            ending_s = uav["slot_s"] * (3 + uav["max_climb_mps"] / uav["max_change_mps"])
            wanted[:, 2] = (self.altitude_m - uavs_m[:, 2]) / ending_s
        return wanted


class NearestUav(Follow):
    """Flies as `Follow`, and gives each vehicle to its nearest UAV."""

    def association(self) -> Indices:
        """By distance alone."""
        nearest: Indices = _ranges_m(self.view).argmin(axis=0)
        return nearest


def _ranges_m(view: EpisodeView) -> FloatArray:
    """(UAVs, vehicles)."""
    apart_m = view.episode.vehicle_position_m[view.slot] - view.uav_positions_m[:, None]
    ranges_m: FloatArray = np.linalg.norm(apart_m, axis=-1)
    return ranges_m


def _avoiding_mps(position_m: FloatArray, velocity_mps: FloatArray, least_m: float) -> FloatArray:
    """Steer each pair apart at the place where they will soon be nearest."""
    apart_m, drift_mps = (v[:, None] - v for v in (position_m, velocity_mps))
    soon_s = -(apart_m * drift_mps).sum(axis=-1) / ((drift_mps**2).sum(axis=-1) + 1e-9)
    miss_m = apart_m + soon_s.clip(0, _LOOK_AHEAD_S)[..., None] * drift_mps
    length_m = np.linalg.norm(miss_m, axis=-1, keepdims=True) + 1e-9
    short_m = miss_m / length_m * (1.5 * least_m - length_m).clip(0)
    push_mps: FloatArray = short_m.sum(axis=1) / _LOOK_AHEAD_S
    return push_mps
