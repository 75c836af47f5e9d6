"""The compiled step: a function of the explicit state, one env at a time."""

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.actions import FULL_SIZE, chosen_demand, chosen_times, wanted_velocity_mps
from uavmec_gym.envs.observations import observe
from uavmec_gym.envs.state import LEDGER, Batch
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import GRSU_RESULT, RELAY, UAV_RESULT, UPLINK
from uavmec_gym.physics.flight import advance, flight_cost_j, flight_power_w
from uavmec_gym.physics.system import System, slot_gains
from uavmec_gym.physics.vectors import Vector, load, store
from uavmec_gym.solver.dual import solve_vehicle
from uavmec_gym.solver.given import serve_in_times
from uavmec_gym.solver.slot import solve_slot
from uavmec_gym.types import FloatArray, Record

# The `slot` of an env that has been given an episode and has not looked at it yet.
FRESH = -1
_EMPTY = np.zeros(1, LEDGER)


@kernel
def step_envs(
    system: System, batch: Batch, motion: int, actions: FloatArray, envs: NDArray[np.int64]
) -> None:
    """Play one slot in each of `envs` and observe the next. A fresh env only observes its first.

    The first `motion` numbers of an action steer each UAV.
    """
    for env in envs:
        steering, slot = motion * len(system.uavs), batch.slot[env] + 1
        if batch.slot[env] != FRESH:
            _play_slot(system, batch, motion > 0, actions[env, steering:], env)
        batch.slot[env] = slot
        if slot < batch.task_bits.shape[1]:
            for u in range(len(system.uavs) if slot else 0):
                uav, own_mps = system.uavs[u], load(batch.own_command_mps[env, u])
                wanted_mps = (
                    wanted_velocity_mps(uav, actions[env, u * motion :]) if motion else own_mps
                )
                _move(uav, batch.flights[env, u], wanted_mps)
                _move(uav, batch.reference_flights[env, u], own_mps)
            slot_gains(system, batch.flights[env], batch.ends[env, slot], batch.gains[env])
            for k in range(len(system.services)):
                batch.arrived_bits[env, k] += batch.task_bits[env, slot, k]
        observe(system, batch, env)


@kernel
def _play_slot(system: System, batch: Batch, steered: bool, splits: FloatArray, env: int) -> None:
    slot, ledger, services = batch.slot[env], batch.ledgers[env], system.services
    task_bits, gains = batch.task_bits[env, slot], batch.gains[env]
    allocations, best = batch.allocations[env], batch.oracle_allocations[env]
    batch.ledgers[env] = _EMPTY[0]
    ledger.reference_cost_j = ledger.oracle_cost_j = solve_slot(
        services, gains, task_bits, True, best
    )
    if steered:
        there = batch.reference_gains[env]
        slot_gains(system, batch.reference_flights[env], batch.ends[env, slot], there)
        # `allocations` is scratch space here; the agent's own follow.
        ledger.reference_cost_j = solve_slot(services, there, task_bits, True, allocations)
    each = len(splits) // len(services)
    for k in range(len(services)):
        service, allocation, part = services[k], allocations[k], splits[k * each : (k + 1) * each]
        if not each:
            allocations[k] = best[k]
        elif each == FULL_SIZE:
            demand = chosen_demand(service, task_bits[k], part)
            chosen_times(service, demand.uav_cap_bits, part, allocation.time_s)
            serve_in_times(service, gains, demand, allocation)
        else:
            solve_vehicle(service, gains, chosen_demand(service, task_bits[k], part), allocation)
        _book_vehicle(service, task_bits[k], allocation, ledger)
    for u in range(len(system.uavs)):
        uav, velocity_mps = system.uavs[u], load(batch.flights[env, u].velocity_mps)
        ledger.flight_j += flight_cost_j(uav, velocity_mps)
        ledger.uav_unweighted_j += flight_power_w(uav, velocity_mps) * uav.slot_s
        reference_mps = load(batch.reference_flights[env, u].velocity_mps)
        ledger.reference_cost_j += flight_cost_j(uav, reference_mps)
    ledger.cost_j += ledger.flight_j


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


@kernel
def _move(uav: Record, flight: Record, wanted_mps: Vector) -> None:
    position, velocity = advance(
        uav, load(flight.position_m), load(flight.velocity_mps), wanted_mps
    )
    store(flight.position_m, position)
    store(flight.velocity_mps, velocity)
