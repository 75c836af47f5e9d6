"""A cleaned trace: unbroken tracks that can be read at any time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.types import FloatArray

# Points on the ground as x + iy, in metres.
Places = NDArray[np.complex128]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Trace:
    """Traffic as tracks: stretches of one vehicle's motion without a gap or a jump.

    The tracks lie end to end on one tape, so that one interpolation reads any number of them.

    Attributes:
        form: the file's form, for people.
        read_as: which column and unit each quantity came from.
        skipped: how many rows were left out, by reason.
        warnings: what may make the traffic differ from what the user expects.
        origin_deg: the (longitude, latitude) of (0, 0), if the file was in degrees.
        vehicles: distinct ids. A vehicle has several tracks if it has gaps or its id is reused.
        median_speed_mps: over time, standstills included.
        step_s: the median time between a vehicle's samples.
        max_gap_s: the longest gap that was bridged.
        first_s, last_s: (tracks,), from the trace's first sample. `first_s` ascends.
        offset_s: (tracks,), from a track's time to the tape's.
        tape_s, place_m: (samples,).
    """

    path: Path
    form: str
    read_as: dict[str, str]
    skipped: dict[str, int]
    origin_deg: tuple[float, float] | None
    vehicles: int
    median_speed_mps: float
    step_s: float
    max_gap_s: float
    first_s: FloatArray
    last_s: FloatArray
    offset_s: FloatArray
    tape_s: FloatArray
    place_m: Places
    warnings: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        """From the first sample to the last."""
        return float(self.last_s.max())

    def places_m(self, tracks: Indices, times_s: FloatArray) -> Places:
        """Where `tracks` are at times that they all cover, (times, tracks)."""
        # Track by track, each look-up lands beside the one before.
        tape_s = self.offset_s[tracks, None] + times_s
        return np.asarray(np.interp(tape_s, self.tape_s, self.place_m)).T
