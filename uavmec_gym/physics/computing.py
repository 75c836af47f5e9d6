"""The five-phase protocol of one vehicle and slot, and its energy, eqs. (13)-(28)."""

import math

import numpy as np

from uavmec_gym.physics.compiled import kernel, record_type
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import Record, Records

# The radio phases, which are the paper's phases 1, 2, 4 and 5. Phase 3 is the UAV's computing.
UPLINK, RELAY, UAV_RESULT, GRSU_RESULT = range(4)
PHASES = ("uplink", "relay", "uav_result", "grsu_result")

# A vehicle's own constants. Fields of size 4 are by radio phase.
VEHICLE = record_type(
    [
        ("output_ratio", "f8"),
        ("weight", "f8"),
        ("local_j_per_bit3", "f8"),  # κ_k c_k³ / τ²
        ("local_s_per_bit", "f8"),  # c_k / f_k,max
        ("local_cap_bits", "f8"),  # (26d), or 0 if the route is not allowed
        ("grsu_cap_bits", "f8"),  # infinite, or 0 if the route is not allowed
        ("miss_price_j_per_bit", "f8"),
        ("latency_price_j_per_s", "f8"),
        ("wait_price_j_per_bit", "f8"),  # for one slot
        ("deadline_slots", "i8"),
        ("whole_tasks", "i8"),
        ("slot_s", "f8"),
        ("max_power_w", "f8", 4),
    ]
)

# One vehicle's part of (P1), which is what solvers take: the vehicle, its links, and its share of
# the UAV that serves it.
SERVICE = record_type(
    [
        *VEHICLE.descr,
        ("link", "i8", 4),  # the row of the link table that each phase uses
        ("snr_per_w", "f8", 4),  # 1 / (B N_0 L), with the transmitter's L
        ("bps_per_nat", "f8"),  # B / ln 2
        ("window_s", "f8"),  # τ / K
        ("uav_weight", "f8"),
        ("uav_j_per_bit3", "f8"),  # κ_U c_U³ K² / τ²
        ("uav_s_per_bit", "f8"),  # c_U / f_U,max
        ("uav_cap_bits", "f8"),  # (26d), or 0 if the route is not allowed
    ]
)

# What one vehicle does in one slot, and what that costs. Fields of size 4 are by radio phase.
ALLOCATION = record_type(
    [
        ("local_bits", "f8"),
        ("uav_bits", "f8"),
        ("grsu_bits", "f8"),
        ("missed_bits", "f8"),
        ("time_s", "f8", 4),
        ("power_w", "f8", 4),
        ("multipliers", "f8", 6),  # χ_1 to χ_6: J/bit, but J/s for χ_2
        ("local_j", "f8"),  # this and the next two are unweighted
        ("uav_compute_j", "f8"),
        ("radio_j", "f8", 4),
        ("mec_j", "f8"),  # weighted: this vehicle's term of (26a)
        ("cost_j", "f8"),  # `mec_j`, and the prices of the missed bits, of time and of waiting
        ("duration_s", "f8"),  # T, when the work ends: τ unless time has a price
    ]
)


def vehicle_records(scenario: Scenario) -> Records:
    """(vehicles,) of `VEHICLE`."""
    cars, uav = scenario.vehicles, scenario.uav
    slot_s, routes = scenario.time.slot_s, scenario.offload.routes
    cycles = np.asarray(cars.cycles_per_bit)
    records = np.zeros(cars.count, VEHICLE)
    records["output_ratio"], records["weight"] = scenario.task.output_ratio, cars.energy_weight
    records["local_j_per_bit3"] = np.asarray(cars.capacitance) * cycles**3 / slot_s**2
    records["local_s_per_bit"] = cycles / cars.cpu_hz
    records["local_cap_bits"] = slot_s / records["local_s_per_bit"] if "local" in routes else 0
    records["grsu_cap_bits"] = math.inf if "grsu" in routes else 0
    records["miss_price_j_per_bit"] = scenario.task.miss_price_j_per_bit
    records["latency_price_j_per_s"] = scenario.task.latency_price_j_per_s
    records["wait_price_j_per_bit"] = scenario.task.wait_price_j_per_bit_s * slot_s
    records["deadline_slots"] = min(scenario.task.deadline_slots, scenario.time.slots)
    records["whole_tasks"], records["slot_s"] = scenario.offload.whole_tasks, slot_s
    tops_w = cars.max_power_w, uav.relay_power_w, uav.uav_result_power_w, uav.grsu_result_power_w
    for phase, top_w in enumerate(tops_w):
        records["max_power_w"][:, phase] = top_w
    return records


