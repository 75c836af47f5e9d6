"""Where the UAVs start and the GRSUs stand. They are dealt out in turn to the groups' roads."""

import math
from collections.abc import Sequence

import numpy as np

from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.tracks import Tracks
from uavmec_gym.types import FloatArray


def uav_starts(scenario: Scenario, roads: Sequence[Tracks]) -> FloatArray:
    """(UAVs, 2, 3): each one's position and velocity. Those of one road start in a line on it."""
    uav, starts = scenario.uav, []
    for u in range(uav.count):
        rank, number = divmod(u, len(roads))
        road, sharing = roads[number], len(range(number, uav.count, len(roads)))
        start_m = uav.start_m or road.origin_m
        if uav.starts_m is not None:
            start_m = uav.starts_m[u]
        elif line := uav.count if uav.start_m else sharing * (sharing > 1):
            rank, road = (u, roads[0]) if uav.start_m else (rank, road)
            along = np.array([math.cos(road.heading_rad), math.sin(road.heading_rad)])
            gap_m = max(np.ptp(road.position_m[0] @ along) / line, 2 * uav.min_separation_m, 1.0)
            start_m = start_m + (rank - (line - 1) / 2) * gap_m * along
        heading_rad, level = road.heading_rad + uav.heading_rad, math.cos(uav.climb_angle_rad)
        direction = [math.cos(heading_rad) * level, math.sin(heading_rad) * level]
        velocity_mps = [uav.speed_mps * x for x in (*direction, math.sin(uav.climb_angle_rad))]
        starts.append([[*start_m, uav.altitude_m], velocity_mps])
    return np.array(starts)


def grsu_sites_m(
    scenario: Scenario, roads: Sequence[Tracks], rng: np.random.Generator
) -> FloatArray:
    """(GRSUs, 3)."""
    grsu, sites_m = scenario.grsu, []
    if grsu.positions_m is not None:
        return np.array([[*site_m, 0.0] for site_m in grsu.positions_m])
    for g in range(grsu.count):
        rank, number = (g, 0) if grsu.position_m else divmod(g, len(roads))
        road, ahead_m, aside_m = roads[number], 0.0, 0.0
        if grsu.position_m is None:
            if grsu.ahead_m is None:
                ahead_m = scenario.uav.altitude_m / math.tan(grsu.elevation_rad)
            else:
                ahead_m = rng.uniform(*grsu.ahead_m)
            aside_m = math.copysign(rng.uniform(*grsu.aside_m), rng.random() - 0.5)
        x, y = grsu.position_m or scenario.uav.start_m or road.origin_m
        ahead_m += rank * grsu.spacing_m
        cos, sin = math.cos(road.heading_rad), math.sin(road.heading_rad)
        sites_m.append([x + ahead_m * cos - aside_m * sin, y + ahead_m * sin + aside_m * cos, 0.0])
    return np.array(sites_m)
