"""A table's times: numbers, clock times or dates, and the unit that they show."""

import contextlib
import functools
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import SECONDS_PER, Column
from uavmec_gym.files.numbers import MISSING, NumberReader
from uavmec_gym.files.table import Chunk, Table
from uavmec_gym.types import FloatArray

DateOrder = Literal["day-first", "month-first"]
DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}")

_DAY_S = 86_400
# A count this large is time since 1970, in the unit beside it.
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e9, "s"))
# The factor that makes each YYYYMMDDHHMMSS or HHMMSS, and the range of its values.
_DIGITS = {
    "YYYYMMDDHHMMSS": (1, 1990e10, 2100e10),
    "YYYYMMDDHHMM": (100, 1990e8, 2100e8),
    "YYYYMMDD": (1e6, 1990e4, 2100e4),
    "HHMMSS": (1, 0, 24e4),
    "HHMMSSmmm": (1e-3, 0, 24e7),
}
# SUMO writes the days before the hours.
_CLOCK = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_STAMP = re.compile(
    r"(?:(.+?)[T ,]+)??(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AP]M)?"
    r"\s*(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y%m%d")


@dataclass
class Clock:
    """A time column as it was read. `values` is NaN where a row has no time.

    Attributes:
        unit_s: the size of its unit; None if nothing shows that.
        is_dated: it counts from 1970, so it starts again neither at midnight nor for a vehicle.
        digits: how a number spells the time, as HHMMSS, if it is no count.
    """

    column: Column
    values: FloatArray
    unit_s: float | None
    is_text: bool
    is_dated: bool
    digits: str = ""


class TimeReader:
    """Reads a time column chunk by chunk. Its unit and date order need all of it.

    `dates` is a second column that holds the day, when `column` holds the clock time alone.
    """

    def __init__(
        self, table: Table, column: Column, numbers: NumberReader, dates: Column | None = None
    ) -> None:
        self._path, self._column, self._numbers = table.path, column, numbers
        cells = table.cells(column)
        texts = sum(":" in cell or bool(DATE.fullmatch(cell)) for cell in cells)
        self.is_text = 2 * texts > sum(map(bool, cells))
        clock_alone = self.is_text and any(re.match(r"\d\d?:", cell) for cell in cells)
        self._dates = dates if clock_alone else None
        self._kind = ""

    def read(self, chunk: Chunk) -> FloatArray:
        """Numbers as they stand, or for text the seconds with the day and with the month first."""
        if not self.is_text:
            return self._numbers.read(chunk, self._column)
        cells = chunk.cells[self._column.index]
        if self._dates:
            days = chunk.cells[self._dates.index]
            cells = [c and f"{d.strip()} {c.strip()}" for d, c in zip(days, cells, strict=True)]
        readings = []
        for row, cell in enumerate(cells):
            try:
                kind, day_first_s, month_first_s = _read_text(cell.strip())
            except ValueError:
                raise chunk.error(
                    row, self._column, "is not a time; write seconds, or 2024-01-31 13:05:09"
                ) from None
            self._kind = self._kind or kind
            if kind and kind != self._kind:
                raise chunk.error(
                    row, self._column, f"is {kind}, after {self._kind}; write all times alike"
                )
            readings.append((day_first_s, month_first_s))
        return np.array(readings)

    def clock(self, values: FloatArray, unit_s: float | None, order: DateOrder | None) -> Clock:
        """The times in all that was read. `unit_s`, if given, is the unit of plain numbers."""
        if self.is_text:
            values = self._settle_order(values, order) if self._kind else values[:, 0]
            return Clock(self._column, values, 1.0, True, self._kind != "a clock time")
        if unit_s is None and self._column.unit:
            unit_s = self._column.scale(self._path, SECONDS_PER)
        if unit_s is None and (clock := _from_digits(self._column, values)):
            return clock
        typical = 0.0 if np.isnan(values).all() else np.nanmedian(values)
        shown_s = next((SECONDS_PER[u] for least, u in _EPOCH_UNITS if typical >= least), None)
        # Ten digits may as well be microseconds since a device was started.
        unit_s = unit_s or (shown_s if shown_s != 1 else None)
        is_dated = shown_s is not None and shown_s == (unit_s or 1)
        return Clock(self._column, values, unit_s, False, is_dated)

    def _settle_order(self, both_s: FloatArray, order: DateOrder | None) -> FloatArray:
        timed = both_s[~np.isnan(both_s).all(axis=1)]
        fits = np.isnan(timed).sum(axis=0) == 0
        if order:
            fits &= [order == "day-first", order == "month-first"]
        if not fits.any():
            raise UavMecError(
                f"{self._path}: the dates in '{self._column.name}' are not all "
                f"{order or 'day-first or all month-first'}; write them as 2024-01-31"
            )
        # Only differences count, so the order is moot when it moves all times alike.
        if fits.all() and np.ptp(timed[:, 0] - timed[:, 1]) > 1:
            raise UavMecError(
                f"{self._path}: the dates in '{self._column.name}' could have the day or the "
                "month first; set traffic.date_order=day-first or traffic.date_order=month-first"
            )
        return both_s[:, int(fits.argmax())]


