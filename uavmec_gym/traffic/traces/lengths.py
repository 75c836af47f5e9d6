"""The unit of a table's positions, and the other columns that may contradict it."""

import re

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import DEGREES_PER, METRES_PER, Column
from uavmec_gym.files.numbers import first_numbers
from uavmec_gym.traffic.traces.forms import NGSIM
from uavmec_gym.traffic.traces.geography import MAX_RANGE_M, east_north_up_m
from uavmec_gym.traffic.traces.layouts import Layout

_CAR_LENGTHS = {"m": (3.0, 7.0), "ft": (13.0, 18.0)}
_GPS_NOISE_M = 20.0


def length_unit_m(layout: Layout) -> list[float]:
    """The size of x's unit and of y's; for degrees, in degrees."""
    table, x, y = layout.table, layout.x, layout.y
    if layout.coordinates in ("lon-lat", "lat-lon") or x.unit in DEGREES_PER:
        # NMEA puts the hemisphere after each of the two. After one alone, it is a heading.
        rows = (
            [" ".join(r[a.index + 1 : a.index + 2]).strip() for a in (x, y)] for r in table.sample
        )
        sides = next((r for r in rows if re.fullmatch("[EW][NS]|[NS][EW]", "".join(r))), "EN")
        signs = {a: -1 if side in "SW" else 1 for a, side in zip((x, y), sides, strict=True)}
        return [DEGREES_PER.get(axis.unit, 1.0) * signs[axis] for axis in (x, y)]
    if layout.settings.length_unit:
        return [METRES_PER[layout.settings.length_unit]] * 2
    if x.unit or y.unit:
        # A unit named for one axis alone holds for both.
        return [a.scale(table.path, METRES_PER) for a in (x if x.unit else y, y if y.unit else x)]
    if layout.form == NGSIM and _has_car_lengths(layout, "m"):
        raise UavMecError(
            f"{table.path}: NGSIM's {x.title} and {y.title} are in feet, but the lengths in "
            f"{layout.extras['length'].title} suggest metres; set traffic.length_unit=m or "
            "traffic.length_unit=ft"
        )
    return [METRES_PER["ft" if layout.form == NGSIM else "m"]] * 2


def check_against_degrees(layout: Layout, unit_m: float) -> None:
    """Beside a longitude and a latitude, x and y may be in feet, or be no position at all."""
    columns = [layout.x, layout.y, *layout.degrees]
    rows = first_numbers(layout.table, columns)
    rows = rows[np.isfinite(rows).all(axis=1) & (np.abs(rows[:, 3]) <= 90) & (rows[:, 3] != 0)]
    if len(rows) < 2:
        return
    places_m = rows[:, :2] * unit_m, east_north_up_m(rows[:, 2:], rows[0, 2:])
    ours_m, theirs_m = (np.median(np.linalg.norm(p - p[0], axis=1)) for p in places_m)
    if _GPS_NOISE_M < theirs_m < MAX_RANGE_M and not 0.6 < ours_m / theirs_m < 1.6:
        x, y, lon, lat = (column.title for column in columns)
        raise UavMecError(
            f"{layout.table.path}: {x} and {y} move {ours_m / theirs_m:.3g} times as far as {lon} "
            f"and {lat}; set traffic.coordinates=lon-lat to use those, or traffic.coordinates=xy "
            "and their unit, as in traffic.length_unit=ft"
        )


def hint_of_feet(layout: Layout) -> Column | None:
    """A column that suggests feet, where a trace's positions name no unit."""
    is_named = layout.settings.length_unit or layout.x.unit or layout.y.unit or layout.form == NGSIM
    if is_named or layout.is_flight:
        return None
    if _has_car_lengths(layout, "ft"):
        return layout.extras["length"]
    hints = (c for c in layout.columns if c.unit in ("ft", "ftps") or c.key == "vvel")
    return next(hints, layout.x if layout.x.key == "localx" else None)


def _has_car_lengths(layout: Layout, unit: str) -> bool:
    if (column := layout.extras.get("length")) is None or column.unit:
        return False
    lengths, (shortest, longest) = first_numbers(layout.table, [column]), _CAR_LENGTHS[unit]
    return bool(lengths.size and shortest < np.median(np.nan_to_num(lengths)) < longest)
