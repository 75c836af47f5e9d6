"""Where several columns could be the id or the clock, let the rows decide, or ask."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavmec_gym.files.columns import SECONDS_PER, Column
from uavmec_gym.files.times import Clock
from uavmec_gym.scenario.traffic_settings import PathOptions
from uavmec_gym.traffic.traces.layouts import KEYS, SURE_IDS
from uavmec_gym.traffic.traces.samples import WAY_IN, IntArray, Samples

_DAY_S, _HOUR_S = 86_400, 3600
_JUDGED_ROWS = 200_000
_LEAST_STEPS = 10


class _Tracks(NamedTuple):
    """What an id makes of the rows."""

    next_row: IntArray
    clashes: int  # Times at which a vehicle is in two places.
    roughness: float  # The usual change of velocity from step to step.


def choose_id(samples: Samples, ids: dict[Column | None, IntArray]) -> Column | None:
    """The first of `ids` that makes tracks of the rows. None is one vehicle for each file."""
    fit = {c: found for c in ids if len(ids) > 1 and (found := _tracks(samples, ids[c]))}
    if not fit:
        return next(iter(ids))
    (first, ours), *others = fit.items()
    doubts = [] if first is None or first.key in KEYS["id"] else list(fit)
    for other, theirs in others:
        both = (ours.next_row >= 0) & (theirs.next_row >= 0)
        differs = np.mean(ours.next_row != theirs.next_row, where=both) if both.any() else 0
        are_peers = first and other and first.key not in SURE_IDS and other.key in KEYS["id"]
        if are_peers:
            wins = differs > 0.1 and theirs.roughness <= 2 * ours.roughness + 1e-9
        else:
            wins = differs > 0.4 and theirs.roughness < ours.roughness / 4
        wins = wins or bool((are_peers or not first) and ours.clashes and not theirs.clashes)
        if wins and isinstance(samples.settings, PathOptions):
            return other
        doubts = doubts or [other, first] * bool(wins)
    if doubts:
        cures = (f"traffic.columns.id={c.choice if c else 'false'}" for c in doubts)
        raise samples.refuse(
            f"it is not clear which column names the vehicle; set {' or '.join(cures)}"
        )
    return first


def _tracks(samples: Samples, vehicle: IntArray) -> _Tracks | None:
    time, position = samples.time_s[:_JUDGED_ROWS], samples.position[:_JUDGED_ROWS]
    order = np.lexsort((time, vehicle[:_JUDGED_ROWS]))
    order = order[(vehicle[order] >= 0) & ~np.isnan(time + position.sum(axis=1))[order]]
    same = np.diff(vehicle[order]) == 0
    step, move = np.diff(time[order]), np.diff(position[order], axis=0) @ [1, 1j]
    linked, clashes = same & (step > 0), int(np.sum(same & (step == 0) & (move != 0)))
    if linked.sum() <= max(0.01 * len(order), 3 * clashes):
        return None
    next_row = np.full(len(time), -1, np.int32)
    next_row[order[:-1][linked]] = order[1:][linked]
    change = np.abs(np.diff(move / np.where(linked, step, 1)))[linked[1:] & linked[:-1]]
    return _Tracks(next_row, clashes, float(np.quantile(change, 0.75)) if change.size else np.inf)


def choose_clock(samples: Samples, clock: Clock, other: Clock) -> Clock:
    """`clock`, as far as `other` bears it out."""
    order = np.lexsort((other.values, clock.values, samples.vehicle))
    order = order[~np.isnan(clock.values + other.values)[order] & (samples.vehicle[order] >= 0)]
    if len(order) < 3 or not np.ptp(other.values[order]):
        return clock
    vehicle = samples.vehicle[order]
    ours, theirs = (c.values[order] - c.values[order].min() for c in (clock, other))
    same = np.diff(vehicle) == 0
    firsts = np.append(True, ~same)
    restarts = not same.all() and not ours[firsts].any()
    if other.is_dated and not clock.is_dated:
        is_trip_start = restarts and not np.diff(theirs)[same].any()
        is_day = other.is_text and not (theirs % _DAY_S).any() and ours.max() <= _DAY_S
        if is_trip_start or (is_day and ours[theirs == 0].max() > ours[theirs > 0].min()):
            samples.read_as["clock"] = f"counts from {other.column.title}"
            values = clock.values * (clock.unit_s or 1) + other.values * (other.unit_s or 1)
            return Clock(clock.column, values, 1.0, is_text=clock.is_text, is_dated=True)

    keep, switch = (f"traffic.columns.time={c.column.choice}" for c in (clock, other))
    both = f"{clock.column.title} and {other.column.title}"
    # From tick to tick of the coarser one, two clocks of one motion keep in step.
    ticks = [np.flatnonzero(same & (np.diff(values) != 0)) + 1 for values in (ours, theirs)]
    is_finer = len(ticks[1]) > 1.5 * len(ticks[0])
    rows = ticks[not is_finer]
    usable = (np.diff(vehicle[rows]) == 0) & (np.diff(theirs[rows]) != 0)
    steps = np.diff(ours[rows])[usable]
    slopes = steps / np.diff(theirs[rows])[usable]
    slope = float(np.median(slopes)) if slopes.size else 0.0
    if slope <= 0 or np.mean(np.abs(slopes / slope - 1) < 0.25) < 0.7:
        are_peers = clock.is_dated and other.is_dated and other.column.key not in KEYS["date"]
        if are_peers and slopes.size >= _LEAST_STEPS and samples.settings.columns.time is None:
            samples.warnings.append(f"{both} do not keep in step; set {keep} (as now) or {switch}")
        return clock
    if other.unit_s or other.is_dated:
        clock = _with_unit(samples, clock, other, (other.unit_s or 1) / slope)
    else:
        other = replace(other, unit_s=float(f"{slope * (clock.unit_s or 1):.6g}"))
    slack = 2 * np.median(steps) + 0.25 * np.ptp(ours[firsts])
    if samples.settings.columns.time is not None or (clock.is_dated and not is_finer):
        return clock
    # A clock that starts again, for each vehicle or each day, draws the vehicles' starts together.
    if slope * np.ptp(theirs[firsts]) <= np.ptp(ours[firsts]) + slack:
        agrees = np.ptp(ours - slope * theirs) <= slack + 0.05 * ours.max()
        is_better = is_finer if agrees else other.is_dated and not clock.is_dated
        return other if is_better and (agrees or clock.is_text) else clock
    if other.is_dated or (restarts and not (np.diff(other.values) == 1).all()):
        samples.warnings.append(
            f"{clock.column.title} starts again where {other.column.title} goes on, so the "
            f"second was taken as the clock; set {keep} if that is wrong"
        )
        return other
    if not other.is_text and not other.column.unit:
        switch += f" and traffic.frame_rate_hz={1 / (other.unit_s or 1):g}"
    raise samples.refuse(f"{both} disagree on when the vehicles start; set {keep}, or {switch}")


def _with_unit(samples: Samples, clock: Clock, other: Clock, measured_s: float) -> Clock:
    for unit_s in [clock.unit_s] if clock.unit_s else SECONDS_PER.values():
        if 0.8 < measured_s / unit_s < 1.25:
            if unit_s != (clock.unit_s or 1):
                samples.read_as["clock"] = f"its unit is taken from {other.column.title}"
                clock = replace(clock, is_dated=False)
            return replace(clock, unit_s=unit_s)
    samples.warnings.append(
        f"a step of 1 in {clock.column.title} was read as {clock.unit_s or 1:g} s, but takes "
        f"{measured_s:.3g} s by {other.column.title}; check the units"
    )
    return clock


def pass_midnight(samples: Samples, clock: Clock) -> Clock:
    """Times of day, with a day added to those after midnight."""
    if clock.is_dated or samples.is_sumo:
        return clock
    time_s, is_text = clock.values * (clock.unit_s or 1), clock.is_text
    distinct_s = np.unique(time_s[~np.isnan(time_s)])
    if len(distinct_s) < 2 or distinct_s[0] < 0 or distinct_s[-1] > _DAY_S:
        return clock
    # Spreadsheets save a time as minutes and seconds, which start again each hour.
    period_s = _HOUR_S if is_text and distinct_s[-1] < _HOUR_S else _DAY_S
    if np.ptp(distinct_s) < period_s * 23 / 24:
        return clock
    order = np.argsort(samples.vehicle, kind="stable")
    order = order[~np.isnan(time_s[order])]
    same = np.diff(samples.vehicle[order]) == 0
    step_s = np.diff(time_s[order])[same]
    # Some logs have their newest row first.
    forward = 1 if np.sum(step_s > 0) >= np.sum(step_s < 0) else -1
    idle_s = np.diff(distinct_s)
    is_short = idle_s.max() > period_s / 2
    steps_back = (forward * step_s < -period_s * 23 / 24).any()
    in_order = step_s.size and np.mean(forward * step_s >= 0) > 0.9
    if not (
        (is_short and is_text and period_s == _DAY_S) or (steps_back and (is_short or in_order))
    ):
        return clock
    time_s = np.where(time_s <= distinct_s[idle_s.argmax()], time_s + period_s, time_s)
    if not is_short and (forward * np.diff(time_s[order])[same] < -period_s / 2).any():
        raise samples.refuse(
            "the clock starts again, and the day of each row is not known; add a column named "
            f"date, or {WAY_IN}"
        )
    samples.read_as["clock"] = "passes midnight" if period_s == _DAY_S else "passes a full hour"
    return replace(clock, values=time_s / (clock.unit_s or 1))
