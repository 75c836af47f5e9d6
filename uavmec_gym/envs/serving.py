"""Play the vehicles' side of one slot: the action's, the oracle's and the reference's."""

import numpy as np

from uavmec_gym.envs.actions import (
    FULL_SIZE,
    chosen_bits,
    chosen_demand,
    chosen_times,
    chosen_uavs,
)
from uavmec_gym.envs.ledger import book_slot
from uavmec_gym.envs.queueing import depart
from uavmec_gym.envs.state import LEDGER, Batch, Network
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import served_bits
from uavmec_gym.physics.seating import nearest_uavs, seat_all
from uavmec_gym.physics.system import System
from uavmec_gym.solver.assignment import copy_indices
from uavmec_gym.solver.association import associate
from uavmec_gym.solver.given import serve_in_times
from uavmec_gym.solver.slot import ANY_ROUTE, route_demand, solve_slot
from uavmec_gym.solver.timing import serve
from uavmec_gym.types import FloatArray, Records

_EMPTY = np.zeros(1, LEDGER)


@kernel
def play_slot(
    system: System,
    batch: Batch,
    network: Network | None,
    steered: bool,
    referenced: bool,
    rest: FloatArray,
    env: int,
) -> None:
    """Serve an env's tasks and write its ledger. `rest` is its action without the motion.

    If it is `referenced`, the caller writes the reference's cost.
    """
    slot, ledger, vehicles = batch.slot[env], batch.ledgers[env], len(system.services)
    gains, queues, bits = batch.gains[env], batch.queues[env], batch.offered_bits[env]
    allocations, best = batch.allocations[env], batch.oracle_allocations[env]
    claims = len(system.uavs) if len(rest) and len(system.uavs) > 1 else 0
    slots_left, each = batch.task_bits.shape[1] - slot, len(rest) // vehicles - claims
    batch.ledgers[env], queued = _EMPTY[0], queues.shape[1] > 1
    oracle_is_reference = not (steered or queued or len(system.uavs) > 1)
    if not (oracle_is_reference or referenced):
        ledger.reference_cost_j = _reference_j(system, batch, network, steered, env)
    for k in range(vehicles):
        part = rest[k * each : (k + 1) * each]
        bits[k] = chosen_bits(queues[k], slots_left, batch.pace_bits[env, k], part)
    oracle_j, services = _ask_oracle(system, batch, network, env), system.services
    if oracle_is_reference:
        ledger.reference_cost_j = oracle_j
    if network is not None:
        _take_seats(system, batch, network, rest[vehicles * each :], env)
        services = network.services[env]
    else:
        for k in range(vehicles):
            allocations[k] = best[k]
    short = False
    for k in range(vehicles):
        service, allocation, part = services[k], allocations[k], rest[k * each : (k + 1) * each]
        seated_j, short = allocation.cost_j, short or best[k].missed_bits > 0
        if service.whole_tasks:
            divided = route_demand(service, bits[k], ANY_ROUTE, service.miss_price_j_per_bit)
            serve(service, gains, divided, allocation)
            ledger.partial_saving_j += max(seated_j - allocation.cost_j, 0.0)
            if not each:
                allocations[k] = best[k]
        if each == FULL_SIZE:
            demand = chosen_demand(service, bits[k], part)
            chosen_times(service, demand.uav_cap_bits, part, allocation.time_s)
            serve_in_times(service, gains, demand, allocation)
        elif each:
            serve(service, gains, chosen_demand(service, bits[k], part), allocation)
        batch.regret_j[env, k] = allocation.cost_j - seated_j
        short |= allocation.missed_bits > 0
        if not queued:
            batch.served_bits[env, k, 0], queues[k, 0] = served_bits(allocation), 0.0
    if queued:
        _end_queues(system, batch, network, services, short, env)
    book_slot(system, batch, network, services, env)


