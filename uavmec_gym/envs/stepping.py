"""The compiled step: a function of the explicit state, one env at a time."""

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.actions import (
    FULL_SIZE,
    chosen_bits,
    chosen_demand,
    chosen_times,
    wanted_velocity_mps,
)
from uavmec_gym.envs.ledger import book_slot
from uavmec_gym.envs.observations import observe
from uavmec_gym.envs.queueing import arrive, depart, even_pace
from uavmec_gym.envs.state import LEDGER, Batch
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import served_bits
from uavmec_gym.physics.flight import advance
from uavmec_gym.physics.system import System, slot_gains
from uavmec_gym.physics.vectors import Vector, load, store
from uavmec_gym.solver.given import serve_in_times
from uavmec_gym.solver.slot import ANY_ROUTE, route_demand, solve_slot
from uavmec_gym.solver.timing import serve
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
    slots = batch.task_bits.shape[1]
    for env in envs:
        steering, slot = motion * len(system.uavs), batch.slot[env] + 1
        flights, references = batch.flights[env], batch.reference_flights[env]
        if batch.slot[env] != FRESH:
            _play_slot(system, batch, motion > 0, actions[env, steering:], env)
        batch.slot[env] = slot
        if slot < slots:
            for u in range(len(system.uavs) if slot else 0):
                uav, own_mps = system.uavs[u], load(batch.own_command_mps[env, u])
                wanted_mps = (
                    wanted_velocity_mps(uav, actions[env, u * motion :]) if motion else own_mps
                )
                _move(uav, flights[slot - 1, u], wanted_mps, flights[slot, u])
                _move(uav, references[u], own_mps, references[u])
            slot_gains(system, flights[slot], batch.ends[env, slot], batch.gains[env])
            for k in range(len(system.services)):
                batch.arrived_bits[env, k] += batch.task_bits[env, slot, k]
                arrive(batch.queues[env, k], batch.task_bits[env, slot, k])
                mean_bits = batch.arrived_bits[env, k] / (slot + 1)
                batch.pace_bits[env, k] = even_pace(batch.queues[env, k], slots - slot, mean_bits)
        observe(system, batch, env)


@kernel
def _play_slot(system: System, batch: Batch, steered: bool, splits: FloatArray, env: int) -> None:
    slot, ledger, services = batch.slot[env], batch.ledgers[env], system.services
    gains, queues, offered_bits = batch.gains[env], batch.queues[env], batch.offered_bits[env]
    allocations, best = batch.allocations[env], batch.oracle_allocations[env]
    slots_left, each = batch.task_bits.shape[1] - slot, len(splits) // len(services)
    batch.ledgers[env], queued = _EMPTY[0], queues.shape[1] > 1
    if steered or queued:
        ledger.reference_cost_j = _reference_j(system, batch, steered, env)
    for k in range(len(services)):
        part = splits[k * each : (k + 1) * each]
        offered_bits[k] = chosen_bits(queues[k], slots_left, batch.pace_bits[env, k], part)
    oracle_j = solve_slot(services, gains, offered_bits, True, best)
    if not (steered or queued):
        ledger.reference_cost_j = oracle_j
    for k in range(len(services)):
        service, allocation, part = services[k], allocations[k], splits[k * each : (k + 1) * each]
        price = service.miss_price_j_per_bit
        if service.whole_tasks:
            serve(
                service, gains, route_demand(service, offered_bits[k], ANY_ROUTE, price), allocation
            )
            ledger.partial_saving_j += max(best[k].cost_j - allocation.cost_j, 0.0)
        if not each:
            allocations[k] = best[k]
        elif each == FULL_SIZE:
            demand = chosen_demand(service, offered_bits[k], part)
            chosen_times(service, demand.uav_cap_bits, part, allocation.time_s)
            serve_in_times(service, gains, demand, allocation)
        else:
            serve(service, gains, chosen_demand(service, offered_bits[k], part), allocation)
        batch.regret_j[env, k] = allocation.cost_j - best[k].cost_j
        if not queued:
            batch.served_bits[env, k, 0], queues[k, 0] = served_bits(allocation), 0.0
            continue
        # The oracle is given the same bits to serve, and leaves the same in the queue.
        if allocation.missed_bits > 0 or best[k].missed_bits > 0:
            serve(
                service,
                gains,
                route_demand(service, served_bits(allocation), ANY_ROUTE, price),
                best[k],
            )
        regret_j = allocation.cost_j - price * allocation.missed_bits - best[k].cost_j
        depart(service, queues[k], slots_left, allocation, batch.served_bits[env, k])
        best[k].missed_bits += allocation.missed_bits
        best[k].cost_j = allocation.cost_j - regret_j
    book_slot(system, batch, env)


@kernel
def _reference_j(system: System, batch: Batch, steered: bool, env: int) -> float:
    """The oracle on the scenario's own path, which with a queue serves the mean task so far."""
    slot, gains, bits = batch.slot[env], batch.gains[env], batch.offered_bits[env]
    if steered:
        gains = batch.reference_gains[env]
        slot_gains(system, batch.reference_flights[env], batch.ends[env, slot], gains)
    for k in range(len(bits)):
        mean_bits = batch.arrived_bits[env, k] / (slot + 1)
        bits[k] = mean_bits if batch.queues.shape[2] > 1 else batch.task_bits[env, slot, k]
    # `allocations` is scratch space here; the agent's own follow.
    return solve_slot(system.services, gains, bits, True, batch.allocations[env])


@kernel
def _move(uav: Record, now: Record, wanted_mps: Vector, out: Record) -> None:
    position, velocity = advance(uav, load(now.position_m), load(now.velocity_mps), wanted_mps)
    for axis in range(3):
        out.acceleration_mps2[axis] = (velocity[axis] - now.velocity_mps[axis]) / uav.slot_s
    store(out.position_m, position)
    store(out.velocity_mps, velocity)
