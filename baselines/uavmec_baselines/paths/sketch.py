"""A closed-form sketch of a link's strongest modes, cheap enough to differentiate.

It only guides the search. Every path is chosen and scored on the exact channel.
"""

import math

from uavmec_gym.physics.channel import EXACT, FULL_RANK, bending, path_gain
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.vectors import Vector, load, moved, norm
from uavmec_gym.types import FloatArray, Record

MODES = 6


@kernel
def sketch_gains(
    link: Record,
    ground: Record,
    uav: Record,
    offset_m: Vector,
    drift_mps: Vector,
    shadow: float,
    out: FloatArray,
) -> None:
    """A link's λ², to second order in the arrays' size. `out` holds `MODES` or more."""
    range_m = max(norm(offset_m), 1.0)
    total = shadow * path_gain(link, range_m) * ground.elements * uav.elements
    if link.model != EXACT:
        modes = min(ground.elements, uav.elements) if link.model == FULL_RANK else 1
        for i in range(len(out)):
            out[i] = total / modes if i < modes else 0.0
        return
    doppler_m = moved((0.0, 0.0, 0.0), drift_mps, link.doppler_time_s)
    scale = 2 * math.pi / link.wavelength_m * ground.spacing_m * uav.spacing_m / 12
    ray = offset_m, range_m, doppler_m
    xx, xy = _coupling(ground, 0, uav, 0, ray) * scale, _coupling(ground, 0, uav, 1, ray) * scale
    yx, yy = _coupling(ground, 1, uav, 0, ray) * scale, _coupling(ground, 1, uav, 1, ray) * scale
    # Each singular value of the 2 × 2 coupling starts a falling series of modes.
    mean = (xx * xx + xy * xy + yx * yx + yy * yy) / 2
    split = math.sqrt(max(mean * mean - (xx * yy - xy * yx) ** 2, 0.0))
    first, second = _ratio(mean + split), _ratio(mean - split)
    shares = (1.0, first, second, first * second, 0.2 * first**2, 0.2 * second**2)
    total /= sum(shares)
    for i in range(MODES):
        out[i] = total * shares[i]


@kernel
def _coupling(
    ground: Record, here: int, uav: Record, there: int, ray: tuple[Vector, float, Vector]
) -> float:
    """The phase's mixed derivative along two axes, times their spreads in elements."""
    spread = math.sqrt((ground.length[here] ** 2 - 1) * (uav.length[there] ** 2 - 1))
    return spread * bending(load(ground.direction[here]), load(uav.direction[there]), *ray)


@kernel
def _ratio(coupling: float) -> float:
    """A mode's gain over the one before: the squared coupling, levelling off toward 1."""
    return max(coupling / math.sqrt(1 + coupling * coupling), 1e-30)
