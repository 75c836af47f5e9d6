"""From a file's rows to tracks. The result depends on neither row order nor ids."""

import math

import numpy as np

from uavmec_gym.scenario.traffic_settings import Traffic
from uavmec_gym.traffic.traces.classes import skip_walkers
from uavmec_gym.traffic.traces.geography import locate
from uavmec_gym.traffic.traces.samples import WAY_IN, BoolArray, Samples
from uavmec_gym.traffic.traces.speeds import JUMP_MPS, check_speeds, skip_held_positions
from uavmec_gym.traffic.traces.trace import Trace
from uavmec_gym.types import FloatArray

_GAP_STEPS = 3
_GAP_LIMITS_S = (2.0, 30.0)
_SPARSE_GAP_LIMIT_S = 1800.0
_LEAST_BRIDGED_SHARE = 0.8
_JUMP_SLACK_M = 10.0
_MAX_REPEAT_SPREAD_M = 50.0
_MAX_DISAGREEING_SHARE = 0.25
_NOTABLE_LOSS = 0.1


def clean(samples: Samples, traffic: Traffic) -> Trace:
    """Sort, project, merge repeats, and cut at gaps and jumps. Uses `samples` up."""
    _require_rows(samples)
    origin_deg = locate(samples)
    _merge_repeats(samples)
    _require_rows(samples)
    skip_held_positions(samples)
    check_speeds(samples)
    skip_walkers(samples)
    samples.extra.clear()

    same, step_s, step_m = samples.steps()
    usual_s = float(np.median(step_s[same]))
    max_gap_s = traffic.max_gap_s or _fitted_gap_s(step_s[same], usual_s)
    max_gap_s = math.inf if samples.continuous else max_gap_s
    joined = same & (step_s <= max_gap_s + 1e-6) & (step_m <= JUMP_MPS * step_s + _JUMP_SLACK_M)
    if not joined.any():
        raise samples.refuse(
            f"samples are usually {usual_s:g} s apart, and gaps over {max_gap_s:g} s are not "
            f"bridged; set traffic.max_gap_s={_GAP_STEPS * usual_s:g}, or traffic.time_unit if "
            "that is misread"
        )
    step_s, step_m = step_s[joined], step_m[joined]
    median_mps = np.quantile(step_m / step_s, 0.5, weights=step_s, method="inverted_cdf")
    del step_s, step_m
    stray = _on_either_side(same) & ~_on_either_side(joined)
    samples.skip(stray, "cut off from its vehicle's other samples by gaps or jumps")
    if (share := samples.lost / (samples.lost + len(samples.time_s))) > _NOTABLE_LOSS:
        samples.warnings.append(f"{share:.0%} of the vehicles' rows were dropped{_why(samples)}")
    vehicles = int(np.count_nonzero(np.diff(samples.vehicle))) + 1
    first_s, last_s, offset_s = _lay_on_tape(samples, np.append(True, ~joined)[~stray])
    return Trace(
        path=samples.path,
        form=samples.form,
        read_as=samples.read_as,
        skipped=dict(samples.skipped),
        warnings=tuple(samples.warnings),
        origin_deg=origin_deg,
        vehicles=vehicles,
        median_speed_mps=float(median_mps),
        step_s=usual_s,
        max_gap_s=max_gap_s,
        first_s=first_s,
        last_s=last_s,
        offset_s=offset_s,
        tape_s=samples.time_s,
        place_m=np.ascontiguousarray(samples.position).view(np.complex128)[:, 0],
    )


def _fitted_gap_s(step_s: FloatArray, usual_s: float) -> float:
    """Three usual steps, within limits that give way where they would cut a sparse log to bits."""
    gap_s = float(np.clip(_GAP_STEPS * usual_s, *_GAP_LIMITS_S))
    long_s = float(np.quantile(step_s, _LEAST_BRIDGED_SHARE, method="lower"))
    return gap_s if long_s <= gap_s + 1e-6 else min(_GAP_STEPS * long_s, _SPARSE_GAP_LIMIT_S)


def _why(samples: Samples) -> str:
    return f" (skipped: {samples.skipped_text})" * bool(samples.skipped)


def _require_rows(samples: Samples) -> None:
    if np.bincount(samples.vehicle).max(initial=0) < 2:
        cure = "check that it is the right file, and traffic.columns if it is a table"
        if any("not a vehicle" in reason for reason in samples.skipped) and samples.columns:
            cure = "set traffic.classes=all to keep every class"
        raise samples.refuse(f"it holds no vehicle with two samples{_why(samples)}; {cure}")


def _merge_repeats(samples: Samples) -> None:
    """Rows of one vehicle and time become their midpoint, or none if they are far apart."""
    repeats = np.zeros(len(samples.time_s), bool)
    repeats[1:] = (np.diff(samples.vehicle) == 0) & (np.diff(samples.time_s) == 0)
    if not repeats.any():
        return
    firsts = np.flatnonzero(~repeats)
    low = np.minimum.reduceat(samples.position, firsts)
    high = np.maximum.reduceat(samples.position, firsts)
    spread_m = np.hypot(*(high - low).T)
    if np.mean(spread_m > 0) > _MAX_DISAGREEING_SHARE:
        raise samples.refuse(
            f"at {np.mean(spread_m > 0):.0%} of its times a vehicle is in two places. If other "
            "columns hold the vehicle or the exact time, name them in traffic.columns.id and "
            "traffic.columns.time. If the times were rounded, save them with all digits. If it "
            f"holds several recordings, name their column recording_id. Otherwise {WAY_IN}"
        )
    samples.skip(repeats, "repeats a vehicle and time", lost=False)
    samples.position = (low + high) / 2
    samples.skip(spread_m > _MAX_REPEAT_SPREAD_M, "one vehicle in two places at once")


def _on_either_side(steps: BoolArray) -> BoolArray:
    """The samples that begin or end one of the steps marked."""
    return np.asarray(np.append(steps, False) | np.append(False, steps))


def _lay_on_tape(samples: Samples, starts: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Order the tracks by when and where they start, and put them on one ascending clock."""
    firsts = np.flatnonzero(starts)
    counts = np.diff(firsts, append=len(starts))
    lasts = firsts + counts - 1
    time_s, position = samples.time_s, samples.position
    order = np.lexsort((*position[lasts].T, time_s[lasts], *position[firsts].T, time_s[firsts]))
    firsts, lasts, counts = firsts[order], lasts[order], counts[order]
    begin_s = time_s[firsts[0]]
    first_s, last_s = np.round(time_s[firsts] - begin_s, 6), np.round(time_s[lasts] - begin_s, 6)
    del time_s, position
    samples.take(np.arange(len(starts)) + np.repeat(firsts - np.cumsum(counts) + counts, counts))
    # A second of slack keeps a track's last sample apart from the next one's first.
    length_s = np.ceil(last_s - first_s) + 1
    offset_s = np.cumsum(length_s) - length_s - first_s
    samples.time_s += np.repeat(offset_s - begin_s, counts)
    return first_s, last_s, offset_s
