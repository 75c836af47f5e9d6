"""Longitude and latitude: telling them from metres, and laying them on a plane."""

from typing import Literal

import numpy as np

from uavmec_gym.scenario.traffic_settings import Coordinates
from uavmec_gym.traffic.traces.samples import WAY_IN, Samples
from uavmec_gym.types import FloatArray

Origin = Literal["median", "first"] | tuple[float, float]

# WGS 84.
_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
# The plane shortens a step by 0.3% at this distance from its origin.
MAX_RANGE_M = 500e3
# Over 200 m/s in degrees, and a standstill in metres.
_MAX_DEGREES_PER_S = 0.002
_MAX_DEGREES_PER_STEP = 0.2
_MAX_MAGNITUDE = 1e10
_BLOCK_ROWS = 100_000


def locate(samples: Samples, origin: Origin = "median") -> tuple[float, float] | None:
    """Sort the rows by vehicle and time, and put them in metres.

    For degrees, returns the longitude and latitude of (0, 0), which `origin` chooses.
    """
    samples.take(np.lexsort((samples.time_s, samples.vehicle)))
    samples.time_s = np.round(samples.time_s - samples.time_s.min(), 6)
    if max(samples.time_s.max(), np.abs(samples.position).max()) > _MAX_MAGNITUDE:
        raise samples.refuse(
            f"a time or position is beyond {_MAX_MAGNITUDE:g} s or m; remove that row, or name "
            "the units, as in traffic.time_unit=ns or traffic.length_unit=mm"
        )
    coordinates = samples.coordinates or _infer_coordinates(samples)
    assumed = coordinates == "xy" and not (samples.coordinates or samples.is_sumo)
    samples.read_as["coordinates"] = "xy, taken to be metres" if assumed else coordinates
    samples.coordinates = coordinates
    return None if coordinates == "xy" else _project(samples, origin)


def _infer_coordinates(samples: Samples) -> Coordinates:
    """What the positions are, from their range and speed. `samples` is sorted."""
    largest = np.abs(samples.position).max(axis=0)
    if largest.max() > 180 or largest.min() > 90:
        return "xy"
    same, step_s, step = samples.steps()
    moves = same & (step_s > 0) & (step > 0)
    is_slow = moves.any() and np.median(step[moves] / step_s[moves]) <= _MAX_DEGREES_PER_S
    is_named = "x" in samples.columns and samples.columns["x"].unit == "deg"
    if not is_named and not (is_slow and np.median(step[moves]) <= _MAX_DEGREES_PER_STEP):
        return "xy"
    if samples.is_sumo or largest[0] > 90:
        return "lon-lat"
    if largest[1] > 90:
        return "lat-lon"
    first, second = samples.position[0]
    raise samples.refuse(
        f"positions such as ({first:g}, {second:g}) look like degrees, and either could be the "
        "latitude; set traffic.coordinates=lon-lat or traffic.coordinates=lat-lon, or "
        "traffic.coordinates=xy if they are not degrees"
    )


def _project(samples: Samples, origin: Origin) -> tuple[float, float]:
    """Turn degrees into metres east and north of an origin, and return that."""
    if samples.coordinates == "lat-lon":
        samples.position = samples.position[:, ::-1]
    outside = np.asarray((np.abs(samples.position) > [360, 90]).any(axis=1))
    if outside.mean() > 0.5:
        longitude, latitude = samples.position[outside.argmax()]
        cure = "if they are metres, set traffic.coordinates=xy"
        if abs(longitude) <= 90 and abs(latitude) <= 360:
            other = "lat-lon" if samples.coordinates == "lon-lat" else "lon-lat"
            cure += f"; if they are swapped, set traffic.coordinates={other}"
            for axis in "xy" if samples.columns else "":
                cure += f" and traffic.columns.{axis}={samples.columns[axis].choice}"
        else:
            cure += f"; if they are degrees times a power of ten, or with minutes, {WAY_IN}"
        raise samples.refuse(
            f"longitude {longitude:g}, latitude {latitude:g} is not on Earth; {cure}"
        )
    samples.skip(outside | ~samples.position.any(axis=1), "no GPS fix: (0, 0) or out of range")
    if not len(samples.position):
        return 0.0, 0.0
    # A value from the data, since the mean of -179.9 and 179.9 is on the wrong side of the world.
    origin_deg = np.quantile(samples.position, 0.5, axis=0, method="lower")
    if isinstance(origin, tuple):
        origin_deg = np.array(origin)
    elif origin == "first":
        near = np.linalg.norm(east_north_up_m(samples.position, origin_deg), axis=1) <= MAX_RANGE_M
        origin_deg = samples.position[near.argmax()].copy()
    # This part of the Atlantic has no road. Simulators put theirs at (0, 0).
    if np.abs(origin_deg).max() > 0.1 and (np.abs(origin_deg) <= [np.pi, np.pi / 2]).all():
        samples.warnings.append(
            "as degrees, the positions are at sea; if they are radians, name their columns "
            "lon_rad and lat_rad"
        )
    far = np.empty(len(samples.position), bool)
    for start in range(0, len(far), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        local_m = east_north_up_m(samples.position[rows], origin_deg)
        samples.position[rows] = local_m[:, :2]
        far[rows] = np.linalg.norm(local_m, axis=1) > MAX_RANGE_M
    samples.skip(far, f"over {MAX_RANGE_M / 1e3:g} km from the median position")
    lon, lat = origin_deg.tolist()
    samples.read_as["origin"] = f"longitude {lon:.6f}, latitude {lat:.6f}; x east, y north"
    return lon, lat


def east_north_up_m(lon_lat_deg: FloatArray, origin_deg: FloatArray) -> FloatArray:
    """Points on the ellipsoid, (n, 2), in the frame that touches it at `origin_deg`, (n, 3)."""
    lon, lat = np.radians(origin_deg)
    east = [-np.sin(lon), np.cos(lon), 0.0]
    up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    offset_m = _earth_centred_m(lon_lat_deg) - _earth_centred_m(origin_deg)
    return np.asarray(offset_m @ np.column_stack([east, np.cross(up, east), up]))


def _earth_centred_m(lon_lat_deg: FloatArray) -> FloatArray:
    lon, lat = np.radians(lon_lat_deg).T
    normal_m = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across_m, along_m = normal_m * np.cos(lat), normal_m * np.sin(lat) * (1 - _ECCENTRICITY_SQUARED)
    return np.stack([across_m * np.cos(lon), across_m * np.sin(lon), along_m], axis=-1)
