"""Write the account of a slot that has just been played."""

from uavmec_gym.envs.state import Batch, Network
from uavmec_gym.physics.blockage import sky_margin_rad
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import GRSU_RESULT, RELAY, UAV_RESULT, UPLINK
from uavmec_gym.physics.flight import STEADY, flight_cost_j, flight_power_w, own_separation_j
from uavmec_gym.physics.system import System
from uavmec_gym.physics.vectors import load, minus
from uavmec_gym.solver.delay import least_window_s
from uavmec_gym.types import Record, Records


@kernel
def book_slot(
    system: System, batch: Batch, network: Network | None, services: Records, env: int
) -> None:
    """Add the allocations and the flight to the env's ledger."""
    slot, ledger, all_served_bits = batch.slot[env], batch.ledgers[env], 0.0
    for k in range(len(system.services)):
        service, own = services[k], batch.allocations[env, k]
        _book_vehicle(service, batch.task_bits[env, slot, k], own, ledger)
        ledger.oracle_cost_j += batch.oracle_allocations[env, k].cost_j
        tccd_s = least_window_s(service, batch.gains[env], own.uav_bits, own.grsu_bits)
        ledger.tccd_s += tccd_s
        ledger.delay_s += max(tccd_s, own.local_bits * service.local_s_per_bit)
        ledger.latency_cost_j += service.latency_price_j_per_s * own.duration_s
        for age in range(batch.queues.shape[2]):
            waiting_bits, served_bits = batch.queues[env, k, age], batch.served_bits[env, k, age]
            ledger.backlog_bits += waiting_bits
            ledger.wait_cost_j += service.wait_price_j_per_bit * waiting_bits
            ledger.latency_s += served_bits * (age * service.slot_s + own.duration_s)
            all_served_bits += served_bits
        ledger.blocked_share += is_blocked(system, batch, env, slot, service.link[UPLINK])
    ledger.latency_s /= max(all_served_bits, 1e-300)
    ledger.blocked_share /= len(system.services)
    for u in range(len(system.uavs)):
        uav, own, other = (
            system.uavs[u],
            batch.flights[env, slot, u],
            batch.reference_flights[env, u],
        )
        motion = load(own.velocity_mps), load(own.acceleration_mps2)
        power_w = flight_power_w(uav, *motion)
        ledger.flight_j += uav.weight * uav.slot_s * power_w
        ledger.uav_unweighted_j += uav.slot_s * power_w
        if network is not None:
            separation_j = own_separation_j(uav, batch.flights[env, slot], u)
            network.path_j[env, u] = uav.weight * uav.slot_s * power_w + separation_j
            ledger.separation_cost_j += separation_j
        if uav.per_gravity_s2_per_m > 0:
            ledger.turning_j += (
                uav.weight * uav.slot_s * (power_w - flight_power_w(uav, motion[0], STEADY))
            )
        ledger.reference_cost_j += flight_cost_j(
            uav, load(other.velocity_mps), load(other.acceleration_mps2)
        )
    ledger.cost_j += ledger.flight_j + ledger.separation_cost_j


@kernel
def is_blocked(system: System, batch: Batch, env: int, slot: int, link: int) -> bool:
    """Whether the UAV stands below the skyline of this link."""
    end, flight = batch.ends[env, slot, link], batch.flights[env, slot, system.links[link].uav]
    offset_m = minus(load(flight.position_m), load(end.position_m))
    return end.skyline_rad > 0 and sky_margin_rad(end, offset_m) < 0


@kernel
def _book_vehicle(service: Record, task_bits: float, allocation: Record, ledger: Record) -> None:
    downlink_j = allocation.radio_j[UAV_RESULT] + allocation.radio_j[GRSU_RESULT]
    ledger.cost_j += allocation.cost_j
    ledger.mec_j += allocation.mec_j
    ledger.miss_cost_j += service.miss_price_j_per_bit * allocation.missed_bits
    ledger.local_j += service.weight * allocation.local_j
    ledger.uplink_j += service.weight * allocation.radio_j[UPLINK]
    ledger.relay_j += service.uav_weight * allocation.radio_j[RELAY]
    ledger.uav_compute_j += service.uav_weight * allocation.uav_compute_j
    ledger.downlink_j += service.uav_weight * downlink_j
    ledger.vehicles_unweighted_j += allocation.local_j + allocation.radio_j[UPLINK]
    ledger.uav_unweighted_j += allocation.radio_j[RELAY] + allocation.uav_compute_j + downlink_j
    ledger.task_bits += task_bits
    ledger.local_bits += allocation.local_bits
    ledger.uav_bits += allocation.uav_bits
    ledger.grsu_bits += allocation.grsu_bits
    ledger.missed_bits += allocation.missed_bits
