"""Read a UAV's path: a trace of one aircraft, with heights."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.files.columns import METRES_PER, Column
from uavmec_gym.scenario.loading import leaves, setting_keys
from uavmec_gym.scenario.traffic_settings import PathOptions
from uavmec_gym.traffic.traces.geography import Origin, locate
from uavmec_gym.traffic.traces.layouts import ABOVE_GROUND
from uavmec_gym.traffic.traces.reading import read_samples
from uavmec_gym.traffic.traces.samples import Samples
from uavmec_gym.traffic.traces.speeds import check_speeds, skip_held_positions
from uavmec_gym.types import FloatArray

_MAX_SPEED_MPS = 1000.0
# A shorter table in metres is a list of waypoints, in which every row matters.
_LEAST_LOG_ROWS = 50
# A log that is never lower than this, with heights that may be above sea level, must say which.
_HIGHEST_FLOOR_M = 150.0
_HIGHEST_M = 2000.0
_LEAST_MAP_M = 1e5
_TRACE_SETTING = re.compile(r"\btraffic\.([a-z_.]+=)")
_HEIGHT_LIKE = re.compile(
    r"alt(?!ern)|height|elev|h[oö]e?he|depth|down|agl|msl|^z|(pos|position|coord)z$"
)


@dataclass(frozen=True)
class FlightLog:
    """Sorted times from the earliest, (n,), and positions, (n, 3), whose z may be all NaN."""

    path: Path
    time_s: FloatArray
    position_m: FloatArray
    read_as: dict[str, str]
    warnings: list[str]
    origin_deg: tuple[float, float] | None = None


def path_options(given: Mapping[str, Any] | None) -> PathOptions:
    """Checked options from dotted or nested keys."""
    options: dict[str, Any] = {"columns": {}}
    for name, value in leaves(given or {}):
        if (key := name.strip().lower()) not in setting_keys(PathOptions):
            raise UavMecError(
                f"unknown path option {name!r}; {suggest(key, setting_keys(PathOptions))}"
            )
        (options["columns"] if "." in key else options)[key.removeprefix("columns.")] = value
    try:
        return PathOptions.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ")
        raise UavMecError(f"path option {first['loc'][0]}: {problem}") from None


def read_path(path: Path, options: PathOptions, origin: Origin = "first") -> FlightLog:
    """The flight in a table or a GPX track. Degrees become metres from `origin`."""
    if path.is_dir():
        raise UavMecError(f"{path} is a folder; name the file of one flight")
    # The readers advise a trace's settings, and a path's options have the same keys.
    as_options = functools.partial(_TRACE_SETTING.sub, r"--path-option \1")
    try:
        samples = read_samples(path, options)
        origin_deg = _clean(samples, options, origin)
    except UavMecError as error:
        raise UavMecError(as_options(str(error))) from None
    rows = _rows(samples)
    samples.read_as["rows"] = f"{len(rows):,} over {rows[-1, 0]:g} s"
    samples.read_as.pop("id", None)
    if samples.skipped:
        samples.warnings.append(f"rows were skipped: {samples.skipped_text}")
    read_as, warnings = {"form": samples.form} | samples.read_as, map(as_options, samples.warnings)
    return FlightLog(path, rows[:, 0].copy(), rows[:, 1:], read_as, list(warnings), origin_deg)


def _clean(samples: Samples, options: PathOptions, origin: Origin) -> tuple[float, float] | None:
    _keep_one_aircraft(samples, options)
    if "z" in samples.extra and np.isnan(samples.extra["z"]).all():
        samples.warnings.append(f"{samples.columns.pop('z').title} holds no height")
    elif "z" in samples.extra:
        samples.skip_lacking("height", np.isnan(samples.extra["z"]))
    is_log = samples.coordinates not in (None, "xy") or len(samples.time_s) >= _LEAST_LOG_ROWS
    if not len(samples.time_s) or (samples.lost and not is_log):
        raise samples.refuse(
            f"rows lack values ({samples.skipped_text}); fill them in or remove them"
        )
    origin_deg = locate(samples, origin)
    if not len(samples.time_s):
        raise samples.refuse(
            f"no row is left ({samples.skipped_text}); check that it is the right file"
        )
    samples.extra["z"] = _heights_m(samples, options)
    samples.take(np.unique(np.nan_to_num(_rows(samples)), axis=0, return_index=True)[1])
    skip_held_positions(samples)
    check_speeds(samples)
    _check_steps(samples)
    return origin_deg


def _rows(samples: Samples) -> FloatArray:
    time_s = np.round(samples.time_s - samples.time_s[0], 6)
    return np.column_stack([time_s, samples.position, samples.extra["z"]])


def _keep_one_aircraft(samples: Samples, options: PathOptions) -> None:
    names = {samples.names[n]: n for n in np.unique(samples.vehicle)}
    if options.aircraft in names:
        samples.take(samples.vehicle == names[options.aircraft])
    elif len(names) > 1 or options.aircraft is not None:
        raise samples.refuse(
            f"it holds the ids {', '.join(names):.200}; choose one, as in "
            f"--path-option aircraft={next(iter(names), '')}"
        )


def _heights_m(samples: Samples, options: PathOptions) -> FloatArray:
    """Heights above the road, or NaN if the file has none."""
    others = [c for c in samples.unused if _HEIGHT_LIKE.search(c.key)]
    if (column := samples.columns.get("z")) is None:
        samples.read_as["height"] = "none, so uav.altitude_m"
        if options.columns.z is None:
            _ask_for_height(samples, others)
        return np.full(len(samples.time_s), np.nan)
    x, y, on_plane = samples.columns["x"], samples.columns["y"], samples.coordinates == "xy"
    unit = options.height_unit or column.unit or (on_plane and options.length_unit)
    in_feet = [c for c in (x, *samples.unused) if c.unit == "ft"]
    if not unit and in_feet:
        raise samples.refuse(
            f"{column.title} names no unit, and {in_feet[0].title} is in feet; set "
            "--path-option height_unit=ft or --path-option height_unit=m"
        )
    unit_m = METRES_PER.get(unit or "m") or column.scale(samples.path, METRES_PER)
    axis = options.z_axis or ("down" if re.search("down|^p(os)?d$", column.key) else "up")
    is_down = axis == "down"
    height_m: FloatArray = samples.extra["z"] * (-unit_m if is_down else unit_m)
    samples.read_as["height"] = f"{column.title}, × {unit_m:g} m" + ", pointing down" * is_down
    if height_m.max() < 1 and height_m.min() < -1 and options.ground_m is None:
        cure = f"set --path-option z_axis={'up' if is_down else 'down'}"
        if x.key.endswith("x"):
            swap = f"--path-option columns.x={y.choice} and --path-option columns.y={x.choice}"
            cure += f" (if x is north, also {swap})"
        raise samples.refuse(f"the heights are below the road; if the axis is reversed, {cure}")
    is_sea = re.search("msl|sea|ellips", column.key)
    # Metres as large as UTM's come from a GPS receiver too.
    is_on_map = not on_plane or np.abs(samples.position).max() > _LEAST_MAP_M
    may_be_sea = is_on_map and not is_down and not ABOVE_GROUND.match(column.key)
    if options.ground_m is None and (is_sea or (may_be_sea and height_m.min() > 1)):
        doubt = (
            f"{column.title} may be above sea level; give the road's own height, as in "
            f"--path-option ground_m={height_m[0]:g} if the log starts on the ground, or "
            "--path-option ground_m=0 if the heights are above the road"
        )
        if is_sea or height_m.min() > _HIGHEST_FLOOR_M:
            raise samples.refuse(doubt)
        if re.search("alt|ele", column.key):
            samples.warnings.append(f"heights were taken as above the road, but {doubt}")
    ground = (
        "taken as above the road" if options.ground_m is None else f"minus {options.ground_m:g} m"
    )
    samples.read_as["height"] += f", {ground}"
    if others:
        samples.read_as["height"] += f" (not {', '.join(c.title for c in others):.200})"
    height_m -= options.ground_m or 0
    if not unit and is_on_map and height_m.max() > _HIGHEST_M:
        raise samples.refuse(
            f"{column.title} names no unit, and reaches {height_m.max():g}; set "
            + " or ".join(f"--path-option height_unit={name}" for name in ("mm", "cm", "ft", "m"))
        )
    return height_m


def _ask_for_height(samples: Samples, likely: list[Column]) -> None:
    none = "or --path-option columns.z=false to fly at uav.altitude_m"
    if likely:
        choose = f"--path-option columns.z={likely[0].choice}"
        raise samples.refuse(f"{likely[0].title} may be the height; set {choose}, {none}")
    if samples.unused:
        samples.warnings.append(
            f"no height was found among {', '.join(c.title for c in samples.unused):.200}; set "
            f"--path-option columns.z=COLUMN if one is, {none}"
        )


def _check_steps(samples: Samples) -> None:
    """Refuse what no aircraft flies, since it means that the times were not meant as read."""
    rows, lines = _rows(samples), samples.extra.get("line")
    step_s = np.diff(rows[:, 0])
    step_m = np.linalg.norm(np.nan_to_num(np.diff(rows[:, 1:], axis=0)), axis=1)
    if (step_s == 0).any():
        step = (step_s == 0).argmax()
        problem = "two positions at one time; remove one, or write the times with more digits"
    elif (too_fast := step_m > _MAX_SPEED_MPS * step_s).any():
        step = too_fast.argmax()
        problem = (
            f"a step at over {_MAX_SPEED_MPS:g} m/s; remove the faulty row, or name the unit, as "
            "in --path-option time_unit=day or --path-option length_unit=mm"
        )
    else:
        return
    at = (
        f"at {rows[step, 0]:g} s" if lines is None else f"lines {lines[step]} and {lines[step + 1]}"
    )
    raise samples.refuse(f"{at}: {problem}")
