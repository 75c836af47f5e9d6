"""What a bit costs on each link, at a given price of time: subproblem (L4), eqs. (32)-(33)."""

import math
from typing import NamedTuple

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import phase_weight
from uavmec_gym.physics.rates import capacity_nats, top_gain
from uavmec_gym.types import FloatArray, Record

# The step is applied to the rate by its Taylor series, which then errs by about its cube.
_LAST_STEP = 1e-4


class Link(NamedTuple):
    """A link at the power that minimises (w p + μ) / r(p)."""

    power_w: float
    s_per_bit: float
    j_per_bit: float  # weighted
    price: float  # the multiplier of its rate constraint: energy and time, in J/bit
    time_price_w: float  # the μ / w at which this power is just optimal
    power_slope: float  # d power / d (μ / w)
    speedup: float  # d log rate / d log μ


@kernel
def idle_link(service: Record, phase: int, gains: FloatArray) -> Link:
    """The link when time is free: vanishing power, unless energy is free too."""
    weight = phase_weight(service, phase)
    if weight == 0:
        top_w = service.max_power_w[phase]
        nats = capacity_nats(service, phase, gains, top_w)[0]
        return Link(top_w, 1 / (service.bps_per_nat * nats), 0.0, 0.0, 0.0, 0.0, 0.0)
    j_per_bit = weight / (service.bps_per_nat * capacity_nats(service, phase, gains, 0.0)[1])
    return Link(0.0, math.inf, j_per_bit, j_per_bit, 0.0, 0.0, 0.0)


@kernel
def best_link(
    service: Record, phase: int, gains: FloatArray, time_price: float, last: Link
) -> Link:
    """The link at the time price μ > 0, by Newton's method on r / r' - p = μ / w from `last`."""
    weight, top_w = phase_weight(service, phase), service.max_power_w[phase]
    if last.power_w == top_w and time_price >= weight * last.time_price_w:
        price = last.j_per_bit + time_price * last.s_per_bit
        return Link(
            top_w, last.s_per_bit, last.j_per_bit, price, last.time_price_w, last.power_slope, 0.0
        )
    target_w = time_price / weight
    if last.power_w > 0 and 0.02 < target_w / last.time_price_w < 50:
        power_w = max(
            last.power_w + (target_w - last.time_price_w) * last.power_slope, last.power_w / 50
        )
    else:
        # One mode's answer at low and at high SNR, added.
        gain = top_gain(service, phase, gains)
        power_w = math.sqrt(2 * target_w / gain) + target_w / (2 + math.log(1 + target_w * gain))
    power_w = min(power_w, top_w)
    nats = slope = power_slope = reached_w = 0.0
    for _ in range(60):
        nats, slope, curvature = capacity_nats(service, phase, gains, power_w)
        reached_w = nats / slope - power_w
        power_slope = slope * slope / (nats * curvature)
        if nats < 1e-7:
            # That difference has lost its digits here; this is its series.
            reached_w = power_w / (2 * power_slope)
        if power_w == top_w and reached_w <= target_w:
            break
        next_w = min(max(power_w + (target_w - reached_w) * power_slope, power_w / 10), top_w)
        step_w, power_w = next_w - power_w, next_w
        if abs(step_w) <= _LAST_STEP * power_w:
            nats += step_w * (slope - curvature * step_w / 2)
            reached_w += step_w / power_slope
            break
    s_per_bit = 1 / (service.bps_per_nat * nats)
    j_per_bit = weight * power_w * s_per_bit
    speedup = 0.0 if power_w == top_w else slope / nats * power_slope * target_w
    price = j_per_bit + time_price * s_per_bit
    return Link(power_w, s_per_bit, j_per_bit, price, reached_w, power_slope, speedup)
