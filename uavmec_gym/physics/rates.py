"""The achievable rate of a link, eq. (12), and its inverse.

Here and in the solvers, `gains` is one slot's λ², (links, modes), largest first and then zeros.
`Lanes` hold a vehicle's four radio phases.
"""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.lanes import Lanes, any_lane, filled, fused, lane, lanes, read, where
from uavmec_gym.physics.series import log_1p
from uavmec_gym.types import FloatArray, Record


@kernel
def mode_gains(service: Record, gains: FloatArray, mode: int) -> Lanes:
    """The SNR per watt of one mode. Mode 0 is the strongest."""
    a, b, c, d = service.link[0], service.link[1], service.link[2], service.link[3]
    squares = lanes(gains[a, mode], gains[b, mode], gains[c, mode], gains[d, mode])
    return squares * read(service.snr_per_w)


@kernel
def capacities_nats(
    service: Record, gains: FloatArray, power_w: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Σ log(1 + p g) on each phase's link, its slope in p, and minus its curvature."""
    nats = excess = slope = curvature = filled(0.0)
    for mode in range(gains.shape[1]):
        gain = mode_gains(service, gains, mode)
        if not any_lane(gain > 0.0):
            break
        # One logarithm of the product serves all modes; the product less 1 keeps small terms.
        snr = power_w * gain
        excess = fused(excess, 1.0 + snr, snr)
        large = excess > 1e200
        if any_lane(large):
            nats, excess = nats + where(large, log_1p(excess), 0.0), where(large, 0.0, excess)
        share = gain / (1.0 + snr)
        slope, curvature = slope + share, fused(share, share, curvature)
    return nats + log_1p(excess), slope, curvature


@kernel
def capacity_nats(
    service: Record, phase: int, gains: FloatArray, power_w: float
) -> tuple[float, float, float]:
    """`capacities_nats` of one phase."""
    nats, slope, curvature = capacities_nats(service, gains, filled(power_w))
    return lane(nats, phase), lane(slope, phase), lane(curvature, phase)


@kernel
def rates_bps(service: Record, gains: FloatArray, power_w: Lanes) -> Lanes:
    """Each phase's rate, eq. (12)."""
    return service.bps_per_nat * capacities_nats(service, gains, power_w)[0]


@kernel
def rate_bps(service: Record, phase: int, gains: FloatArray, power_w: float) -> float:
    """The rate of one phase."""
    return lane(rates_bps(service, gains, filled(power_w)), phase)


@kernel
def least_power_w(service: Record, phase: int, gains: FloatArray, wanted_bps: float) -> float:
    """The power at which a phase has the wanted rate, or its top power if that is too little."""
    wanted = wanted_bps / service.bps_per_nat
    if wanted <= 0:
        return 0.0
    # The strongest mode alone overestimates. The rate is convex in log p, so from above
    # Newton's method in log p cannot overshoot.
    alone_w = math.expm1(min(wanted, 700.0)) / lane(mode_gains(service, gains, 0), phase)
    power_w: float = min(service.max_power_w[phase], alone_w)
    for _ in range(100):
        nats, slope, _curvature = capacity_nats(service, phase, gains, power_w)
        if nats <= wanted * (1 + 1e-14):
            break
        power_w *= math.exp((wanted - nats) / (power_w * slope))
    return power_w
