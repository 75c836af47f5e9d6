"""What happens to the links by chance: the skyline around each vehicle, and fading."""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.scenario.radio_settings import Blockage
from uavmec_gym.types import FloatArray


def draw_skyline_rad(
    blockage: Blockage, distance_m: float, position_m: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """(slots, vehicles), along the vehicles' tracks, with the correlation distance `distance_m`.

    The published probability of a clear link is a logistic distribution of this angle.
    """
    driven_m = np.linalg.norm(np.diff(position_m, axis=0), axis=-1)
    angles = rng.standard_normal(position_m.shape[:2])
    _correlated_logistic(np.exp(-driven_m / distance_m), angles)
    a, b, *_ = blockage
    return np.radians(a + (math.log(a) + angles) / b)


@kernel
def _correlated_logistic(kept: FloatArray, values: FloatArray) -> None:
    """Turn normal draws into a Gauss-Markov process, and that through its CDF, in place."""
    for k in range(values.shape[1]):
        normal = values[0, k]
        for slot in range(len(values)):
            if slot:
                memory = kept[slot - 1, k]
                normal = memory * normal + math.sqrt(1 - memory**2) * values[slot, k]
            below, above = math.erfc(-normal / math.sqrt(2)), math.erfc(normal / math.sqrt(2))
            values[slot, k] = math.log(below / above)


def draw_fading(rician_k: float, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
    """Independent Rician power gains of mean 1."""
    return rng.noncentral_chisquare(2, 2 * rician_k, shape) / (2 * (rician_k + 1))
