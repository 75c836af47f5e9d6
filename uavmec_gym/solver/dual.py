"""Algorithm 1's dual as a root search in one multiplier, the price of time μ = χ_2.

Given μ, the other five multipliers and the split have closed forms, and the time used falls as μ
rises. The search keeps one answer that uses too much time and one that does not. (P1) is convex,
so their blend that fills the window is feasible, also where the time used jumps.
"""

import math
from typing import NamedTuple

from uavmec_gym.physics.compiled import inlined_kernel, kernel
from uavmec_gym.physics.computing import (
    GRSU_RESULT,
    RELAY,
    UAV_RESULT,
    UPLINK,
    account,
    computing_j,
    phase_bits,
)
from uavmec_gym.physics.lanes import lane, read
from uavmec_gym.physics.rates import mode_gains, rates_bps
from uavmec_gym.solver.links import Links, best_links, idle_links
from uavmec_gym.solver.split import ROUNDING, Demand, Split, best_split
from uavmec_gym.types import FloatArray, Record

_GAP_TOLERANCE = 1e-11
# At a kink, the split errs by the root of the gap.
_KINK_TOLERANCE = 1e-14
# Time jumps if faster links explain less than this share of its fall.
_SMOOTH_SHARE = 0.1
_MAX_ITERATIONS = 200


class _Trial(NamedTuple):
    """The minimiser of the Lagrangian at one time price."""

    time_price: float
    links: Links
    split: Split
    used_s: float
    cost_j: float
    dual_j: float
    speedup_s: float  # -d used_s / d log μ, with the split held


@kernel
def solve_vehicle(service: Record, gains: FloatArray, demand: Demand, allocation: Record) -> None:
    """Write the optimum of one vehicle and slot to `allocation`."""
    slow = fast = trial = _trial(service, demand, 0.0, idle_links(service, gains))
    window_s, share = service.window_s, 0.0
    if slow.used_s > window_s * (1 + ROUNDING):
        low, high = -math.inf, math.inf
        here = _first_guess(service, gains, demand)
        before, error_before, last_step, older_step = math.nan, math.nan, math.inf, math.inf
        tolerance = _GAP_TOLERANCE
        for _ in range(_MAX_ITERATIONS):
            time_price = math.exp(here)
            links = best_links(service, gains, time_price, trial.links)
            trial = _trial(service, demand, time_price, links)
            if trial.used_s > window_s * (1 + ROUNDING):
                slow, low = trial, here
            else:
                fast, high = trial, here
            if high < math.inf:
                share = max((window_s - fast.used_s) / (slow.used_s - fast.used_s), 0.0)
                cost_j = fast.cost_j + share * (slow.cost_j - fast.cost_j)
                if cost_j - max(slow.dual_j, fast.dual_j) <= tolerance * cost_j:
                    break
            # 1 / time is nearly linear in log μ: Newton's step first, then secants.
            error = window_s / trial.used_s - 1
            step = -error * (here - before) / (error - error_before)
            if not step * error < 0:
                step = -error * trial.used_s**2 / (window_s * trial.speedup_s)
            proposed, tolerance = step, _GAP_TOLERANCE
            step = safe_step(step, here, low, high, last_step, older_step)
            kink = math.nan if step == proposed else _kink(slow, fast, high - low)
            if low < kink < high:
                step, tolerance = kink - here, _KINK_TOLERANCE
            if here + step == here:
                break
            before, error_before, older_step, last_step = here, error, last_step, abs(step)
            here += step
        if high == math.inf:
            fast = slow
    _blend(service, slow, fast, share, allocation)


@kernel
def _kink(slow: _Trial, fast: _Trial, width: float) -> float:
    """log μ where the dual's tangents cross, if the time used seems to jump between them, or NaN.

    Halving would need about 40 steps to find a jump.
    """
    fall_s = slow.used_s - fast.used_s
    if (slow.speedup_s + fast.speedup_s) * width < _SMOOTH_SHARE * fall_s:
        return math.log(max((fast.cost_j - slow.cost_j) / fall_s, 1e-300))
    return math.nan


@kernel
def safe_step(
    step: float, here: float, low: float, high: float, last_step: float, older_step: float
) -> float:
    """The proposed step in log μ if it makes progress, else a widening or halving one."""
    if math.isinf(high - low):
        reach = 3.0 if math.isinf(last_step) else min(2 * last_step + 1, 30.0)
        outward = 1.0 if math.isinf(high) else -1.0
        return step if 0 < step * outward < reach else reach * outward
    if low < here + step < high and abs(step) < older_step / 2:
        return step
    return (low + high) / 2 - here


@kernel
def _first_guess(service: Record, gains: FloatArray, demand: Demand) -> float:
    """log μ if the whole task were relayed, at one rate on links of one mode."""
    carried_bits = demand.task_bits * (2 + service.output_ratio)
    nats = carried_bits / (service.bps_per_nat * service.window_s)
    strongest = mode_gains(service, gains, 0)
    gain = math.sqrt(lane(strongest, UPLINK) * lane(strongest, RELAY))
    power_w = min(math.expm1(min(nats, 100.0)) / gain, service.max_power_w[UPLINK])
    return math.log((service.weight + service.uav_weight) * power_w * min(nats, 10.0) / 4 + 1e-30)


