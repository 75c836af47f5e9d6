"""What was read from a trace, and which episodes it holds."""

import math
from typing import Any, get_args

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.seeds import Stream
from uavmec_gym.traffic.traces.drawing import stream_groups
from uavmec_gym.traffic.traces.reading import read_trace
from uavmec_gym.traffic.traces.trace import Trace

_FAR_WIDER = 2


def summarise(trace: Trace, scenario: Scenario) -> dict[str, Any]:
    """Plain values, ready for JSON. A trace that holds no episode says why under `problem`."""
    x_m, y_m = trace.place_m.real, trace.place_m.imag
    summary: dict[str, Any] = {
        "form": trace.form,
        "read_as": trace.read_as,
        "vehicles": trace.vehicles,
        "tracks": len(trace.first_s),
        "samples": len(trace.tape_s),
        "duration_s": trace.duration_s,
        "median_speed_mps": round(trace.median_speed_mps, 4),
        "step_s": round(trace.step_s, 6),
        "max_gap_s": round(trace.max_gap_s, 6) if math.isfinite(trace.max_gap_s) else None,
        "x_m": [round(float(x_m.min()), 3), round(float(x_m.max()), 3)],
        "y_m": [round(float(y_m.min()), 3), round(float(y_m.max()), 3)],
        "origin_lon_lat_deg": trace.origin_deg,
        "skipped": trace.skipped,
    }
    try:
        streams = {stream: _stream(trace, scenario, stream) for stream in get_args(Stream)}
    except UavMecError as error:
        return summary | {"streams": {}, "problem": str(error), "warnings": list(trace.warnings)}
    return summary | {"streams": streams, "problem": None, "warnings": _warnings(trace, scenario)}


def trace_warnings(scenario: Scenario) -> list[str]:
    """What a user who trains or evaluates on the scenario's trace, if it has one, should know."""
    if scenario.traffic.file is None:
        return []
    trace = read_trace(scenario.traffic)
    return [f"{trace.path.name}: {warning}." for warning in _warnings(trace, scenario)]


def _warnings(trace: Trace, scenario: Scenario) -> list[str]:
    asked_m = scenario.traffic.group_radius_m
    radius_m = max(stream_groups(trace, scenario, stream).limit_m for stream in get_args(Stream))
    wide = (
        f"an episode's vehicles are up to {radius_m:,.0f} m apart, though traffic.group_radius_m "
        f"is {asked_m:g}, so one UAV may not reach them all; lower vehicles.count, use denser "
        f"traffic, or accept it with traffic.group_radius_m={math.ceil(radius_m)}"
    )
    return [*trace.warnings, *[wide] * (radius_m > _FAR_WIDER * asked_m)]


def _stream(trace: Trace, scenario: Scenario, stream: Stream) -> dict[str, Any]:
    groups = stream_groups(trace, scenario, stream)
    usable = groups.radius_m <= groups.limit_m
    start_s = groups.start_s[usable.any(axis=1)]
    train_s = stream_groups(trace, scenario, "train").start_s
    return {
        "windows": len(start_s),
        "from_s": round(float(start_s[0]), 6),
        "to_s": round(float(start_s[-1]) + scenario.time.slots * scenario.time.slot_s, 6),
        "group_radius_m": round(float(groups.radius_m[usable].max()), 1),
        "shares_training": stream != "train" and np.array_equal(groups.start_s, train_s),
    }
