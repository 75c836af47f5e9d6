"""The built-in traffic models."""

import numpy as np

from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.tracks import Tracks, TrafficModel
from uavmec_gym.types import FloatArray

_TABLE_I_ELEVATIONS_RAD = np.pi / np.array([3, 4, 6])
_QUEUE_GAP_M = 7.5
_CORNER_M = 10.0
_STOP_WAVE_MPS = 15.0
# When a group passes the meeting place, as a share of the episode.
_MEETING_TIME = (0.25, 0.75)


def queue(scenario: Scenario, rng: np.random.Generator) -> Tracks:
    """The paper's geometry: vehicles behind the UAV on the x axis, at constant velocity."""
    vehicles, altitude_m = scenario.vehicles, scenario.uav.altitude_m
    index = np.arange(vehicles.count)
    start_m = np.zeros((vehicles.count, 2))
    if vehicles.elevation_rad is None:
        behind_m = altitude_m / np.tan(_TABLE_I_ELEVATIONS_RAD[np.minimum(index, 2)])
        start_m[:, 0] = -behind_m - _QUEUE_GAP_M * np.maximum(index - 2, 0)
    else:
        start_m[:, 0] = -altitude_m / np.tan(vehicles.elevation_rad)
    velocity_mps = np.empty_like(start_m)
    velocity_mps[:, 0] = np.multiply(vehicles.speed_mps, np.cos(vehicles.heading_rad))
    velocity_mps[:, 1] = np.multiply(vehicles.speed_mps, np.sin(vehicles.heading_rad))
    return _straight(scenario, start_m, velocity_mps)


def highway(scenario: Scenario, rng: np.random.Generator) -> Tracks:
    """A group on a straight road along x, each vehicle at its own constant speed."""
    start_m, cruise_mps = _group(scenario, rng)
    velocity_mps = np.zeros(start_m.shape)
    velocity_mps[:, 0] = cruise_mps
    return _straight(scenario, start_m, velocity_mps)


def urban(scenario: Scenario, rng: np.random.Generator) -> Tracks:
    """A group that takes the same turns on a street grid, in waves of stopping and going."""
    time, traffic = scenario.time, scenario.traffic
    start_m, cruise_mps = _group(scenario, rng)
    period_s = rng.uniform(*traffic.stop_period_s)
    # A stop reaches the vehicles at the back later than those in front.
    time_s = time.slot_s * np.arange(time.slots + 1)[:, None] + start_m[:, 0] / _STOP_WAVE_MPS
    wave = np.sin(2 * np.pi * (time_s / period_s + rng.uniform()))
    step_m = cruise_mps * np.clip(0.75 + wave, 0, 1) * time.slot_s
    along_m = start_m[:, 0] + np.cumsum(step_m, axis=0) - step_m

    marks_m, heading_rad = _streets(scenario, rng, along_m.min(), along_m.max())
    direction = np.exp(1j * heading_rad)
    centre = np.cumsum(direction) - direction
    centre -= centre[np.searchsorted(marks_m, 0.0)]
    position = np.interp(along_m, marks_m, centre + 0j)
    position += 1j * start_m[:, 1] * np.exp(1j * np.interp(along_m, marks_m, heading_rad))
    position_m = np.stack([position.real, position.imag], axis=-1)
    return Tracks(position_m[:-1], np.diff(position_m, axis=0) / time.slot_s)


def _streets(
    scenario: Scenario, rng: np.random.Generator, first_m: float, last_m: float
) -> tuple[FloatArray, FloatArray]:
    """A mark for every metre of the route, and the heading there."""
    traffic = scenario.traffic
    marks_m = np.arange(min(np.floor(first_m), 0.0) - 1, max(last_m, 0.0) + 2)
    blocks_m = rng.uniform(*traffic.block_m, int(marks_m[-1] / traffic.block_m[0]) + 2)
    blocks_m[0] *= rng.uniform(0.3, 1.0)
    turns = rng.choice([-1.0, 1.0], blocks_m.size)
    turns *= rng.random(blocks_m.size) < traffic.turn_probability
    after_rad = np.pi / 2 * np.cumsum(turns)
    corners_m = np.cumsum(blocks_m)[:, None] + [0.0, _CORNER_M]
    headings_rad = np.stack([after_rad - np.pi / 2 * turns, after_rad], axis=1)
    return marks_m, np.interp(marks_m, corners_m.ravel(), headings_rad.ravel())


def _group(scenario: Scenario, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Each vehicle's start (along and across the road) and cruising speed."""
    traffic, count = scenario.traffic, scenario.vehicles.count
    group_mps = rng.uniform(*traffic.speed_mps)
    draws = rng.uniform(-1, 1, (count, 3))
    start_m = draws[:, :2] * [traffic.spread_m, traffic.road_width_m / 2]
    return start_m, np.maximum(group_mps + draws[:, 2] * traffic.speed_spread_mps, 0.0)


def _straight(scenario: Scenario, start_m: FloatArray, velocity_mps: FloatArray) -> Tracks:
    time_s = scenario.time.slot_s * np.arange(scenario.time.slots)[:, None, None]
    return Tracks(start_m + time_s * velocity_mps, velocity_mps[None].repeat(len(time_s), axis=0))


MODELS: dict[str, TrafficModel] = {"queue": queue, "highway": highway, "urban": urban}


def draw_groups(scenario: Scenario, rng: np.random.Generator) -> list[Tracks]:
    """Each group's tracks. Several have random sizes and directions, and meet near the origin."""
    traffic, vehicles = scenario.traffic, scenario.vehicles
    model, count = MODELS[traffic.model], min(traffic.groups, vehicles.count)
    if count == 1 or model is queue:
        return [model(scenario, rng)]
    groups = []
    for size in 1 + rng.multinomial(vehicles.count - count, np.full(count, 1 / count)):
        fewer = vehicles.model_copy(update={"count": int(size)})
        tracks = model(scenario.model_copy(update={"vehicles": fewer}), rng)
        heading_rad, side_rad = rng.uniform(-np.pi, np.pi, 2)
        cos, sin = np.cos(heading_rad), np.sin(heading_rad)
        position_m, velocity_mps = (
            planar @ [[cos, sin], [-sin, cos]]
            for planar in (tracks.position_m, tracks.velocity_mps)
        )
        meeting_m = position_m[int(rng.uniform(*_MEETING_TIME) * len(position_m))].mean(axis=0)
        radius_m = traffic.meeting_radius_m * np.sqrt(rng.random())
        x, y = radius_m * np.array([np.cos(side_rad), np.sin(side_rad)]) - meeting_m
        groups.append(Tracks(position_m + np.array([x, y]), velocity_mps, (x, y), heading_rad))
    return groups
