"""Policies that choose where to fly and leave the split to the oracle."""

import abc
import dataclasses
import math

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
from uavmec_gym.types import FloatArray

# `follow` closes its distance to the vehicles' centre in about this time.
_CATCH_UP_S = 4.0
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

    def __call__(self, observation: object) -> FloatArray:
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
        decision = self.view.oracle_decision(self.serve_bits())
        return dataclasses.replace(decision, velocity_mps=self.steer())

    def serve_bits(self) -> FloatArray | None:
        """How much to take from each queue. None keeps the env's even pace."""
        return None

    @abc.abstractmethod
    def steer(self) -> FloatArray:
        """The velocity wanted for the next slot."""


def level_velocity_mps(episode: Episode, speed_mps: float, turn_rad: float = 0.0) -> FloatArray:
    """Level flight, `turn_rad` to the left of the scenario's own path."""
    heading_rad = math.atan2(episode.uav_velocity_mps[1], episode.uav_velocity_mps[0]) + turn_rad
    return np.array([speed_mps * math.cos(heading_rad), speed_mps * math.sin(heading_rad), 0.0])


class OwnPath(Pilot):
    """Algorithm 1 on the scenario's own path."""

    def steer(self) -> FloatArray:
        """The own path's velocity."""
        return self.view.episode.uav_velocity_mps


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
        x, y, _ = self.view.uav_velocity_mps
        least_mps = system_of(self.view.scenario).uav["min_speed_mps"]
        left: FloatArray = np.array([-y, x, 0.0]) * least_mps / max(math.hypot(x, y), 1e-9)
        return left


class Follow(Pilot):
    """Stay above the vehicles' centre, at `altitude_m` or else at the altitude of the start."""

    def __init__(self, altitude_m: float | None = None) -> None:
        self.altitude_m = altitude_m

    def steer(self) -> FloatArray:
        """Their mean velocity, and a pull toward them."""
        episode, slot = self.view.episode, self.view.slot
        offset_m = episode.vehicle_position_m[slot].mean(axis=0) - self.view.uav_position_m
        wanted: FloatArray = (
            episode.vehicle_velocity_mps[slot].mean(axis=0) + offset_m / _CATCH_UP_S
        )
        if self.altitude_m is None:
            wanted[2] = 0.0
        else:
            # The climb ends gently, since overshooting would cost as much again.
            rise_m, uav = (
                self.altitude_m - self.view.uav_position_m[2],
                system_of(self.view.scenario).uav,
            )
            wanted[2] = rise_m / (
                3 * uav["slot_s"] + uav["max_climb_mps"] * uav["slot_s"] / uav["max_change_mps"]
            )
        return wanted