def _from_digits(column: Column, values: FloatArray) -> Clock | None:
    """The times, if all are written without separators, as 130509 or 20240131130509."""
    for digits, (scale, least, most) in _DIGITS.items():
        if not least <= np.fmin.reduce(values) <= np.fmax.reduce(values) < most:
            continue
        packed = values * scale if scale >= 1 else values / round(1 / scale)
        if any((packed % size >= top).any() for size, top in ((100, 60), (1e4, 6e3), (1e6, 24e4))):
            continue
        hours, minutes, seconds = packed // 1e4 % 100, packed // 100 % 100, packed % 100
        time_s, is_dated = 3600 * hours + 60 * minutes + seconds, least > 0
        if is_dated:
            days, index = np.unique(packed // 1e6, return_inverse=True)
            time_s += np.array([_midnight_s(f"{d:.0f}", "%Y%m%d") for d in days])[index]
            fits = (np.isnan(time_s) == np.isnan(values)).all()
        else:
            # A count would not skip 60 to 99 each time, unless it is short or in round steps.
            carries = ((seconds, minutes), (minutes, hours))
            fits = any(np.nansum(part % 50) and np.nanstd(above) for part, above in carries)
            fits &= np.nanmax(hours) > 0 and len(np.unique(time_s)) > 15
        if fits:
            return Clock(column, time_s, 1.0, True, is_dated, digits)
    return None


@functools.lru_cache(maxsize=4096)
def _read_text(text: str) -> tuple[str, float, float]:
    """The kind of time, and its seconds if the day comes first and if the month does."""
    if text.lower() in MISSING:
        return "", math.nan, math.nan
    if clock := _CLOCK.fullmatch(text):
        if clock[2] is None and clock[4].isdigit():
            raise ValueError("hours and minutes, or minutes and seconds")
        time_s = _DAY_S * int(clock[1] or 0) + _seconds(*clock.groups("0")[1:])
        return "a clock time", time_s, time_s
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return _read_spelt(text)
    time_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return _date_kind(moment.tzinfo is not None), time_s, time_s


def _read_spelt(text: str) -> tuple[str, float, float]:
    stamp = _STAMP.fullmatch(text)
    if not stamp:
        return (_date_kind(False), *_midnights_s(text))
    day, hours, minutes, seconds, half, utc, sign, zone_hours, zone_minutes = stamp.groups()
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    time_s = _seconds(hour, minutes, seconds)
    if sign:
        time_s -= int(f"{sign}1") * _seconds(zone_hours, zone_minutes)
    if day is None:
        return "a clock time", time_s, time_s
    day_first_s, month_first_s = _midnights_s(day)
    return _date_kind(bool(utc or sign)), day_first_s + time_s, month_first_s + time_s


def _seconds(hours: int | str, minutes: str | None, seconds: str | None = None) -> float:
    return 3600 * int(hours) + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))


def _date_kind(zoned: bool) -> str:
    return "a date with a time zone" if zoned else "a date without a time zone"


@functools.lru_cache(maxsize=1024)
def _midnights_s(text: str) -> tuple[float, float]:
    words = " ".join(re.findall(r"[^\W_]+", text))
    # No country writes the month first with dots.
    day_first_s, month_first_s = (
        _midnight_s(words, f"{order} %Y", f"{order} %y", *_DATE_FORMATS)
        for order in ("%d %m", "%d %m" if "." in text else "%m %d")
    )
    if math.isnan(day_first_s) and math.isnan(month_first_s):
        raise ValueError("not a date")
    return day_first_s, month_first_s


def _midnight_s(text: str, *layouts: str) -> float:
    for layout in layouts:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, layout).replace(tzinfo=UTC).timestamp()
    return math.nan
