"""Check the units of a reading against usual speeds, and against the file's own."""

import numpy as np

from uavmec_gym.files.columns import METRES_PER, MPS_PER, SECONDS_PER
from uavmec_gym.scenario.traffic_settings import PathOptions
from uavmec_gym.traffic.traces.samples import WAY_IN, Samples

# A faster step is a teleport, a GPS fault or another vehicle.
JUMP_MPS = 100.0
# The median moving speed of road traffic lies between these.
_SLOWEST_MPS, _FASTEST_MPS = 0.1, 55.0
_SPARSE_STEP_S = 5.0
_MAX_STEPS_A_RUN = 10
_LEAST_FIXES = 8
_LONGEST_HOLD_S = 1.1


def skip_held_positions(samples: Samples) -> None:
    """A logger that writes faster than its receiver repeats each position, which is no halt."""
    same, step_s, step_m = samples.steps()
    held = same & (step_m == 0) & (step_s > 0)
    moves = np.flatnonzero(same & ~held)[:-1]
    if len(moves) < _LEAST_FIXES or held[moves + 1].mean() < 0.8 or np.median(step_s[held]) > 0.5:
        return
    firsts = np.flatnonzero(np.append(True, ~held))
    hold_s = np.add.reduceat(np.append(0, held * step_s), firsts)
    is_brief = np.repeat(hold_s <= _LONGEST_HOLD_S, np.diff(firsts, append=len(held) + 1))
    samples.skip(np.append(False, held) & is_brief, "repeats the last GPS fix", lost=False)


def check_speeds(samples: Samples) -> None:
    """Refuse speeds that mean a wrong unit. A user who names the unit gets a warning at most."""
    settings = samples.settings
    if (hint := samples.columns.get("feet")) and samples.coordinates == "xy":
        raise samples.refuse(
            f"the positions name no unit, and {hint.title} suggests feet rather than metres; set "
            "traffic.length_unit=ft or traffic.length_unit=m"
        )
    same, step_s, step_m = samples.steps()
    moves = same & (step_m > 0) & (step_s > 0)
    if not moves.any():
        return
    speed_mps, is_sparse = step_m[moves] / step_s[moves], np.median(step_s[moves]) >= _SPARSE_STEP_S
    del step_s, step_m
    median_mps, is_flight = float(np.median(speed_mps)), isinstance(settings, PathOptions)
    # GPS noise moves a parked vehicle, so slowness is judged by the fastest few.
    too_slow = np.quantile(speed_mps, 0.95) < _SLOWEST_MPS
    too_fast = median_mps > _FASTEST_MPS and not is_flight
    jumps = too_fast and median_mps > JUMP_MPS
    ratio, low, high = _ratio_to_stated(samples, bool(is_sparse))
    # A UAV's own speed may include its climb, or be in cm/s with no unit in the header.
    if ratio is not None and (0.005 if is_flight and not is_sparse else low) < ratio < high:
        ratio = None
    problem = f"as read, the usual speed is {median_mps:.3g} m/s"
    if ratio is not None:
        problem += f", which is {ratio:.3g} times what {samples.columns['speed'].title} says"
    vouched = (
        settings.time_unit or settings.frame_rate_hz or (settings.length_unit and not too_slow)
    )
    # A UAV may hover, but its log then has many rows a second unless the times are misread.
    vouched = vouched or (is_flight and ratio is None and not is_sparse)
    doubted = bool(too_slow or ratio is not None)
    fitting = [
        f"{setting} (giving {median_mps * factor:.3g} m/s)"
        for setting, factor in _other_units(samples, ratio)
        if 0.5 < median_mps * factor < JUMP_MPS and (ratio is None or low < ratio * factor < high)
    ]
    cures = [cure for cure in fitting if " and " not in cure] or fitting
    if not jumps and (vouched or not (too_fast or doubted)):
        other = f", and perhaps set {', or '.join(cures)}" * bool(cures)
        if doubted or median_mps > JUMP_MPS:
            samples.warnings.append(f"{problem}; check the units{other}")
        return
    if jumps and samples.is_sumo:
        raise samples.refuse(
            f"{problem}, as in a mesoscopic run, whose vehicles jump from segment to segment; run "
            "SUMO with --meso-interpolate-pos, or without --mesosim"
        )
    unit_s = samples.unit_s or 1
    now = [f"traffic.time_unit={name}" for name, size_s in SECONDS_PER.items() if size_s == unit_s]
    now.append(f"traffic.frame_rate_hz={1 / unit_s:g}")
    cures += [f"{now[0]} if that speed is right"] * (not jumps)
    cure = f"set {', or '.join(cures)}" if cures else f"check the columns, or {WAY_IN}"
    raise samples.refuse(f"{problem}, so a unit seems wrong; {cure}")


def _other_units(samples: Samples, ratio: float | None) -> list[tuple[str, float]]:
    """Settings that would change the speeds, each with its factor."""
    unit_s, lengths, times = samples.unit_s, [], []
    if samples.coordinates == "xy":
        lengths += [(f"traffic.length_unit={u}", m / samples.unit_m) for u, m in METRES_PER.items()]
    if unit_s:
        times += [(f"traffic.time_unit={u}", unit_s / s) for u, s in SECONDS_PER.items()]
        if ratio and 4 < (rate_hz := 1 / (ratio * unit_s)) < 200:
            times.append((f"traffic.frame_rate_hz={round(rate_hz)}", round(rate_hz) * unit_s))
    both = [(f"{a} and {b}", m * s) for a, m in lengths for b, s in times if ratio]
    return [(setting, factor) for setting, factor in lengths + times + both if factor != 1]


def _ratio_to_stated(samples: Samples, is_sparse: bool) -> tuple[float | None, float, float]:
    """The distance moved over the distance by the speed column, and the range that is usual."""
    if (stated := samples.extra.get("speed")) is None:
        return None, 0, 0
    # Runs of several steps outlast the noise of the positions.
    steps = 1 if is_sparse else len(stated) // (samples.vehicle.max() + 1) // 4
    ends = np.arange(0, len(stated), np.clip(steps, 1, _MAX_STEPS_A_RUN))
    same, step_s, _ = samples.steps()
    step_m = (stated[1:] + stated[:-1]) / 2 * step_s
    step_m[~same | (step_s > 3 * np.median(step_s[same]))] = np.nan
    stated_m = np.add.reduceat(step_m[: ends[-1]], ends[:-1])
    slower = np.minimum(stated[ends[:-1]], stated[ends[1:]])
    runs = (stated_m > 0) & (slower > 0)
    if not runs.any():
        return None, 0, 0
    # The faster half, since a standing vehicle's noise has no ratio to a speed near 0.
    runs &= slower >= np.median(slower[runs])
    unit_mps = MPS_PER.get(samples.columns["speed"].unit)
    ratios = np.hypot(*np.diff(samples.position[ends], axis=0).T)[runs] / stated_m[runs]
    least, ratio, most = np.quantile(ratios / (unit_mps or 1), [0.25, 0.5, 0.75])
    # A straight line is shorter than the way, and a speed with no unit may be in km/h.
    low = 0.5 if unit_mps else 0.15
    # Far-apart samples say little of the way between them, unless all of them say the same.
    is_vague = is_sparse and most > 1.3 * least
    return (float(ratio), low / 10, 2.5) if is_vague else (float(ratio), low, 1.35)
