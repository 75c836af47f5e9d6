"""Where a place in the world falls in the picture."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from uavmec_gym.types import FloatArray

_LEAST_SPAN_M = 60.0
# A place that the box was fitted to may lie on its very edge.
_SLACK_PX = 1e-6
_Y_DOWN: FloatArray = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Camera:
    """A view from above with north up, in which height lifts a point up the picture."""

    centre_m: FloatArray
    centre_px: FloatArray
    half_px: FloatArray
    px_per_m: float

    @classmethod
    def around(cls, places_m: FloatArray, box_px: tuple[float, float, float, float]) -> Self:
        """The closest view that has every place, (n, 3), and its shadow inside `box_px`."""
        flat_m = np.concatenate([_flattened_m(places_m), places_m[:, :2]])
        low_m, high_m = flat_m.min(axis=0), flat_m.max(axis=0)
        corners_px = np.reshape(box_px, (2, 2))
        half_px = (corners_px[1] - corners_px[0]) / 2
        px_per_m = (2 * half_px / np.maximum(high_m - low_m, _LEAST_SPAN_M)).min()
        return cls((low_m + high_m) / 2, corners_px.mean(axis=0), half_px, float(px_per_m))

    def pixels(self, places_m: FloatArray) -> FloatArray:
        """(..., 2) for places (..., 3)."""
        offset_m: FloatArray = _flattened_m(places_m) - self.centre_m
        return self.centre_px + self.px_per_m * offset_m * _Y_DOWN

    def kept_inside(self, start_px: FloatArray, end_px: FloatArray) -> tuple[FloatArray, bool]:
        """The end of a line from inside the box, or where it leaves; and whether it stays in."""
        step_px = end_px - start_px
        room_px = self.half_px + _SLACK_PX - np.sign(step_px) * (start_px - self.centre_px)
        reach = float((np.abs(step_px) / room_px).max())
        return start_px + step_px / max(reach, 1.0), reach <= 1

    def round_length_m(self, most_px: float) -> float:
        """The longest of 1, 2, 5, 10, ... metres that takes up no more than `most_px`."""
        most_m = most_px / self.px_per_m
        decade_m = 10.0 ** math.floor(math.log10(most_m))
        return max(step * decade_m for step in (1, 2, 5) if step == 1 or step * decade_m <= most_m)


def _flattened_m(places_m: FloatArray) -> FloatArray:
    return np.stack([places_m[..., 0], places_m[..., 1] + places_m[..., 2]], axis=-1)
