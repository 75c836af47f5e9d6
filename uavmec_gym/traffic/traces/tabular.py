"""Samples from a table: SUMO's, those of data sets, GPS logs and flight logs."""

import contextlib
import functools
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import METRES_PER, SECONDS_PER, Column
from uavmec_gym.files.folder import FolderTable
from uavmec_gym.files.numbers import MISSING, NumberReader
from uavmec_gym.files.table import Chunk, Table
from uavmec_gym.files.times import Clock, TimeReader
from uavmec_gym.scenario.traffic_settings import ReadSettings
from uavmec_gym.traffic.traces import classes, forms, lengths, rivals, side_files
from uavmec_gym.traffic.traces.layouts import KEYS, Layout
from uavmec_gym.traffic.traces.samples import IntArray, Samples

_BETWEEN_RECORDINGS_S = 60.0
# A column with more values numbers the rows, and its names would fill the memory.
_MAX_RIVAL_IDS = 500_000


def read_table(table: Table, settings: ReadSettings) -> Samples:
    """Every row that places a vehicle."""
    layout = Layout(table, settings)
    unit_m = lengths.length_unit_m(layout)
    if layout.degrees:
        lengths.check_against_degrees(layout, unit_m[0])
    rows = _Rows(layout)
    clock, *others = _clocks(layout, rows)
    is_length = settings.length_unit or layout.form == forms.NGSIM or layout.x.unit in METRES_PER
    columns = {"x": layout.x, "y": layout.y, "speed": layout.extras.get("vx")} | layout.extras
    columns["feet"] = lengths.hint_of_feet(layout)
    samples = Samples(
        table.path,
        settings,
        layout.form,
        clock.values,
        rows.values.pop("file"),
        rows.values.pop("position") * unit_m,
        layout.coordinates or ("xy" if is_length else None),
        is_sumo=layout.form in (forms.SUMO, forms.SUMO_XML),
        unit_m=unit_m[0],
        columns={role: column for role, column in columns.items() if column},
        unused=[column for column in layout.columns if column not in rows.wanted],
        extra=rows.values,
    )
    samples.read_as = {
        "time": clock.column.title,
        "position": " and ".join(column.title for column in dict.fromkeys([layout.x, layout.y]))
        + (f", × {unit_m[0]:g}{' m' * (samples.coordinates == 'xy')}" if unit_m[0] != 1 else ""),
    }
    _identify(samples, layout, rows, clock.is_dated)
    if others and not any(c.is_dated for c in (clock, *others)):
        with contextlib.suppress(UavMecError):
            clock, *others = (rivals.pass_midnight(samples, c) for c in (clock, *others))
    for other in others:
        clock = rivals.choose_clock(samples, clock, other)
    _set_times(samples, clock)
    del clock, others
    _skip_unusable(samples, layout, rows)
    if "recording" in samples.extra and len(samples.time_s):
        _line_up(samples, samples.extra.pop("recording"))
    if isinstance(table, FolderTable):
        samples.form += f", {len(table.tables):,} files"
        if left := table.left_out:
            samples.warnings.append(f"files left out: {len(left):,} (the first: {left[0]})")
    return samples


