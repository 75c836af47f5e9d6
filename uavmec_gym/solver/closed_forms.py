"""The minimisers of the Lagrangian at given multipliers: Propositions 1 and 2."""

import math

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import phase_weight
from uavmec_gym.physics.rates import capacity_nats
from uavmec_gym.types import FloatArray, Record


@kernel
def cpu_bits(margin_j_per_bit: float, weighted_j_per_bit3: float, cap_bits: float) -> float:
    """Eq. (29) with the margin χ_1, and eq. (30) with the margin ζ / f_U,max."""
    if margin_j_per_bit <= 0:
        return 0.0
    return min(math.sqrt(margin_j_per_bit / (3 * weighted_j_per_bit3)), cap_bits)


@kernel
def bound_power_w(
    service: Record, phase: int, total_gain: float, rank: int, price_j_per_bit: float
) -> float:
    """Eq. (35a) for rank 1, and eq. (36a) for the rank min(L_k, L_U). `total_gain` is Φ."""
    level_w = price_j_per_bit * service.bps_per_nat / phase_weight(service, phase)
    power_w: float = rank * (level_w - 1 / (service.snr_per_w[phase] * total_gain))
    top_w: float = service.max_power_w[phase]
    return min(max(power_w, 0.0), top_w)


@kernel
def stationary_power_w(
    service: Record, phase: int, gains: FloatArray, price_j_per_bit: float
) -> float:
    """The root of eq. (32) within the power limits, by Proposition 2 if all modes are equal."""
    weight = phase_weight(service, phase)
    top_w: float = service.max_power_w[phase]
    if weight == 0:
        return top_w
    modes, rank = gains[service.link[phase]], 1
    while rank < len(modes) and modes[rank] > 0:
        rank += 1
    if modes[rank - 1] == modes[0]:
        return bound_power_w(service, phase, rank * modes[0], rank, price_j_per_bit)
    # 1 / slope is concave and rising in the power, so Newton's method from 0 never overshoots.
    level_w, power_w = price_j_per_bit * service.bps_per_nat / weight, 0.0
    for _ in range(100):
        _nats, slope, curvature = capacity_nats(service, phase, gains, power_w)
        step_w = max((level_w * slope - 1) * slope / curvature, 0.0)
        power_w += step_w
        if power_w >= top_w or step_w <= 1e-9 * power_w:
            break
    return min(power_w, top_w)
