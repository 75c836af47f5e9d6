"""The achievable rate of a link, eq. (12), and its inverse.

Here and in the solvers, `gains` is one slot's λ², (links, modes), largest first and then zeros.
"""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.types import FloatArray, Record


@kernel
def capacity_nats(
    service: Record, phase: int, gains: FloatArray, power_w: float
) -> tuple[float, float, float]:
    """Σ log(1 + p g) on a phase's link, its slope in p, and minus its curvature."""
    modes, snr_per_w = gains[service.link[phase]], service.snr_per_w[phase]
    nats = excess = slope = curvature = 0.0
    for i in range(len(modes)):
        if modes[i] == 0:
            break
        gain = modes[i] * snr_per_w
        # One logarithm of the product serves all modes; the product less 1 keeps small terms.
        excess += power_w * gain * (1 + excess)
        if excess > 1e200:
            nats, excess = nats + math.log(excess), 0.0
        share = gain / (1 + power_w * gain)
        slope += share
        curvature += share * share
    return nats + (math.log(1 + excess) if excess > 1 else math.log1p(excess)), slope, curvature


@kernel
def top_gain(service: Record, phase: int, gains: FloatArray) -> float:
    """The SNR per watt of a phase's strongest mode."""
    gain: float = gains[service.link[phase], 0] * service.snr_per_w[phase]
    return gain


@kernel
def rate_bps(service: Record, phase: int, gains: FloatArray, power_w: float) -> float:
    """The rate in one of a vehicle's four radio phases, eq. (12)."""
    rate: float = service.bps_per_nat * capacity_nats(service, phase, gains, power_w)[0]
    return rate


@kernel
def least_power_w(service: Record, phase: int, gains: FloatArray, wanted_bps: float) -> float:
    """The power at which a phase has the wanted rate, or its top power if that is too little."""
    wanted = wanted_bps / service.bps_per_nat
    if wanted <= 0:
        return 0.0
    # The strongest mode alone overestimates. The rate is convex in log p, so from above
    # Newton's method in log p cannot overshoot.
    alone_w = math.expm1(min(wanted, 700.0)) / top_gain(service, phase, gains)
    power_w: float = min(service.max_power_w[phase], alone_w)
    for _ in range(100):
        nats, slope, _curvature = capacity_nats(service, phase, gains, power_w)
        if nats <= wanted * (1 + 1e-14):
            break
        power_w *= math.exp((wanted - nats) / (power_w * slope))
    return power_w
