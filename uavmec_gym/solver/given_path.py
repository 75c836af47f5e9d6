"""A user's own path, sampled at the scenario's slots."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario
from uavmec_gym.scenario.traffic_settings import PathOptions
from uavmec_gym.solver.problem import FlightPath
from uavmec_gym.traffic.path_file import FlightLog, path_options, read_path
from uavmec_gym.traffic.traces import read_trace
from uavmec_gym.types import FloatArray

# As for uav.altitude_m: eq. (7) holds from its reference distance outward.
_LOWEST_M = 1.0
_TIME_ROUNDING_S = 1e-6


class PathWarning(UserWarning):
    """A doubt about how a flight log was read."""


def read_flights(
    scenario: Scenario, files: Sequence[Path], given: Mapping[str, Any] | None
) -> tuple[FlightPath, dict[str, Any]]:
    """The paths in tables or flight logs, one for each UAV, and how they were read."""
    if len(files) != scenario.uav.count:
        raise UavMecError(
            f"uav.count is {scenario.uav.count} and the number of paths is {len(files)}; give one "
            f"path for each UAV, or set uav.count={len(files)}"
        )
    options, paths, readings = path_options(given), [], []
    # Flights and traffic that are in degrees must lie on one map.
    shared_deg = read_trace(scenario.traffic).origin_deg if scenario.traffic.file else None
    for file in files:
        log = read_path(file, options, shared_deg or "first")
        shared_deg = shared_deg or log.origin_deg
        paths.append(path_from_log(scenario, log, options))
        readings.append({"file": str(file), "read_as": log.read_as, "warnings": log.warnings})
        for warning in log.warnings:
            warnings.warn(f"{file}: {warning}", PathWarning, stacklevel=3)
    if len(paths) == 1:
        return paths[0], readings[0]
    if options.start_m is not None:
        raise UavMecError("the path option start_m would put all UAVs at one place; leave it out")
    position_m, velocity_mps = np.stack([(p.position_m, p.velocity_mps) for p in paths], axis=2)
    return FlightPath(position_m, velocity_mps), readings[0] | {"others": readings[1:]}


def path_from_log(scenario: Scenario, log: FlightLog, options: PathOptions) -> FlightPath:
    """The path that is straight between the rows of `log`.

    A slot's velocity leads to the next slot's position. If the log ends within the last slot,
    that slot keeps the last leg's velocity.
    """
    file, time_s = log.path, log.time_s - options.start_s
    points_m = np.nan_to_num(log.position_m, nan=scenario.uav.altitude_m)
    slots, slot_s = scenario.time.slots, scenario.time.slot_s
    if len(time_s) < 2:
        raise UavMecError(f"{file} has one point; to hover, repeat it with a later time")
    covered = math.floor((time_s[-1] + _TIME_ROUNDING_S) / slot_s) + 1
    if covered < slots:
        cure = f"extend it, or set time.slots={covered}" if covered > 0 else "lower start_s"
        raise UavMecError(
            f"{file} lasts {time_s[-1]:g} s{' from start_s' * (options.start_s > 0)}, but the last "
            f"of {slots} slots starts at {(slots - 1) * slot_s:g} s; {cure}"
        )
    edges_s = np.arange(slots + 1) * slot_s
    last_leg_mps = (points_m[-1] - points_m[-2]) / (time_s[-1] - time_s[-2])
    edges_m = np.stack([np.interp(edges_s, time_s, axis) for axis in points_m.T], axis=1)
    edges_m += np.maximum(edges_s - time_s[-1], 0)[:, None] * last_leg_mps
    if options.start_m is not None:
        edges_m[:, :2] += options.start_m - edges_m[0, :2]
    path = FlightPath(edges_m[:-1], np.diff(edges_m, axis=0) / slot_s)
    for slot in np.flatnonzero(path.position_m[:, 2] < _LOWEST_M)[:1]:
        cure = f"give heights above the road, of {_LOWEST_M:g} m or more"
        if (start_s := _airborne_s(log.time_s, points_m[:, 2], edges_s[-2])) is not None:
            cure = f"begin in the air with {options.advice('start_s', start_s)}, or {cure}"
        raise UavMecError(
            f"{file}: the altitude is {path.position_m[slot, 2]:g} m at {edges_s[slot]:g} s "
            f"(height: {log.read_as['height']}); {cure}"
        )
    if scenario.uav.airframe == "fixed":
        level_mps = np.hypot(*path.velocity_mps[:, :2].T)
        for slot in np.flatnonzero(level_mps < scenario.uav.stall_speed_mps * (1 - 1e-6))[:1]:
            raise UavMecError(
                f"{file}: a fixed wing stalls at {level_mps[slot]:.3g} m/s, at {edges_s[slot]:g} s;"
                " fly faster, lower uav.stall_speed_mps or set uav.airframe=rotary"
            )
    return path


def _airborne_s(time_s: FloatArray, height_m: FloatArray, length_s: float) -> float | None:
    """The first time from which the UAV stays high enough for `length_s`."""
    edges = np.flatnonzero(np.diff(height_m >= _LOWEST_M, prepend=False, append=False))
    first_s, last_s = time_s[edges[::2]], time_s[edges[1::2] - 1]
    return next((float(start_s) for start_s in first_s[last_s - first_s >= length_s]), None)
