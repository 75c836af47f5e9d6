"""When episodes can start, and which of those times train, validate and test."""

import bisect
import math

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.seeds import Stream
from uavmec_gym.traffic.traces.trace import Trace
from uavmec_gym.types import FloatArray

# Times are kept to the microsecond.
TOLERANCE_S = 1e-6
_MAX_WINDOWS = 2000

Windows = dict[Stream, FloatArray]


def split_windows(
    trace: Trace, slot_s: float, slots: int, vehicles: int, test_share: float
) -> Windows:
    """The start times of each stream's windows, ascending.

    Training comes first in time, then validation, then tests, and no two share an instant. With
    room for two streams only, validation is given training's own array.
    """

    def split(length: int, share: float = test_share, count: int = vehicles) -> Windows | None:
        return _split(_starts_s(trace, slot_s, length, count), length * slot_s, share)

    if windows := split(slots):
        return windows
    most = bisect.bisect(range(1, slots), False, key=lambda n: not split(n))
    cures = [f"lower time.slots to {most}"] if most else []
    need = f"an episode of {slots * slot_s:g} s ({slots} slots of {slot_s:g} s)"
    if split(slots, 0):
        cures.append("set traffic.test_share=0 to test on the training traffic")
        problem = f"is too short to keep tests apart from training: it holds {need}, but not two"
    elif trace.duration_s < slots * slot_s:
        problem = f"is too short: it lasts {trace.duration_s:g} s, less than {need}"
    else:
        problem = (
            f"has too few vehicles or too short tracks: {vehicles} are never present throughout "
            f"{need}; the longest track lasts {np.max(trace.last_s - trace.first_s):g} s"
        )
        fit = bisect.bisect(range(1, vehicles), False, key=lambda n: not split(slots, count=n))
        cures += [f"lower vehicles.count to {fit}"] * (fit > 0)
        cures += ["lower vehicles.count to 1"] * (vehicles > 1 and not fit and not most)
        cures += [f"raise traffic.max_gap_s from {trace.max_gap_s:g}"] * (
            len(trace.first_s) > trace.vehicles
        )
    cure = ", or ".join(["Use a longer trace", *cures])
    notes = "".join(f" Note: {warning}." for warning in trace.warnings)
    raise UavMecError(f"{trace.path} {problem}. {cure}.{notes}")


def _starts_s(trace: Trace, slot_s: float, slots: int, vehicles: int) -> FloatArray:
    """Evenly picked slot boundaries from which enough tracks last a whole episode."""
    opens = np.ceil((trace.first_s - TOLERANCE_S) / slot_s).astype(np.int64)
    closes = np.floor((trace.last_s + TOLERANCE_S) / slot_s).astype(np.int64) - slots + 1
    opens, closes = opens[opens < closes], np.sort(closes[opens < closes])
    # Between two edges the number of tracks is constant, so an idle month costs nothing.
    edges = np.union1d(opens, closes)
    present = np.searchsorted(opens, edges, "right") - np.searchsorted(closes, edges, "right")
    lengths = np.diff(edges) * (present[:-1] >= vehicles)
    total = int(lengths.sum())
    ranks = np.linspace(0, total - 1, min(total, _MAX_WINDOWS)).round()
    ends = np.cumsum(lengths)
    stretch = np.searchsorted(ends, ranks, "right")
    return np.asarray((edges[stretch + 1] - ends[stretch] + ranks) * slot_s)


def _split(starts_s: FloatArray, length_s: float, test_share: float) -> Windows | None:
    if not starts_s.size:
        return None
    if test_share == 0:
        return {"train": starts_s, "validation": starts_s, "test": starts_s}

    def before(later_s: FloatArray) -> FloatArray:
        if not later_s.size:
            return later_s
        return starts_s[: np.searchsorted(starts_s, later_s[0] - length_s - TOLERANCE_S)]

    def hold_out(tests: int, validate: bool) -> Windows:
        test_s = starts_s[-tests:]
        if not validate:
            train_s = before(test_s)
            return {"train": train_s, "validation": train_s, "test": test_s}
        validation_s = before(test_s)[-math.ceil(tests / 2) :]
        return {"train": before(validation_s), "validation": validation_s, "test": test_s}

    def too_many(tests: int) -> bool:
        windows = hold_out(tests, validate)
        used = tests + windows["train"].size + validate * windows["validation"].size
        return not windows["train"].size or tests > test_share * used

    validate = hold_out(1, True)["train"].size > 0
    tests = bisect.bisect(range(1, starts_s.size), False, key=too_many)
    windows = hold_out(max(tests, 1), validate)
    return windows if windows["train"].size else None
