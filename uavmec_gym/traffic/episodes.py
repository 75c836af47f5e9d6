"""Draw an episode from a scenario and a seed."""

from dataclasses import dataclass, field

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.roads import draw_groups
from uavmec_gym.traffic.seeds import stream_of
from uavmec_gym.traffic.sites import grsu_sites_m, uav_starts
from uavmec_gym.traffic.surroundings import draw_fading, draw_skyline_rad
from uavmec_gym.traffic.tasks import draw_task_bits
from uavmec_gym.traffic.tracks import Tracks, TrafficModel
from uavmec_gym.types import FloatArray


@dataclass(frozen=True)
class Episode:
    """Everything in an episode that no action changes. The arrays are read-only.

    Attributes:
        seed: replays it.
        vehicle_position_m: (slots, vehicles, 3).
        vehicle_velocity_mps: (slots, vehicles, 3).
        task_bits: (slots, vehicles).
        grsu_position_m: (3,), of the first GRSU; `grsu_positions_m` has all.
        uav_start_m: (3,), of the first UAV, as is the next.
        uav_velocity_mps: (3,), in the first slot and along the scenario's own path.
        skyline_rad: (slots, vehicles), the elevation below which a link is blocked, or None.
        fading: (slots, links) of power gains, or None.
        other_uavs: (UAVs - 1, 2, 3), for `uav_starts_m` and `uav_velocities_mps`.
        other_grsus_m: (GRSUs - 1, 3).
    """

    seed: int
    vehicle_position_m: FloatArray
    vehicle_velocity_mps: FloatArray
    task_bits: FloatArray
    grsu_position_m: FloatArray
    uav_start_m: FloatArray
    uav_velocity_mps: FloatArray
    skyline_rad: FloatArray | None = None
    fading: FloatArray | None = None
    other_uavs: FloatArray = field(default_factory=lambda: np.empty((0, 2, 3)))
    other_grsus_m: FloatArray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def grsu_positions_m(self) -> FloatArray:
        """(GRSUs, 3)."""
        return np.concatenate([self.grsu_position_m[None], self.other_grsus_m])

    @property
    def uav_starts_m(self) -> FloatArray:
        """(UAVs, 3)."""
        return np.concatenate([self.uav_start_m[None], self.other_uavs[:, 0]])

    @property
    def uav_velocities_mps(self) -> FloatArray:
        """(UAVs, 3), in the first slot and along the scenario's own paths."""
        return np.concatenate([self.uav_velocity_mps[None], self.other_uavs[:, 1]])

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[type["Episode"], tuple[object, ...]]:
        # Copies go through the constructor, so that they are read-only too.
        return Episode, tuple(vars(self).values())


def draw_episode(scenario: Scenario, seed: int, traffic: TrafficModel | None = None) -> Episode:
    """The episode that `seed` names. `traffic` replaces the scenario's traffic model."""
    if seed < 0:
        raise UavMecError(f"a seed is a whole number from 0 up, got {seed}")
    # Separate streams: changing the traffic model leaves the tasks as they were.
    road_rng, task_rng, site_rng = (_stream(seed, number) for number in range(3))
    if traffic is not None:
        roads = [_checked(traffic(scenario, road_rng), scenario)]
    elif scenario.traffic.file is not None:
        from uavmec_gym.traffic.traces import trace_tracks

        roads = [trace_tracks(scenario, road_rng, stream_of(seed))]
    else:
        roads = draw_groups(scenario, road_rng)

    uavs, grsus_m = uav_starts(scenario, roads), grsu_sites_m(scenario, roads, site_rng)
    position_m = _on_ground([road.position_m for road in roads])
    radio, skyline_rad, fading = scenario.radio, None, None
    if blockage := radio.blockage:
        skyline_rad = draw_skyline_rad(
            blockage, radio.skyline_distance_m, position_m, _stream(seed, 3)
        )
    if radio.rician_k is not None:
        shape = scenario.time.slots, len(system_of(scenario).links)
        fading = draw_fading(radio.rician_k, shape, _stream(seed, 4))
    return Episode(
        seed=seed,
        vehicle_position_m=position_m,
        vehicle_velocity_mps=_on_ground([road.velocity_mps for road in roads]),
        task_bits=draw_task_bits(scenario, task_rng),
        grsu_position_m=grsus_m[0],
        uav_start_m=uavs[0, 0],
        uav_velocity_mps=uavs[0, 1],
        skyline_rad=skyline_rad,
        fading=fading,
        other_uavs=uavs[1:],
        other_grsus_m=grsus_m[1:],
    )


def _stream(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _on_ground(groups: list[FloatArray]) -> FloatArray:
    planar = np.concatenate(groups, axis=1)
    spatial = np.zeros((*planar.shape[:-1], 3))
    spatial[..., 0], spatial[..., 1] = planar[..., 0], planar[..., 1]
    return spatial


def _checked(tracks: object, scenario: Scenario) -> Tracks:
    if not isinstance(tracks, Tracks):
        raise UavMecError(f"a traffic model must return Tracks, got {type(tracks).__name__}")
    shape = (scenario.time.slots, scenario.vehicles.count, 2)
    expected = {"position_m": shape, "velocity_mps": shape, "origin_m": (2,), "heading_rad": ()}
    for name, wanted in expected.items():
        value = getattr(tracks, name)
        if np.shape(value) != wanted or not np.isfinite(value).all():
            raise UavMecError(
                f"the traffic model's {name} must be finite and have the shape {wanted}, "
                f"got the shape {np.shape(value)}"
            )
    return tracks