def service_records(scenario: Scenario, links: Records) -> Records:
    """(vehicles,) of `SERVICE`: on the first UAV and GRSU, as one of an even share of vehicles."""
    uav, radio, vehicles = scenario.uav, scenario.radio, scenario.vehicles.count
    records, used = np.zeros(vehicles, SERVICE), links[:vehicles]
    records[list(VEHICLE.names or ())] = vehicle_records(scenario)
    records["link"] = np.arange(vehicles)[:, None]
    records["link"][:, RELAY] = vehicles
    # The vehicles of one UAV share its slot and its CPU equally.
    records["window_s"] = window_s = scenario.time.slot_s / max(vehicles / uav.count, 1)
    records["uav_j_per_bit3"] = uav.capacitance * uav.cycles_per_bit**3 / window_s**2
    records["uav_s_per_bit"] = uav.cycles_per_bit / uav.cpu_hz
    records["uav_cap_bits"] = (
        window_s / records["uav_s_per_bit"] * ("uav" in scenario.offload.routes)
    )
    records["uav_weight"], records["bps_per_nat"] = (
        uav.energy_weight,
        radio.bandwidth_hz / math.log(2),
    )
    records["snr_per_w"] = 1 / (
        radio.bandwidth_hz * radio.noise_w_per_hz * used["elements"][:, [0, 1, 1, 1]]
    )
    return records


@kernel
def resize_window(service: Record, window_s: float) -> None:
    """Give a vehicle another share of its UAV."""
    growth = window_s / service.window_s
    service.window_s = window_s
    service.uav_j_per_bit3 /= growth**2
    service.uav_cap_bits *= growth


@kernel
def phase_bits(service: Record, uav_bits: float, grsu_bits: float) -> tuple[float, ...]:
    """The bits that each radio phase carries, eqs. (16)-(19)."""
    ratio = service.output_ratio
    return uav_bits + grsu_bits, grsu_bits, ratio * uav_bits, ratio * grsu_bits


@kernel
def computing_j(service: Record, local_bits: float, uav_bits: float) -> tuple[float, float]:
    """Energy of the vehicle's CPU, eq. (24), and of the UAV's, eq. (25)."""
    return service.local_j_per_bit3 * local_bits**3, service.uav_j_per_bit3 * uav_bits**3


@kernel
def phase_weight(service: Record, phase: int) -> float:
    """The weight of the node that transmits in a phase."""
    weight: float = service.weight if phase == UPLINK else service.uav_weight
    return weight


@kernel
def account(service: Record, allocation: Record) -> None:
    """Fill an allocation's energies from its bits, times and powers, eqs. (20)-(28)."""
    allocation.local_j, allocation.uav_compute_j = computing_j(
        service, allocation.local_bits, allocation.uav_bits
    )
    allocation.mec_j = (
        service.weight * allocation.local_j + service.uav_weight * allocation.uav_compute_j
    )
    for phase in range(4):
        allocation.radio_j[phase] = allocation.power_w[phase] * allocation.time_s[phase]
        allocation.mec_j += phase_weight(service, phase) * allocation.radio_j[phase]
    allocation.cost_j = allocation.mec_j + service.miss_price_j_per_bit * allocation.missed_bits
    allocation.duration_s = service.slot_s


@kernel
def shorten(service: Record, share: float, allocation: Record) -> None:
    """Keep the speeds and powers of a whole slot's allocation for only a `share` of the slot.

    (P1) with T in place of τ is homogeneous: bits, times and energies all scale with T.
    """
    allocation.local_bits *= share
    allocation.uav_bits *= share
    allocation.grsu_bits *= share
    allocation.missed_bits *= share
    allocation.local_j *= share
    allocation.uav_compute_j *= share
    for phase in range(4):
        allocation.time_s[phase] *= share
        allocation.radio_j[phase] *= share
    allocation.mec_j *= share
    allocation.duration_s = share * service.slot_s
    allocation.cost_j = share * (allocation.cost_j + service.latency_price_j_per_s * service.slot_s)


@kernel
def served_bits(allocation: Record) -> float:
    """The bits on all three routes."""
    bits: float = allocation.local_bits + allocation.uav_bits + allocation.grsu_bits
    return bits
