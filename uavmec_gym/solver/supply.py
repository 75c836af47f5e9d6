"""What a vehicle does in a slot if it is paid a price for every bit that it serves.

This is the slot's subproblem in the dual of a queue, and in Lyapunov's drift-plus-penalty. It is
Algorithm 1 for an endless task, with that price as the miss price.
"""

import math
from typing import NamedTuple

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import computing_j, phase_bits
from uavmec_gym.physics.lanes import lane
from uavmec_gym.solver.dual import route_prices, safe_step
from uavmec_gym.solver.links import Links, best_links, idle_links
from uavmec_gym.solver.split import bits_at_margin
from uavmec_gym.types import FloatArray, Record

_TOLERANCE = 1e-11
_MAX_ITERATIONS = 100


class Supply(NamedTuple):
    """The bits served, what they earn above their cost, and the multipliers χ_2 to χ_6."""

    bits: float
    profit_j: float
    time_price: float
    links: Links


@kernel
def supply(service: Record, gains: FloatArray, price: float, guess: float) -> Supply:
    """The best answer to `price`. `guess` is the time price at a nearby one, or 0.

    The time price is the least at which the GRSU's route earns nothing and the UAV's fits.
    """
    links, time_price, window_s = idle_links(service, gains), 0.0, service.window_s
    idle_price, relayed = route_prices(service, 0.0, links)[1], service.grsu_cap_bits > 0
    steepness = 3 * service.uav_weight * service.uav_j_per_bit3
    here = math.log(guess if guess > 0 else max(price * service.bps_per_nat, 1e-300))
    low, high, last_step, older_step = -math.inf, math.inf, math.inf, math.inf
    before = error_before = math.nan
    for iteration in range(_MAX_ITERATIONS):
        uav_price, grsu_price = route_prices(service, time_price, links)
        uav_bits = bits_at_margin(steepness, price - uav_price, service.uav_cap_bits)
        uav_s, s_per_bit = _used_s(service, links, uav_bits, 0.0), _used_s(service, links, 0.0, 1.0)
        gaining = relayed and price > idle_price
        if iteration == 0:
            if uav_s <= window_s and not gaining:
                break
        else:
            # Both errors fall as the time price rises.
            error, slope = math.log(uav_s / window_s + 1e-300), -0.5
            rise = max(grsu_price - idle_price, 1e-300)
            if gaining and math.log((price - idle_price) / rise) > error:
                error, slope = math.log((price - idle_price) / rise), -time_price * s_per_bit / rise
            elif (error - error_before) / (here - before) < 0:
                slope = (error - error_before) / (here - before)
            low, high = (here, high) if error > 0 else (low, here)
            if min(abs(error), high - low) <= _TOLERANCE:
                break
            step = safe_step(-error / slope, here, low, high, last_step, older_step)
            before, error_before, older_step, last_step = here, error, last_step, abs(step)
            here += step
        time_price = math.exp(here)
        links = best_links(service, gains, time_price, links)
    local_bits = bits_at_margin(
        3 * service.weight * service.local_j_per_bit3, price, service.local_cap_bits
    )
    local_j, uav_j = computing_j(service, local_bits, uav_bits)
    profit_j = price * local_bits + (price - uav_price) * uav_bits + time_price * window_s
    profit_j -= service.weight * local_j + service.uav_weight * uav_j
    profit_j -= service.latency_price_j_per_s * service.slot_s
    grsu_bits = max(window_s - uav_s, 0.0) / s_per_bit if gaining else 0.0
    # Work scales with its duration, so it takes the whole slot or none of it.
    bits = local_bits + uav_bits + grsu_bits if profit_j > 0 else 0.0
    return Supply(bits, max(profit_j, 0.0), time_price, links)


@kernel
def _used_s(service: Record, links: Links, uav_bits: float, grsu_bits: float) -> float:
    used_s: float = uav_bits * service.uav_s_per_bit
    carried_bits = phase_bits(service, uav_bits, grsu_bits)
    for phase in range(4):
        if carried_bits[phase] > 0:
            used_s += carried_bits[phase] * lane(links.s_per_bit, phase)
    return used_s
