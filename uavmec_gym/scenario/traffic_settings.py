"""Settings of how vehicles move, and of how a trace or a flight log is read."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from uavmec_gym.scenario.fields import CHOICE, Interval, Section, interval, point, quantity, whole

Coordinates = Literal["xy", "lon-lat", "lat-lon"]
LengthUnit = Annotated[Literal["m", "km", "cm", "mm", "ft"], CHOICE]
TimeUnit = Annotated[Literal["s", "ms", "us", "ns", "min", "h", "day"], CHOICE]
DateOrder = Annotated[Literal["day-first", "month-first"], CHOICE]
FrameRate = Annotated[float, quantity("frequency", 1e-3, 1e4)]


def _name_or_number(value: Any) -> str | int:
    # On the command line, `none` unsets a key, so `false` says that there is no such column.
    if value is False:
        return "false"
    if isinstance(value, str) and value.strip():
        return value.strip()
    if type(value) is int and value >= 1:
        return value
    raise ValueError(f"expected a column's name, or its number from 1, got {value!r}")


def _names(value: Any) -> tuple[str, ...]:
    items = re.split("[+,]", value) if isinstance(value, str) else value
    items = items if isinstance(items, list | tuple) else [items]
    if not items or not all(type(item) in (str, int) and str(item).strip() for item in items):
        raise ValueError(f"expected names such as car+truck, or all, got {value!r}")
    return tuple(str(item).strip().lower() for item in items)


ColumnChoice = Annotated[str | int, BeforeValidator(_name_or_number)]


class TraceColumns(Section):
    """A trace table's columns, each by name or by number from 1. Unset: found by its name."""

    time: ColumnChoice | None = None
    """The time, or the frame number if `frame_rate_hz` is set."""
    id: ColumnChoice | None = None
    """Which vehicle a row is of. false: each file is one vehicle."""
    x: ColumnChoice | None = None
    """The first coordinate, or a column of POINT(a b)."""
    y: ColumnChoice | None = None
    """The second coordinate."""


class Traffic(Section):
    """How the vehicles move."""

    model: Annotated[Literal["queue", "highway", "urban"], CHOICE] = "queue"
    """queue (the paper's fixed geometry), highway or urban. `file` takes precedence."""
    speed_mps: Annotated[Interval, interval("speed", 0, 150)] = (14.0, 25.0)
    """highway, urban: cruising speed of the group."""
    speed_spread_mps: Annotated[float, quantity("speed", 0, 50)] = 2.0
    """highway, urban: each vehicle cruises up to this much faster or slower."""
    spread_m: Annotated[float, quantity("length", 0, 1e5)] = 40.0
    """highway, urban: vehicles start up to this far ahead of or behind the UAV."""
    road_width_m: Annotated[float, quantity("length", 0, 1e3)] = 7.0
    """highway, urban: vehicles keep a line within this width."""
    groups: Annotated[int, whole(1, 1000)] = 1
    """highway, urban: groups of random sizes, each on its own road. The roads cross."""
    meeting_radius_m: Annotated[float, quantity("length", 0, 1e5)] = 60.0
    """With several groups: each passes within this of the origin, at some time in the episode."""
    block_m: Annotated[Interval, interval("length", 10, 1e5)] = (60.0, 140.0)
    """urban: distance between junctions."""
    turn_probability: Annotated[float, quantity("ratio", 0, 1)] = 0.6
    """urban: chance that the road turns left or right at a junction."""
    stop_period_s: Annotated[Interval, interval("time", 1, 1e4)] = (14.0, 24.0)
    """urban: time from one standstill to the next."""
    file: str | None = None
    """A trace (file or folder) that drives the vehicles. In a scenario file, relative to it."""
    coordinates: Annotated[Coordinates, CHOICE] | None = None
    """trace: xy (on a plane), lon-lat or lat-lon (degrees). Unset: as the file shows."""
    length_unit: LengthUnit | None = None
    """trace: unit of x and y: m, km, cm, mm or ft. Unset: as the file shows, or else m."""
    time_unit: TimeUnit | None = None
    """trace: unit of times: s, ms, us, ns, min, h or day. Unset: as the file shows, or else s."""
    frame_rate_hz: FrameRate | None = None
    """trace: frames a second, for a table that counts frames. Unset: from highD's meta file."""
    date_order: DateOrder | None = None
    """trace: day-first or month-first, for dates such as 01/02/2024."""
    max_gap_s: Annotated[float, quantity("time", 1e-3, 1e6)] | None = None
    """trace: a longer gap ends a vehicle's track. Unset: about three usual steps."""
    group_radius_m: Annotated[float, quantity("length", 0, 1e7)] = 100.0
    """trace: an episode's vehicles stay this near to one of them, where the traffic allows."""
    test_share: Annotated[float, quantity("ratio", 0, 0.6)] = 0.2
    """trace: share of windows held out for tests, and half as many for validation. 0: none."""
    classes: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None
    """trace: the object classes to keep, as in car+bicycle, or all. Unset: motor vehicles."""
    columns: TraceColumns = TraceColumns()


class PathColumns(TraceColumns):
    """A flight log's columns."""

    z: ColumnChoice | None = None


class PathOptions(Section):
    """How to read a flight log. docs/traces.md describes the keys."""

    coordinates: Annotated[Coordinates, CHOICE] | None = None
    length_unit: LengthUnit | None = None
    time_unit: TimeUnit | None = None
    frame_rate_hz: FrameRate | None = None
    date_order: DateOrder | None = None
    columns: PathColumns = PathColumns()
    height_unit: LengthUnit | None = None
    z_axis: Annotated[Literal["up", "down"], CHOICE] | None = None
    ground_m: Annotated[float, quantity("length", -1e5, 1e5)] | None = None
    start_s: Annotated[float, quantity("time", 0, 1e9)] = 0.0
    start_m: Annotated[tuple[float, float], point()] | None = None
    aircraft: Annotated[str, BeforeValidator(str)] | None = None

    def advice(self, key: str, value: object) -> str:
        """An option as the user would write it."""
        return f"--path-option {key}={value}"


ReadSettings = Traffic | PathOptions