@kernel
def _ask_oracle(system: System, batch: Batch, network: Network | None, env: int) -> float:
    gains, bits, services = batch.gains[env], batch.offered_bits[env], system.services
    if network is not None:
        best = network.oracle_association[env, batch.slot[env]]
        batch.ledgers[env].oracle_slack_j = associate(system, gains, bits, best)
        services = network.oracle_services[env]
        seat_all(system, gains, best, services)
    return solve_slot(services, gains, bits, True, batch.oracle_allocations[env])


@kernel
def _take_seats(
    system: System, batch: Batch, network: Network, claims: FloatArray, env: int
) -> None:
    """Associate as the claims say, or as the oracle does, and write the best allocations there."""
    slot, chosen, services = batch.slot[env], network.chosen[env], network.services[env]
    copy_indices(network.oracle_association[env, slot], chosen)
    if len(claims):
        chosen_uavs(system, batch.flights[env, slot], batch.ends[env, slot], claims, chosen)
    seat_all(system, batch.gains[env], chosen, services)
    for k in range(len(chosen)):
        batch.ledgers[env].handovers += slot > 0 and chosen[k] != network.association[env, k]
        network.association[env, k] = chosen[k]
    _solve_seated(batch, network, batch.allocations[env], env)


@kernel
def _solve_seated(batch: Batch, network: Network, out: Records, env: int) -> None:
    """The oracle's splits under the action's association, and what that association loses."""
    loss_j, best = 0.0, batch.oracle_allocations[env]
    for k in range(len(out)):
        service, theirs = network.services[env, k], network.oracle_services[env, k]
        out[k] = best[k]
        if service.link[0] != theirs.link[0] or service.window_s != theirs.window_s:
            one = slice(k, k + 1)
            bits = batch.offered_bits[env, one]
            solve_slot(network.services[env, one], batch.gains[env], bits, True, out[one])
        network.seated_j[env, k] = out[k].cost_j
        loss_j += out[k].cost_j - best[k].cost_j
    batch.ledgers[env].association_loss_j = loss_j


@kernel
def _end_queues(
    system: System, batch: Batch, network: Network | None, services: Records, short: bool, env: int
) -> None:
    """The oracle is given the same bits to serve, and leaves the same in the queue."""
    allocations, best = batch.allocations[env], batch.oracle_allocations[env]
    if short:
        for k in range(len(services)):
            batch.offered_bits[env, k] = served_bits(allocations[k])
        _ask_oracle(system, batch, network, env)
        if network is not None:
            _solve_seated(batch, network, network.allocations[env], env)
    slots_left = batch.task_bits.shape[1] - batch.slot[env]
    for k in range(len(services)):
        service, allocation = services[k], allocations[k]
        unserved_j = service.miss_price_j_per_bit * allocation.missed_bits
        regret_j = allocation.cost_j - unserved_j - best[k].cost_j
        depart(service, batch.queues[env, k], slots_left, allocation, batch.served_bits[env, k])
        best[k].missed_bits += allocation.missed_bits
        best[k].cost_j = allocation.cost_j - regret_j


@kernel
def _reference_j(
    system: System, batch: Batch, network: Network | None, steered: bool, env: int
) -> float:
    """The oracle's splits on the scenario's own paths, with each vehicle on its nearest UAV.

    From a queue it serves the mean task so far. If the action steers, the caller has found the
    channel on those paths.
    """
    slot, gains, bits = batch.slot[env], batch.gains[env], batch.offered_bits[env]
    flights, ends, services = batch.reference_flights[env], batch.ends[env, slot], system.services
    if steered:
        gains = batch.reference_gains[env]
    if network is not None:
        nearest, services = network.chosen[env], network.services[env]
        nearest_uavs(system, flights, ends, nearest)
        seat_all(system, gains, nearest, services)
    for k in range(len(bits)):
        mean_bits = batch.arrived_bits[env, k] / (slot + 1)
        bits[k] = mean_bits if batch.queues.shape[2] > 1 else batch.task_bits[env, slot, k]
    # `allocations` is scratch space here; the agent's own follow.
    return solve_slot(services, gains, bits, True, batch.allocations[env])
