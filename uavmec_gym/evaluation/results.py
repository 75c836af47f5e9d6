"""An evaluation's tables, and the choice of the episodes that its report shows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.playing import FLIGHT_KEYS, SLOT_KEYS, Played, recorded_slots
from uavmec_gym.evaluation.summary import Summary
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray

CURVE_KEYS = ("step", "seconds", "cost_j", "split_gap", "missed_share")
GROUND_KEYS = ("x_m", "y_m")
GRSU = "grsu"


@dataclass(frozen=True)
class Results:
    """All that a report is built from.

    Attributes:
        summary: the scores.
        episodes: by policy, a row of totals for each episode.
        slots: by policy and seed, a row for each slot of the episodes that are shown.
        ground: by seed and node, the place of each GRSU, and of each vehicle in those slots.
        curves: by policy, a row for each validation during its training.
        uavs: by policy, seed and UAV from 1, the flight in those slots, if there are several UAVs.
    """

    summary: Summary
    episodes: Mapping[str, Columns]
    slots: Mapping[tuple[str, int], Columns]
    ground: Mapping[tuple[int, str], Columns]
    curves: Mapping[str, Columns]
    uavs: Mapping[tuple[str, int, int], Columns]

    def flights(self, name: str, seed: int) -> list[Columns]:
        """`FLIGHT_KEYS` of each UAV, in an episode that is shown."""
        several = [flight for key, flight in self.uavs.items() if key[:2] == (name, seed)]
        return several or [self.slots[name, seed]]


def yardstick(summary: Summary) -> str | None:
    """The policy that the focus's episodes are judged against. None stands for the floor."""
    return None if summary.planner == summary.focus else summary.planner


def regrets_j(summary: Summary, episodes: Mapping[str, Columns]) -> FloatArray:
    """The focus's cost above its yardstick in each episode."""
    other = yardstick(summary)
    least_j = summary.floor_j if other is None else episodes[other]["cost_j"]
    return episodes[summary.focus]["cost_j"] - least_j


def worst_first(summary: Summary, episodes: Mapping[str, Columns]) -> list[int]:
    """The index of each episode, from the focus's greatest regret to its least."""
    return [int(index) for index in np.argsort(-regrets_j(summary, episodes), kind="stable")]


def shown_seeds(summary: Summary, episodes: Mapping[str, Columns]) -> tuple[int, int]:
    """The seeds of the focus's median episode and of its worst."""
    order = worst_first(summary, episodes)
    return summary.first_seed + order[len(order) // 2], summary.first_seed + order[0]


def slot_columns(played: Played, seed: int) -> Columns:
    """One episode of a policy that was played with `record`."""
    assert played.slots is not None
    return dict(zip(SLOT_KEYS, played.slots[played.seeds.index(seed)].T, strict=True))


def uav_columns(name: str, played: Played, seed: int) -> dict[tuple[str, int, int], Columns]:
    """The entries of `Results.uavs` for the same."""
    assert played.flights is not None
    flights = played.flights[played.seeds.index(seed)].transpose(1, 2, 0)
    return {
        (name, seed, uav): dict(zip(FLIGHT_KEYS, flight, strict=True))
        for uav, flight in enumerate(flights if len(flights) > 1 else (), 1)
    }


def ground_columns(episode: Episode) -> dict[tuple[int, str], Columns]:
    """The places of an episode's GRSUs and vehicles."""
    tracks_m = episode.vehicle_position_m[recorded_slots(len(episode.task_bits))]
    places_m = {
        f"{GRSU} {number}" if number > 1 else GRSU: site_m[None]
        for number, site_m in enumerate(episode.grsu_positions_m, 1)
    } | {f"vehicle {k + 1}": tracks_m[:, k] for k in range(tracks_m.shape[1])}
    return {
        (episode.seed, node): dict(zip(GROUND_KEYS, place_m[:, :2].T, strict=True))
        for node, place_m in places_m.items()
    }
