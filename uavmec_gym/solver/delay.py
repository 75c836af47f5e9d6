"""How long the five phases take at full power: the delay (TCCD) of the paper's Section V."""

import numpy as np

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import PHASES, phase_bits
from uavmec_gym.physics.lanes import lane, read
from uavmec_gym.physics.rates import rate_bps, rates_bps
from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray, Record, Records


@kernel
def least_time_s(service: Record, phase: int, gains: FloatArray, bits: float) -> float:
    """The time in which a radio phase carries `bits` at its top power."""
    if bits <= 0:
        return 0.0
    return bits / rate_bps(service, phase, gains, service.max_power_w[phase])


@kernel
def least_window_s(service: Record, gains: FloatArray, uav_bits: float, grsu_bits: float) -> float:
    """The left side of (26e) at full power."""
    total_s: float = uav_bits * service.uav_s_per_bit
    carried_bits = phase_bits(service, uav_bits, grsu_bits)
    top_bps = rates_bps(service, gains, read(service.max_power_w))
    for phase in range(4):
        if carried_bits[phase] > 0:
            total_s += carried_bits[phase] / lane(top_bps, phase)
    return total_s


def by_phase(problem: Problem, allocations: Records, radio_s: FloatArray) -> dict[str, FloatArray]:
    """Four radio times and the UAV's computing time, named and in the protocol's order."""
    named = list(zip(PHASES, np.moveaxis(radio_s, -1, 0), strict=True))
    named.insert(2, ("uav_compute", allocations["uav_bits"] * problem.services["uav_s_per_bit"]))
    return dict(named)


def phase_delays_s(problem: Problem, allocations: Records) -> dict[str, FloatArray]:
    """Each phase's (slots, vehicles) durations if these splits are sent at full power."""
    radio_s = np.empty((*allocations.shape, 4))
    _radio_delays(np.atleast_2d(problem.services), problem.gains, allocations, radio_s)
    return by_phase(problem, allocations, radio_s)


@kernel
def _radio_delays(
    services: Records, gains: FloatArray, allocations: Records, out: FloatArray
) -> None:
    for slot in range(len(allocations)):
        for k, service in enumerate(services[slot % len(services)]):
            allocation, now = allocations[slot, k], gains[slot]
            bits = phase_bits(service, allocation.uav_bits, allocation.grsu_bits)
            for phase in range(4):
                out[slot, k, phase] = least_time_s(service, phase, now, bits[phase])