class _Labels(dict[str, int]):
    """Numbers each text as it is first seen. One that says "no value" is -1."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}

    def __missing__(self, text: str) -> int:
        name = unicodedata.normalize("NFKC", text).strip()
        self[text] = -1 if name.lower() in MISSING else self.names.setdefault(name, len(self.names))
        return self[text]

    def of(self, texts: Iterable[str]) -> IntArray:
        return np.fromiter(map(self.__getitem__, texts), np.int32)


class _Rows:
    """One pass over a table: `values` has an array for each role that every row has.

    Texts are numbers in it, and `labels` has their names.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, table, extras = layout, layout.table, layout.extras
        measures = [extras[role] for role in ("width", "height", "z") if role in extras]
        self._numbers = NumberReader(table, [layout.clocks[0], layout.x, layout.y, *measures])
        speeds = [extras[r] for r in ("vx", "vy") if extras.keys() >= {"vx", "vy"}]
        speeds = [extras["speed"]] if "speed" in extras else speeds
        checking = NumberReader(table, [*layout.clocks, layout.x, *speeds])
        self.times = [
            TimeReader(table, column, checking if n else self._numbers, extras.get("date"))
            for n, column in enumerate(layout.clocks)
        ]
        # A column that only checks another is given up if it cannot be read.
        self._checks = {f"time {n}": time.read for n, time in enumerate(self.times) if n}
        if speeds:
            self._checks["speed"] = lambda chunk: np.linalg.norm(
                [checking.read(chunk, column) for column in speeds], axis=0
            )
        self._texts = {f"id {column.index}": column for column in layout.ids if column}
        self._texts |= {f"kind {column.index}": column for column in layout.kinds}
        self._texts |= {r: extras[r] for r in ("recording", "scene", "lane", "edge") if r in extras}
        self.wanted = [*layout.clocks, layout.x, layout.y, *self._texts.values(), *extras.values()]
        self.labels: dict[str, _Labels] = defaultdict(_Labels)
        self._side_classes = functools.lru_cache(1)(side_files.classes)
        chunks = [self._read(chunk) for chunk in table.chunks(self.wanted)]
        if not chunks:
            raise UavMecError(f"{table.path} has a header but no rows; add one for each sample")
        roles = [role for role in chunks[0] if all(role in chunk for chunk in chunks)]
        self.values = {
            role: np.concatenate([chunk.pop(role) for chunk in chunks]) for role in roles
        }

    def _read(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        layout, numbers, extras = self._layout, self._numbers, self._layout.extras
        read: dict[str, NDArray[Any]] = {"time 0": self.times[0].read(chunk)}
        if layout.x == layout.y:
            axes = [numbers.read(axis, layout.x) for axis in _split_points(chunk, layout.x)]
        else:
            axes = [numbers.read(chunk, axis) for axis in (layout.x, layout.y)]
        if "width" in extras:
            # highD gives a corner of the vehicle's box.
            for axis, role in enumerate(("width", "height")):
                axes[axis] += numbers.read(chunk, extras[role]) / 2
        read["position"], read["line"] = np.stack(axes, axis=1), np.array(chunk.lines, np.int32)
        read["file"] = np.full(len(chunk.lines), self.labels["file"][str(chunk.path)], np.int32)
        for role, column in self._texts.items():
            if len(self.labels[role]) < _MAX_RIVAL_IDS or len(layout.ids) == 1 or role[:2] != "id":
                read[role] = self.labels[role].of(chunk.cells[column.index])
        if (track := layout.ids[0]) and "tracks" in chunk.path.name.lower():
            known = self._side_classes(chunk.path)
            kinds = (known.get(side_files.plain_id(c), "") for c in chunk.cells[track.index])
            read["kind beside"] = self.labels["kind beside"].of(kinds)
        if "z" in extras:
            read["z"] = numbers.read(chunk, extras["z"])
        for role, check in list(self._checks.items()):
            try:
                read[role] = check(chunk)
            except UavMecError:
                del self._checks[role]
        return read


def _split_points(chunk: Chunk, column: Column) -> list[Chunk]:
    """A chunk with the first number of each point in `column`, and one with the second."""
    pairs = []
    for row, cell in enumerate(chunk.cells[column.index]):
        point = forms.POINT.fullmatch(cell)
        if not point and cell.strip().lower() not in MISSING | {"point empty"}:
            raise chunk.error(row, column, "is not POINT(a b); correct it or remove the row")
        pairs.append(point.groups() if point else ("", ""))
    return [replace(chunk, cells={column.index: list(axis)}) for axis in zip(*pairs, strict=True)]


def _clocks(layout: Layout, rows: _Rows) -> list[Clock]:
    """The best clock by its name, and the others that could be read."""
    table, settings, clocks = layout.table, layout.settings, list[Clock]()
    for n, (column, reader) in enumerate(zip(layout.clocks, rows.times, strict=True)):
        if (values := rows.values.pop(f"time {n}", None)) is None:
            continue
        unit_s = SECONDS_PER[settings.time_unit] if settings.time_unit and not clocks else None
        is_seconds = column.key == "timestep" and layout.is_flight
        counts_frames = column.key in KEYS["frame"] and not is_seconds
        counts_frames |= settings.frame_rate_hz is not None and not clocks
        if counts_frames and not (unit_s or column.unit or reader.is_text):
            rate_hz = settings.frame_rate_hz or forms.FRAME_RATES_HZ.get(layout.form)
            rate_hz = rate_hz or _frame_rate_hz(table)
            if not rate_hz and not clocks:
                raise UavMecError(
                    f"{table.path}: {column.title} counts frames at an unknown rate; set "
                    "traffic.frame_rate_hz=RATE, or keep the data set's NN_recordingMeta.csv "
                    "beside NN_tracks.csv"
                )
            unit_s = 1 / rate_hz if rate_hz else None
        with contextlib.suppress(*[UavMecError] * bool(clocks)):
            clocks.append(reader.clock(values, unit_s, settings.date_order))
    return clocks


def _frame_rate_hz(table: Table) -> float | None:
    tables = table.tables if isinstance(table, FolderTable) else [table]
    rates_hz = {side_files.frame_rate_hz(one.path) for one in tables}
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _identify(samples: Samples, layout: Layout, rows: _Rows, is_dated: bool) -> None:
    """Give each row its vehicle and its recording. Until now, `samples.vehicle` is its file."""
    extra, file = samples.extra, samples.vehicle
    if (scene := extra.pop("scene", None)) is not None and not is_dated:
        extra.setdefault("recording", scene)
    part = _pairs(file, extra["recording"] + 1) if "recording" in extra else file
    own = {c: extra.pop(f"id {c.index}", None) if c else np.zeros_like(file) for c in layout.ids}
    ids = {column: _pairs(part, vehicle) for column, vehicle in own.items() if vehicle is not None}
    ids = ids or {None: part}
    column = rivals.choose_id(samples, ids)
    samples.vehicle = ids[column]
    samples.names = list(rows.labels[f"id {column.index}" if column else "file"].names)
    said = column.title if column else "none, so a file is one vehicle"
    if (first := layout.ids[0]) and first != column:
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
    is_ngsim = samples.form == forms.NGSIM and clock.column.key == "globaltime"
    unit_s = clock.unit_s or SECONDS_PER["ms" if is_ngsim else "s"]
    samples.unit_s = None if clock.is_text else unit_s
    how = f"as {clock.digits or 'text'}" if clock.is_text else f"× {unit_s:g} s"
    if clock.digits.startswith("HH"):
        samples.warnings.append(
            f"{clock.column.title} skips 60 to 99, so it was read {how}; if it is a count, name "
            "its unit, as in traffic.time_unit=s"
        )
    samples.read_as["time"] = f"{clock.column.title}, {how}"
    values = rivals.pass_midnight(samples, replace(clock, unit_s=unit_s)).values
    # Rounding to the microsecond removes the float error of times since 1970.
    samples.time_s = np.round((values - np.fmin.reduce(values)) * unit_s, 6)


def _skip_unusable(samples: Samples, layout: Layout, rows: _Rows) -> None:
    extra = samples.extra
    is_empty = (samples.vehicle < 0) & np.isnan(samples.position).any(axis=1)
    samples.skip(is_empty, "a time step with no vehicle", lost=False)
    kinds = {role: list(rows.labels[role].names) for role in extra if role.startswith("kind")}
    kinds = {role: names for role, names in kinds.items() if names}
    classes.skip_other_classes(samples, kinds)
    has_both = {"vehiclex", "personx"} <= {column.key for column in layout.table.columns}
    if layout.form == forms.SUMO and not has_both:
        classes.skip_sumo_people(samples, next((extra[role] for role in kinds), None))
    samples.skip_lacking("id", samples.vehicle < 0)
    samples.skip_lacking("position", np.isnan(samples.position).any(axis=1))
    samples.skip_lacking("time", np.isnan(samples.time_s))
    kept = {"z", "speed", "recording", "pace group"}
    kept |= {"line"} if layout.is_flight else set()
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
