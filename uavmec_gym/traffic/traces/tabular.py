"""Samples from a table: SUMO's, those of data sets, GPS logs and flight logs."""

import contextlib
import functools
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import DEGREES_PER, METRES_PER, SECONDS_PER, Column
from uavmec_gym.files.folder import FolderTable
from uavmec_gym.files.numbers import MISSING, NumberReader
from uavmec_gym.files.table import Chunk, Table
from uavmec_gym.files.times import Clock, TimeReader
from uavmec_gym.scenario.traffic_settings import PathOptions, ReadSettings
from uavmec_gym.traffic.traces import classes, rivals, side_files
from uavmec_gym.traffic.traces.geography import east_north_up_m
from uavmec_gym.traffic.traces.layouts import (
    ARGOVERSE,
    KEYS,
    NGSIM,
    POINT,
    SUMO,
    Layout,
    find_layout,
)
from uavmec_gym.traffic.traces.samples import IntArray, Labels, Samples
from uavmec_gym.types import FloatArray

_FRAME_RATES_HZ = {NGSIM: 10.0, ARGOVERSE: 10.0}
_CAR_LENGTHS = {"m": (3.0, 7.0), "ft": (13.0, 18.0)}
_BETWEEN_RECORDINGS_S = 60.0
_GPS_NOISE_M, _FARTHEST_M = 20.0, 500e3
# A column with more values numbers the rows, and its names would fill the memory.
_MAX_RIVAL_IDS = 500_000


def read_table(table: Table, settings: ReadSettings) -> Samples:
    """Every row that places a vehicle."""
    layout = find_layout(table, settings)
    rows = _Rows(table, layout)
    unit_m = _length_unit_m(table, layout, settings)
    if layout.degrees:
        _check_against_degrees(table, layout, settings, unit_m[0])
    read = rows.read()
    clock, *others = _clocks(table, layout, settings, rows.times)
    names_a_length = settings.length_unit or layout.form == NGSIM or layout.x.unit in METRES_PER
    position = read.pop("position")
    position *= unit_m
    samples = Samples(
        table.path,
        settings,
        layout.form,
        clock.values,
        read.pop("file"),
        position,
        layout.coordinates or ("xy" if names_a_length else None),
        is_sumo=layout.form == SUMO,
        unit_m=unit_m[0],
        columns={"x": layout.x, "y": layout.y} | _witnesses(table, layout, settings),
        unused=[column for column in layout.columns if column not in rows.wanted],
        extra=read,
    )
    samples.read_as = {
        "time": clock.column.title,
        "position": " and ".join(column.title for column in dict.fromkeys([layout.x, layout.y]))
        + (f", × {unit_m[0]:g}{' m' * (samples.coordinates == 'xy')}" if unit_m[0] != 1 else ""),
    }
    _identify(samples, rows, clock.is_dated)
    if others and not any(c.is_dated for c in (clock, *others)):
        with contextlib.suppress(UavMecError):
            clock, *others = (rivals.pass_midnight(samples, c) for c in (clock, *others))
    for other in others:
        clock = rivals.choose_clock(samples, clock, other)
    _set_times(samples, clock)
    del clock, others
    _skip_unusable(samples, rows)
    if "recording" in samples.extra and len(samples.time_s):
        _line_up(samples, samples.extra.pop("recording"))
    if isinstance(table, FolderTable):
        samples.form += f", {len(table.tables):,} files"
        if left := table.left_out:
            samples.warnings.append(f"files left out: {len(left):,} (the first: {left[0]})")
    return samples