@kernel
def route_prices(service: Record, time_price: float, links: Links) -> tuple[float, float]:
    """What a bit costs on its way through the UAV, without its CPU's energy, and the GRSU."""
    uplink, ratio = lane(links.price, UPLINK), service.output_ratio
    return (
        uplink + time_price * service.uav_s_per_bit + ratio * lane(links.price, UAV_RESULT),
        uplink + lane(links.price, RELAY) + ratio * lane(links.price, GRSU_RESULT),
    )


@inlined_kernel
def _trial(service: Record, demand: Demand, time_price: float, links: Links) -> _Trial:
    uav_price, grsu_price = route_prices(service, time_price, links)
    split = best_split(service, demand, uav_price, grsu_price)
    local_j, uav_j = computing_j(service, split.local_bits, split.uav_bits)
    cost_j = service.weight * local_j + service.uav_weight * uav_j
    if split.missed_bits > 0:
        cost_j += demand.miss_price * split.missed_bits
    used_s, speedup_s = split.uav_bits * service.uav_s_per_bit, 0.0
    carried_bits = phase_bits(service, split.uav_bits, split.grsu_bits)
    for phase in range(4):
        if carried_bits[phase] > 0:
            time_s = carried_bits[phase] * lane(links.s_per_bit, phase)
            cost_j += carried_bits[phase] * lane(links.j_per_bit, phase)
            used_s += time_s
            speedup_s += time_s * lane(links.speedup, phase)
    dual_j = cost_j + (time_price * (used_s - service.window_s) if time_price > 0 else 0.0)
    return _Trial(time_price, links, split, used_s, cost_j, dual_j, speedup_s)


@kernel
def _blend(service: Record, slow: _Trial, fast: _Trial, share: float, allocation: Record) -> None:
    """Write `share` of `slow` and the rest of `fast`, which mixes bits, times and energies."""
    rest = 1 - share
    allocation.local_bits = share * slow.split.local_bits + rest * fast.split.local_bits
    allocation.uav_bits = share * slow.split.uav_bits + rest * fast.split.uav_bits
    allocation.grsu_bits = share * slow.split.grsu_bits + rest * fast.split.grsu_bits
    allocation.missed_bits = share * slow.split.missed_bits + rest * fast.split.missed_bits
    slow_bits = phase_bits(service, slow.split.uav_bits, slow.split.grsu_bits)
    fast_bits = phase_bits(service, fast.split.uav_bits, fast.split.grsu_bits)
    best = slow if slow.dual_j > fast.dual_j else fast
    allocation.multipliers[0], allocation.multipliers[1] = (
        best.split.marginal_price,
        best.time_price,
    )
    # An idle link's price is just where sending starts to pay. Rounded up, it would bound nothing.
    shade = 1.0 if best.time_price > 0 else 1 - ROUNDING
    for phase in range(4):
        slow_s = fast_s = 0.0
        if share * slow_bits[phase] > 0:
            slow_s = share * slow_bits[phase] * lane(slow.links.s_per_bit, phase)
        if fast_bits[phase] > 0:
            fast_s = rest * fast_bits[phase] * lane(fast.links.s_per_bit, phase)
        energy_j = slow_s * lane(slow.links.power_w, phase) + fast_s * lane(
            fast.links.power_w, phase
        )
        allocation.time_s[phase] = slow_s + fast_s
        allocation.power_w[phase] = energy_j / (slow_s + fast_s) if energy_j > 0 else 0.0
        allocation.multipliers[2 + phase] = shade * lane(best.links.price, phase)
    account(service, allocation)


@kernel
def route_s_per_bit(service: Record, gains: FloatArray, power_share: float) -> tuple[float, float]:
    """Window time per bit by the UAV and by the GRSU, with each link at a share of top power."""
    s_per_bit = 1.0 / rates_bps(service, gains, power_share * read(service.max_power_w))
    uplink, relayed, ratio = lane(s_per_bit, UPLINK), lane(s_per_bit, RELAY), service.output_ratio
    uav_result, grsu_result = (
        ratio * lane(s_per_bit, UAV_RESULT),
        ratio * lane(s_per_bit, GRSU_RESULT),
    )
    return uplink + service.uav_s_per_bit + uav_result, uplink + relayed + grsu_result


@kernel
def capacity_bits(service: Record, gains: FloatArray) -> float:
    """The largest task that fits: a full CPU, and the whole window on the faster route."""
    by_uav, by_grsu = route_s_per_bit(service, gains, 1.0)
    fastest = min(
        by_uav if service.uav_cap_bits > 0 else math.inf,
        by_grsu if service.grsu_cap_bits > 0 else math.inf,
    )
    offloaded_bits = service.window_s / fastest
    bits: float = service.local_cap_bits + offloaded_bits
    # If the sum was rounded up, what the CPU leaves of it would overrun the window.
    return bits * (1 - 2.0**-52) if bits - service.local_cap_bits > offloaded_bits else bits
