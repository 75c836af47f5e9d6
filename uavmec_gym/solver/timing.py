"""When a vehicle's work should end, if time has a price: a search around Algorithm 1.

Work that ends after the share s of the slot costs s times what the task over s costs in a whole
slot. With the price added, that is convex in s. Its slope is the price of a slot less the worth of
one, and the worth follows from the multipliers.
"""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import shorten
from uavmec_gym.solver.dual import route_s_per_bit, solve_vehicle
from uavmec_gym.solver.split import ROUNDING, Demand
from uavmec_gym.types import FloatArray, Record

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 60
_LONGEST_STEP = 3.0


@kernel
def serve(service: Record, gains: FloatArray, demand: Demand, allocation: Record) -> None:
    """Write the cheapest way to serve `demand`: split within its caps, powers, times and end."""
    price_j = service.latency_price_j_per_s * service.slot_s
    if price_j == 0:
        solve_vehicle(service, gains, demand, allocation)
        return
    # Each is a share, its cost and the slope there. With no time at all, every bit is missed.
    missing_j = demand.miss_price * demand.task_bits if demand.task_bits > 0 else 0.0
    short, long = (0.0, missing_j, -math.inf), (1.0, math.inf, math.inf)
    best, best_j, share = 0.0, missing_j, _first_share(service, gains, demand)
    before = error_before = tried = math.nan
    for _ in range(_MAX_ITERATIONS if missing_j > 0 else 0):
        worth_j, tried = _try_share(service, gains, demand, share, allocation), share
        cost_j, slope_j = allocation.cost_j, price_j - worth_j
        if cost_j < best_j * (1 + _TOLERANCE):
            best, best_j = share, cost_j
        if slope_j < 0:
            short = (share, cost_j, slope_j)
        else:
            long = (share, cost_j, slope_j)
        # The worth is nearly a power of the share: the cube of a CPU at first, then secants.
        here, error = math.log(share), math.log(worth_j / price_j + 1e-300)
        step = error / 5 if math.isnan(before) else error * (here - before) / (error_before - error)
        if not 0 < step / error < math.inf or abs(step) > _LONGEST_STEP:
            step = math.copysign(_LONGEST_STEP, error)
        following = min(share * math.exp(step), 1.0)
        stalled = abs(error) > abs(error_before) / 2 or not short[0] < following < long[0]
        if stalled and math.isfinite(long[2] - short[2]):
            # Where the two tangents cross, which finds a kink at once.
            rise_j = short[1] - long[1] + long[2] * (long[0] - short[0])
            following = min(max(short[0] + rise_j / (long[2] - short[2]), short[0]), long[0])
        if not abs(slope_j * (following - share)) > _TOLERANCE * cost_j:
            break
        before, error_before, share = here, error, following
    if best_j >= missing_j * (1 - 100 * _TOLERANCE):
        solve_vehicle(
            service, gains, Demand(demand.task_bits, 0.0, 0.0, 0.0, demand.miss_price), allocation
        )
        allocation.duration_s = 0.0
    elif best != tried:
        _try_share(service, gains, demand, best, allocation)


@kernel
def _first_share(service: Record, gains: FloatArray, demand: Demand) -> float:
    """Somewhat more than the task takes at full power."""
    by_uav, by_grsu = route_s_per_bit(service, gains, 1.0)
    uav_bits = service.window_s / by_uav if demand.uav_cap_bits > 0 else 0.0
    grsu_bits = service.window_s / by_grsu if demand.grsu_cap_bits > 0 else 0.0
    most_bits = max(service.local_cap_bits, uav_bits, grsu_bits)
    share: float = min(1.5 * demand.task_bits / most_bits, 1.0)
    return max(share, 1e-100)


@kernel
def _try_share(
    service: Record, gains: FloatArray, demand: Demand, share: float, allocation: Record
) -> float:
    """Write the best allocation that ends at this share, and return -d cost / d share."""
    faster = Demand(
        demand.task_bits / share,
        min(demand.local_cap_bits / share, service.local_cap_bits),
        min(demand.uav_cap_bits / share, service.uav_cap_bits),
        demand.grsu_cap_bits / share,
        demand.miss_price,
    )
    solve_vehicle(service, gains, faster, allocation)
    local_j, local_bits = service.weight * allocation.local_j, allocation.local_bits
    worth_j = 2 * (local_j + service.uav_weight * allocation.uav_compute_j)
    worth_j += allocation.multipliers[1] * service.window_s
    if local_bits >= service.local_cap_bits * (1 - ROUNDING):
        # More time also makes room on a full CPU.
        worth_j += max(allocation.multipliers[0] * local_bits - 3 * local_j, 0.0)
    shorten(service, share, allocation)
    return float(worth_j)
