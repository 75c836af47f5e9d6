"""Functions of `Lanes` by their series. The C library's take one number at a time."""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.lanes import Lanes, exponent, fused, power_below, rounded


@kernel
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine, by Taylor series at a quarter of the angle, doubled twice."""
    x = (turns - rounded(turns)) * (math.pi / 2)
    x2 = x * x
    sin = 1 / 362880 + x2 * (-1 / 39916800 + x2 * (1 / 6227020800))
    sin = x * (1.0 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040 + x2 * sin))))
    cos = 1 / 40320 + x2 * (-1 / 3628800 + x2 * (1 / 479001600 - x2 * (1 / 87178291200)))
    cos = 1.0 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * cos)))
    cos, sin = cos * cos - sin * sin, 2.0 * sin * cos
    return cos * cos - sin * sin, 2.0 * sin * cos


@kernel
def log_1p(x: Lanes) -> Lanes:
    """log(1 + x) for x ≥ 0: a power of 2, and the series of 2 artanh(s) for the rest."""
    above = fused(x, math.sqrt(2), math.sqrt(2))
    power = power_below(above)
    s = (x + (1.0 - power)) / (x + (1.0 + power))
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    first = fused(s4, fused(s2, 2 / 9, 2 / 7), fused(s2, 2 / 5, 2 / 3))
    middle = fused(s4, fused(s2, 2 / 17, 2 / 15), fused(s2, 2 / 13, 2 / 11))
    series = fused(s8, fused(s8, fused(s2, 2 / 21, 2 / 19), middle), first)
    return fused(s * s2, series, fused(exponent(above), math.log(2), 2.0 * s))
