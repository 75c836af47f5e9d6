"""What a bit costs on each link, at a given price of time: subproblem (L4), eqs. (32)-(33)."""

import math
from typing import NamedTuple

from uavmec_gym.physics.compiled import inlined_kernel, kernel
from uavmec_gym.physics.computing import phase_weight
from uavmec_gym.physics.lanes import (
    Lanes,
    any_lane,
    filled,
    lanes,
    larger,
    magnitude,
    read,
    root,
    smaller,
    where,
)
from uavmec_gym.physics.rates import capacities_nats, mode_gains
from uavmec_gym.physics.series import log_1p
from uavmec_gym.types import FloatArray, Record

# The step is applied to the rate by its Taylor series, which then errs by about its cube.
_LAST_STEP = 1e-4


class Links(NamedTuple):
    """Each radio phase's link, at the power that minimises (w p + μ) / r(p)."""

    power_w: Lanes
    s_per_bit: Lanes
    j_per_bit: Lanes  # weighted
    price: Lanes  # the multiplier of its rate constraint: energy and time, in J/bit
    time_price_w: Lanes  # the μ / w at which this power is just optimal
    power_slope: Lanes  # d power / d (μ / w)
    speedup: Lanes  # d log rate / d log μ


@kernel
def _weights(service: Record) -> Lanes:
    return lanes(
        phase_weight(service, 0),
        phase_weight(service, 1),
        phase_weight(service, 2),
        phase_weight(service, 3),
    )


@kernel
def idle_links(service: Record, gains: FloatArray) -> Links:
    """The links when time is free: vanishing power, unless energy is free too."""
    weight, none = _weights(service), filled(0.0)
    power_w = where(weight == 0.0, read(service.max_power_w), 0.0)
    nats, slope, _ = capacities_nats(service, gains, power_w)
    s_per_bit = where(weight == 0.0, 1.0 / (service.bps_per_nat * nats), math.inf)
    j_per_bit = where(weight == 0.0, 0.0, weight / (service.bps_per_nat * slope))
    return Links(power_w, s_per_bit, j_per_bit, j_per_bit, none, none, none)


@inlined_kernel
def best_links(service: Record, gains: FloatArray, time_price: float, last: Links) -> Links:
    """The links at the time price μ > 0, by Newton's method on r / r' - p = μ / w from `last`."""
    weight, top_w = _weights(service), read(service.max_power_w)
    held = (last.power_w == top_w) & (time_price >= weight * last.time_price_w)
    target_w, reached_w, power_slope = time_price / weight, last.time_price_w, last.power_slope
    power_w = larger(last.power_w + (target_w - reached_w) * power_slope, last.power_w * 0.02)
    near = (last.power_w > 0.0) & (target_w > 0.02 * reached_w) & (target_w < 50.0 * reached_w)
    if any_lane(~(near | held)):
        # One mode's answer at low and at high SNR, added.
        gain = mode_gains(service, gains, 0)
        fresh_w = root(2.0 * target_w / gain) + target_w / (2.0 + log_1p(target_w * gain))
        power_w = where(near, power_w, fresh_w)
    power_w, going = where(held, top_w, smaller(power_w, top_w)), ~held
    nats = slope = filled(1.0)
    for _ in range(60):
        if not any_lane(going):
            break
        here, rise, curvature = capacities_nats(service, gains, power_w)
        by_price = rise * rise / (here * curvature)
        # The difference loses its digits at a low SNR, where the first is its series.
        here_w = here / rise - power_w
        if any_lane(here < 1e-7):
            here_w = where(here < 1e-7, power_w / (2.0 * by_price), here_w)
        moves = going & ~((power_w == top_w) & (here_w <= target_w))
        next_w = smaller(larger(power_w + (target_w - here_w) * by_price, power_w * 0.1), top_w)
        next_w = where(moves, next_w, power_w)
        step_w, power_w = next_w - power_w, next_w
        nats = where(going, here + step_w * (rise - curvature * step_w * 0.5), nats)
        reached_w = where(going, here_w + step_w / by_price, reached_w)
        slope, power_slope = where(going, rise, slope), where(going, by_price, power_slope)
        going = moves & ~(magnitude(step_w) <= _LAST_STEP * power_w)
    s_per_bit = where(held, last.s_per_bit, 1.0 / (service.bps_per_nat * nats))
    j_per_bit = weight * power_w * s_per_bit
    speedup = where(power_w == top_w, 0.0, slope / nats * power_slope * target_w)
    price = j_per_bit + time_price * s_per_bit
    return Links(power_w, s_per_bit, j_per_bit, price, reached_w, power_slope, speedup)