class _Rows:
    """One pass over a table. A column that only checks another is given up if it cannot be read."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout, extras = table, layout, layout.extras
        measures = [extras[role] for role in ("width", "height", "z") if role in extras]
        self.numbers = NumberReader(table, [layout.clocks[0], layout.x, layout.y, *measures])
        self._speeds = [extras[r] for r in ("speed",) if r in extras]
        if not self._speeds and extras.keys() >= {"vx", "vy"}:
            self._speeds = [extras["vx"], extras["vy"]]
        self._checking = NumberReader(table, [*layout.clocks, layout.x, *self._speeds])
        self.times = {
            column: TimeReader(
                table, column, self._checking if n else self.numbers, extras.get("date")
            )
            for n, column in enumerate(layout.clocks)
        }
        self.texts = {f"id {column.index}": column for column in layout.ids if column}
        self.texts |= {f"kind {column.index}": column for column in layout.kinds}
        self.texts |= {role: extras[role] for role in ("recording", "scene") if role in extras}
        self.wanted = [*layout.clocks, layout.x, layout.y, *self.texts.values(), *extras.values()]
        self.labels: dict[str, Labels] = defaultdict(lambda: Labels(MISSING))
        self._side_classes = functools.lru_cache(1)(side_files.classes)

    def read(self) -> dict[str, NDArray[Any]]:
        """An array for each role that every row has."""
        chunks = 0
        parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
        for chunk in self.table.chunks(self.wanted):
            chunks += 1
            for role, values in self._read_chunk(chunk).items():
                parts[role].append(values)
        if not parts:
            raise UavMecError(
                f"{self.table.path} has a header but no rows; add one for each sample"
            )
        return {r: np.concatenate(parts.pop(r)) for r in list(parts) if len(parts[r]) == chunks}

    def _read_chunk(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        layout, numbers, extras = self.layout, self.numbers, self.layout.extras
        for column, times in list(self.times.items()):
            try:
                times.add(chunk)
            except UavMecError:
                if column == layout.clocks[0]:
                    raise
                del self.times[column]
        if layout.x == layout.y:
            position = _read_points(chunk, layout.x, numbers)
        else:
            position = np.stack(
                [numbers.read(chunk, axis) for axis in (layout.x, layout.y)], axis=1
            )
        if "width" in extras:
            # highD gives a corner of the vehicle's box.
            for axis, role in enumerate(("width", "height")):
                position[:, axis] += numbers.read(chunk, extras[role]) / 2
        read: dict[str, NDArray[Any]] = {
            "position": position,
            "line": np.array(chunk.lines, np.int32),
            "file": np.full(len(position), self.labels["file"][str(chunk.path)], np.int32),
        }
        for role, column in self.texts.items():
            if len(self.labels[role]) < _MAX_RIVAL_IDS or len(layout.ids) == 1 or role[:2] != "id":
                read[role] = self.labels[role].of(chunk.cells[column.index])
        if (track := layout.ids[0]) and "tracks" in chunk.path.name.lower():
            known = self._side_classes(chunk.path)
            kinds = (known.get(side_files.plain_id(c), "") for c in chunk.cells[track.index])
            read["kind beside"] = self.labels["kind beside"].of(kinds)
        if "z" in extras:
            read["z"] = numbers.read(chunk, extras["z"])
        try:
            if speeds := [self._checking.read(chunk, column) for column in self._speeds]:
                read["speed"] = np.linalg.norm(speeds, axis=0)
        except UavMecError:
            self._speeds = []
        for role in extras.keys() & {"lane", "edge"}:
            cells = chunk.cells[extras[role].index]
            read[role] = np.array([cell.strip().lower() not in MISSING for cell in cells])
        return read


def _read_points(chunk: Chunk, column: Column, numbers: NumberReader) -> FloatArray:
    pairs = []
    for row, cell in enumerate(chunk.cells[column.index]):
        point = POINT.fullmatch(cell)
        if not point and cell.strip().lower() not in MISSING | {"point empty"}:
            raise chunk.error(row, column, "is not POINT(a b); correct it or remove the row")
        pairs.append(point.groups() if point else ("", ""))
    axes = (replace(chunk, cells={column.index: list(axis)}) for axis in zip(*pairs, strict=True))
    return np.stack([numbers.read(axis, column) for axis in axes], axis=1)


def _clocks(
    table: Table, layout: Layout, settings: ReadSettings, times: dict[Column, TimeReader]
) -> list[Clock]:
    """The best clock by its name, and the others that could be read."""
    orders = (settings.advice("date_order", order) for order in ("day-first", "month-first"))
    cure, clocks = f"set {' or '.join(orders)}", list[Clock]()
    for column, reader in times.items():
        unit_s = SECONDS_PER[settings.time_unit] if settings.time_unit and not clocks else None
        is_seconds = column.key == "timestep" and isinstance(settings, PathOptions)
        counts_frames = column.key in KEYS["frame"] and not is_seconds
        counts_frames |= settings.frame_rate_hz is not None and not clocks
        if counts_frames and not (unit_s or column.unit or reader.is_text):
            rate_hz = settings.frame_rate_hz or _frame_rate_hz(table, layout)
            if not rate_hz and not clocks:
                raise UavMecError(
                    f"{table.path}: {column.title} counts frames at an unknown rate; set "
                    f"{settings.advice('frame_rate_hz', 'RATE')}, or keep the data set's "
                    "NN_recordingMeta.csv beside NN_tracks.csv"
                )
            unit_s = 1 / rate_hz if rate_hz else None
        with contextlib.suppress(*[UavMecError] * bool(clocks)):
            clocks.append(reader.clock(unit_s, settings.date_order, cure))
    return clocks


def _frame_rate_hz(table: Table, layout: Layout) -> float | None:
    tables = table.tables if isinstance(table, FolderTable) else [table]
    rates_hz = {
        _FRAME_RATES_HZ.get(layout.form) or side_files.frame_rate_hz(t.path) for t in tables
    }
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _identify(samples: Samples, rows: _Rows, is_dated: bool) -> None:
    """Give each row its vehicle and its recording. Until now, `samples.vehicle` is its file."""
    extra, file = samples.extra, samples.vehicle
    if (scene := extra.pop("scene", None)) is not None and not is_dated:
        extra.setdefault("recording", scene)
    part = _pairs(file, extra["recording"] + 1) if "recording" in extra else file
    own = {
        c: extra.pop(f"id {c.index}", None) if c else np.zeros_like(file) for c in rows.layout.ids
    }
    ids = {column: _pairs(part, vehicle) for column, vehicle in own.items() if vehicle is not None}
    column = rivals.choose_id(samples, ids)
    samples.vehicle = ids[column]
    samples.names = list(rows.labels[f"id {column.index}" if column else "file"].names)
    said = column.title if column else "none, so a file is one vehicle"
    if (first := rows.layout.ids[0]) and first != column:
        said += f" ({first.title} does not make tracks of the rows)"
    samples.read_as = {"time": "", "id": said} | samples.read_as
    # Files of several vehicles each, on clocks of their own, are separate recordings.
    if file.any() and not is_dated and samples.vehicle.max() > file.max():
        extra["recording"] = part


def _pairs(part: IntArray, vehicle: IntArray) -> IntArray:
    """A number for each vehicle of each part, and -1 for rows that have none."""
    if not np.ptp(part):
        return vehicle
    known = vehicle >= 0
    pairs = np.full(len(part), -1, np.int32)
    keys = part[known].astype(np.int64) * (vehicle.max() + 1) + vehicle[known]
    pairs[known] = np.unique(keys, return_inverse=True)[1]
    return pairs


def _set_times(samples: Samples, clock: Clock) -> None:
    is_ngsim = samples.form == NGSIM and clock.column.key == "globaltime"
    unit_s = clock.unit_s or SECONDS_PER["ms" if is_ngsim else "s"]
    samples.unit_s = None if clock.is_text else unit_s
    how = f"as {clock.digits or 'text'}" if clock.is_text else f"× {unit_s:g} s"
    if clock.digits.startswith("HH"):
        samples.warnings.append(
            f"{clock.column.title} skips 60 to 99, so it was read {how}; if it is a count, name "
            f"its unit, as in {samples.settings.advice('time_unit', 's')}"
        )
    samples.read_as["time"] = f"{clock.column.title}, {how}"
    values = rivals.pass_midnight(samples, replace(clock, unit_s=unit_s)).values
    # Rounding to the microsecond removes the float error of times since 1970.
    samples.time_s = np.round((values - np.fmin.reduce(values)) * unit_s, 6)


def _skip_unusable(samples: Samples, rows: _Rows) -> None:
    extra = samples.extra
    is_empty = (samples.vehicle < 0) & np.isnan(samples.position).any(axis=1)
    samples.skip(is_empty, "a time step with no vehicle", lost=False)
    kinds = {role: list(rows.labels[role].names) for role in extra if role.startswith("kind")}
    kinds = {role: names for role, names in kinds.items() if names}
    classes.skip_other_classes(samples, kinds)
    has_both = {"vehiclex", "personx"} <= {column.key for column in rows.table.columns}
    if samples.is_sumo and not has_both:
        classes.skip_sumo_people(samples, next((extra[role] for role in kinds), None))
    samples.skip_lacking("id", samples.vehicle < 0)
    samples.skip_lacking("position", np.isnan(samples.position).any(axis=1))
    samples.skip_lacking("time", np.isnan(samples.time_s))
    kept = {"z", "speed", "recording", "pace group"}
    kept |= {"line"} if isinstance(samples.settings, PathOptions) else set()
    samples.extra = {role: values for role, values in extra.items() if role in kept}


def _line_up(samples: Samples, recording: IntArray) -> None:
    """Play separate recordings one after another, so that their vehicles never meet."""
    present, index = np.unique(recording, return_inverse=True)
    if len(present) == 1:
        return
    first_s, last_s = np.full(len(present), np.inf), np.full(len(present), -np.inf)
    np.minimum.at(first_s, index, samples.time_s)
    np.maximum.at(last_s, index, samples.time_s)
    # Recordings that start together are ordered by their content, never by their names.
    order = np.lexsort((np.bincount(index, samples.position.sum(axis=1)), first_s))
    length_s = (last_s - first_s + _BETWEEN_RECORDINGS_S)[order]
    first_s[order] -= np.cumsum(length_s) - length_s
    samples.time_s = samples.time_s - first_s[index]
    samples.read_as["recordings"] = f"{len(order)}, played one after another"


def _length_unit_m(table: Table, layout: Layout, settings: ReadSettings) -> list[float]:
    """The size of x's unit and of y's; for degrees, in degrees."""
    axes = layout.x, layout.y
    if layout.coordinates in ("lon-lat", "lat-lon") or layout.x.unit in DEGREES_PER:
        # NMEA puts the hemisphere after each of the two. After one alone, it is a heading.
        rows = (
            [" ".join(r[a.index + 1 : a.index + 2]).strip() for a in axes] for r in table.sample
        )
        sides = next((r for r in rows if re.fullmatch("[EW][NS]|[NS][EW]", "".join(r))), "EN")
        signs = {a: -1 if side in "SW" else 1 for a, side in zip(axes, sides, strict=True)}
        return [DEGREES_PER.get(axis.unit, 1.0) * signs[axis] for axis in axes]
    if settings.length_unit:
        return [METRES_PER[settings.length_unit]] * 2
    if layout.x.unit or layout.y.unit:
        # A unit named for one axis alone holds for both.
        named = [axis if axis.unit else other for axis, other in (axes, axes[::-1])]
        return [axis.scale(table.path, METRES_PER) for axis in named]
    if layout.form == NGSIM and _has_car_lengths(table, layout, "m"):
        raise UavMecError(
            f"{table.path}: NGSIM's {layout.x.title} and {layout.y.title} are in feet, but the "
            f"lengths in {layout.extras['length'].title} suggest metres; set "
            f"{settings.advice('length_unit', 'm')} or {settings.advice('length_unit', 'ft')}"
        )
    return [METRES_PER["ft" if layout.form == NGSIM else "m"]] * 2


def _check_against_degrees(
    table: Table, layout: Layout, settings: ReadSettings, unit_m: float
) -> None:
    """Beside a longitude and a latitude, x and y may be in feet, or be no position at all."""
    columns = [layout.x, layout.y, *layout.degrees]
    try:
        chunk, numbers = next(table.chunks(columns)), NumberReader(table, columns)
        rows = np.column_stack([numbers.read(chunk, column) for column in columns])
    except (UavMecError, StopIteration):
        return
    rows = rows[np.isfinite(rows).all(axis=1) & (np.abs(rows[:, 3]) <= 90) & (rows[:, 3] != 0)]
    if len(rows) < 2:
        return
    places_m = rows[:, :2] * unit_m, east_north_up_m(rows[:, 2:], rows[0, 2:])
    ours_m, theirs_m = (np.median(np.linalg.norm(p - p[0], axis=1)) for p in places_m)
    if _GPS_NOISE_M < theirs_m < _FARTHEST_M and not 0.6 < ours_m / theirs_m < 1.6:
        x, y, lon, lat = (column.title for column in columns)
        raise UavMecError(
            f"{table.path}: {x} and {y} move {ours_m / theirs_m:.3g} times as far as {lon} and "
            f"{lat}; set {settings.advice('coordinates', 'lon-lat')} to use those, or "
            f"{settings.advice('coordinates', 'xy')} and their unit, as in "
            + settings.advice("length_unit", "ft")
        )


def _witnesses(table: Table, layout: Layout, settings: ReadSettings) -> dict[str, Column]:
    """The height, the speed, and a column that suggests feet where the positions name no unit."""
    found = {
        "z": layout.extras.get("z"),
        "speed": layout.extras.get("speed", layout.extras.get("vx")),
    }
    is_named = settings.length_unit or layout.x.unit or layout.y.unit or layout.form == NGSIM
    if not is_named and not isinstance(settings, PathOptions):
        hints = [c for c in layout.columns if c.unit in ("ft", "ftps") or c.key == "vvel"]
        hints += [layout.x] * (layout.x.key == "localx")
        found["feet"] = next(iter(hints), None)
        if _has_car_lengths(table, layout, "ft"):
            found["feet"] = layout.extras["length"]
    return {role: column for role, column in found.items() if column}


def _has_car_lengths(table: Table, layout: Layout, unit: str) -> bool:
    if (column := layout.extras.get("length")) and not column.unit:
        with contextlib.suppress(UavMecError, StopIteration):
            lengths = NumberReader(table, [column]).read(next(table.chunks([column])), column)
            shortest, longest = _CAR_LENGTHS[unit]
            return bool(shortest < np.median(np.nan_to_num(lengths)) < longest)
    return False
