"""The allocation when the split and the times are given, and only the powers are left."""

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import (
    GRSU_RESULT,
    RELAY,
    UAV_RESULT,
    UPLINK,
    account,
    phase_bits,
)
from uavmec_gym.physics.rates import least_power_w, rate_bps
from uavmec_gym.solver.split import ROUNDING, Demand
from uavmec_gym.types import FloatArray, Record


@kernel
def serve_in_times(service: Record, gains: FloatArray, demand: Demand, allocation: Record) -> None:
    """Serve what fits of each route's cap in `allocation.time_s`, at the least power that does."""
    uplink_bits = _top_bits(service, UPLINK, gains, allocation)
    uav_bits = min(demand.uav_cap_bits, uplink_bits)
    grsu_bits = min(demand.grsu_cap_bits, _top_bits(service, RELAY, gains, allocation))
    if service.output_ratio > 0:
        uav_bits = min(
            uav_bits, _top_bits(service, UAV_RESULT, gains, allocation) / service.output_ratio
        )
        grsu_bits = min(
            grsu_bits, _top_bits(service, GRSU_RESULT, gains, allocation) / service.output_ratio
        )
    grsu_bits = min(grsu_bits, uplink_bits - uav_bits)
    missed_bits = demand.task_bits - demand.local_cap_bits - uav_bits - grsu_bits
    allocation.local_bits, allocation.uav_bits, allocation.grsu_bits = (
        demand.local_cap_bits,
        uav_bits,
        grsu_bits,
    )
    allocation.missed_bits = missed_bits if missed_bits > ROUNDING * demand.task_bits else 0.0
    carried_bits = phase_bits(service, uav_bits, grsu_bits)
    for phase in range(4):
        wanted_bps = (
            carried_bits[phase] / allocation.time_s[phase] if carried_bits[phase] > 0 else 0.0
        )
        allocation.power_w[phase] = least_power_w(service, phase, gains, wanted_bps)
    account(service, allocation)


@kernel
def _top_bits(service: Record, phase: int, gains: FloatArray, allocation: Record) -> float:
    """What a phase carries in its time at full power."""
    bits: float = allocation.time_s[phase] * rate_bps(
        service, phase, gains, service.max_power_w[phase]
    )
    return bits
