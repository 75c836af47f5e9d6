"""Buildings between a vehicle and the UAV, as a skyline that the UAV must stand above."""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.vectors import Vector
from uavmec_gym.types import Record

# The two losses are blended over this angle around the skyline, so that paths have a gradient.
BLEND_RAD = math.radians(2)
# The skyline of a node with a clear view.
OPEN_RAD = -math.inf


@kernel
def sky_margin_rad(end: Record, offset_m: Vector) -> float:
    """The UAV's elevation above the skyline. Below 0 the link is blocked."""
    level_m = math.sqrt(offset_m[0] ** 2 + offset_m[1] ** 2)
    margin_rad: float = math.atan2(offset_m[2], level_m) - end.skyline_rad
    return margin_rad


@kernel
def shadow_gain(link: Record, end: Record, offset_m: Vector, blend_rad: float) -> float:
    """The factor that blockage and fading put on a link's path gain."""
    gain: float = end.fading
    if link.blocked_loss_db > 0:
        x = min(max(sky_margin_rad(end, offset_m) / blend_rad + 0.5, 0.0), 1.0)
        clear = x * x * (3 - 2 * x)
        gain *= 10 ** (-(clear * link.clear_loss_db + (1 - clear) * link.blocked_loss_db) / 10)
    return gain
