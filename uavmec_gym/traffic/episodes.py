"""Draw an episode from a scenario and a seed."""

import math
from dataclasses import dataclass

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.system import system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.roads import MODELS
from uavmec_gym.traffic.seeds import stream_of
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
        grsu_position_m: (3,).
        uav_start_m: (3,).
        uav_velocity_mps: (3,), in the first slot and along the scenario's own path.
        skyline_rad: (slots, vehicles), the elevation below which a link is blocked, or None.
        fading: (slots, links) of power gains, or None.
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
        tracks = _checked(traffic(scenario, road_rng), scenario)
    elif scenario.traffic.file is not None:
        from uavmec_gym.traffic.traces import trace_tracks

        tracks = trace_tracks(scenario, road_rng, stream_of(seed))
    else:
        tracks = MODELS[scenario.traffic.model](scenario, road_rng)

    uav = scenario.uav
    start_m = uav.start_m or tracks.origin_m
    heading_rad, climb_rad = tracks.heading_rad + uav.heading_rad, uav.climb_angle_rad
    level = math.cos(climb_rad)
    direction = [math.cos(heading_rad) * level, math.sin(heading_rad) * level, math.sin(climb_rad)]
    radio, position_m, skyline_rad, fading = (
        scenario.radio,
        _on_ground(tracks.position_m),
        None,
        None,
    )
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
        vehicle_velocity_mps=_on_ground(tracks.velocity_mps),
        task_bits=draw_task_bits(scenario, task_rng),
        grsu_position_m=np.array([*_grsu_site(scenario, start_m, tracks, site_rng), 0.0]),
        uav_start_m=np.array([*start_m, uav.altitude_m]),
        uav_velocity_mps=uav.speed_mps * np.array(direction),
        skyline_rad=skyline_rad,
        fading=fading,
    )


def _stream(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _grsu_site(
    scenario: Scenario, start_m: tuple[float, float], tracks: Tracks, rng: np.random.Generator
) -> tuple[float, float]:
    grsu = scenario.grsu
    if grsu.position_m is not None:
        return grsu.position_m
    if grsu.ahead_m is None:
        ahead_m = scenario.uav.altitude_m / math.tan(grsu.elevation_rad)
    else:
        ahead_m = rng.uniform(*grsu.ahead_m)
    aside_m = math.copysign(rng.uniform(*grsu.aside_m), rng.random() - 0.5)
    cos, sin = math.cos(tracks.heading_rad), math.sin(tracks.heading_rad)
    return start_m[0] + ahead_m * cos - aside_m * sin, start_m[1] + ahead_m * sin + aside_m * cos


def _on_ground(planar: FloatArray) -> FloatArray:
    spatial = np.zeros((*np.shape(planar)[:-1], 3))
    spatial[..., :2] = planar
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
