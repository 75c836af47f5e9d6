"""The compiled step: a function of the explicit state. No env's result depends on another's."""

from uavmec_gym.envs.actions import wanted_velocity_mps
from uavmec_gym.envs.observations import observe
from uavmec_gym.envs.queueing import arrive, even_pace
from uavmec_gym.envs.serving import play_slot
from uavmec_gym.envs.state import Batch, Network
from uavmec_gym.physics.channel import finish_links
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.flight import STEADY, advance, legal_climb_mps
from uavmec_gym.physics.seating import nearest_uavs
from uavmec_gym.physics.system import System, add_links
from uavmec_gym.physics.vectors import Vector, load, store
from uavmec_gym.types import FloatArray, Indices, Record, Records

# The `slot` of an env that has been given an episode and has not looked at it yet.
FRESH = -1


@kernel
def step_envs(
    system: System,
    batch: Batch,
    network: Network | None,
    motion: int,
    actions: FloatArray,
    envs: Indices,
) -> None:
    """Play one slot in each of `envs` and observe the next. A fresh env only observes its first.

    The first `motion` numbers of an action steer each UAV. Envs go in blocks, whose channels are
    found together: first the references' in this slot, then the UAVs' in the next.
    """
    links, ground, uavs = system.links, system.ground_arrays, system.uav_arrays
    size, steering = batch.rays.shape[1] // len(links), motion * len(system.uavs)
    for first in range(0, len(envs), size):
        block, rays, waiting = envs[first : first + size], batch.rays[envs[0]], 0
        for i, env in enumerate(block):
            if motion and batch.slot[env] != FRESH and not _follows_twin(batch, envs, first + i):
                waiting = _add_reference(system, batch, network, rays, waiting, env)
        if waiting:
            finish_links(links, ground, uavs, rays[:waiting], batch.reference_gains)
        waiting = 0
        for i, env in enumerate(block):
            slot, known = batch.slot[env] + 1, _follows_twin(batch, envs, first + i)
            if batch.slot[env] == FRESH:
                _start(system, batch, network, env)
            else:
                play_slot(system, batch, network, motion > 0, known, actions[env, steering:], env)
                if known:
                    batch.ledgers[env].reference_cost_j = batch.ledgers[env - 1].reference_cost_j
            if slot < batch.task_bits.shape[1]:
                _enter(system, batch, motion, actions[env], env, slot)
                flights, ends = batch.flights[env, slot], batch.ends[env, slot]
                waiting = add_links(system, flights, ends, rays, waiting, batch.gains, env)
        finish_links(links, ground, uavs, rays[:waiting], batch.gains)
    for env in envs:
        batch.slot[env] += 1
        observe(system, batch, network, env)


@kernel
def _follows_twin(batch: Batch, envs: Indices, i: int) -> bool:
    """No action changes the reference, so a twin that plays this slot just before knows it."""
    env = envs[i]
    return bool(i and batch.twin[env] == envs[i - 1] and batch.slot[env - 1] == batch.slot[env])


@kernel
def _add_reference(
    system: System, batch: Batch, network: Network | None, rays: Records, waiting: int, env: int
) -> int:
    """`add_links` on the scenario's own paths, where each vehicle is on its nearest UAV."""
    flights, ends = batch.reference_flights[env], batch.ends[env, batch.slot[env]]
    gains = batch.reference_gains
    if network is not None:
        nearest_uavs(system, flights, ends, network.chosen[env])
        return add_links(system, flights, ends, rays, waiting, gains, env, network.chosen[env])
    return add_links(system, flights, ends, rays, waiting, gains, env)


@kernel
def _enter(
    system: System, batch: Batch, motion: int, action: FloatArray, env: int, slot: int
) -> None:
    """Move an env's UAVs into a slot, and let its tasks arrive."""
    flights, references = batch.flights[env], batch.reference_flights[env]
    for u in range(len(system.uavs) if slot else 0):
        uav, own_mps = system.uavs[u], load(batch.own_command_mps[env, u])
        wanted_mps = wanted_velocity_mps(uav, action[u * motion :]) if motion else own_mps
        _move(uav, flights[slot - 1, u], wanted_mps, flights[slot, u])
        _move(uav, references[u], own_mps, references[u])
    for k in range(len(system.services)):
        batch.arrived_bits[env, k] += batch.task_bits[env, slot, k]
        arrive(batch.queues[env, k], batch.task_bits[env, slot, k])
        mean_bits = batch.arrived_bits[env, k] / (slot + 1)
        batch.pace_bits[env, k] = even_pace(batch.queues[env, k], len(flights) - slot, mean_bits)


@kernel
def _start(system: System, batch: Batch, network: Network | None, env: int) -> None:
    """Empty a fresh env's queues, and set its UAVs off from the reference's place."""
    batch.arrived_bits[env].fill(0.0)
    batch.queues[env].fill(0.0)
    for u, start in enumerate(batch.reference_flights[env]):
        x, y, z = load(batch.own_command_mps[env, u])
        store(start.velocity_mps, (x, y, legal_climb_mps(system.uavs[u], start.position_m[2], z)))
        store(start.acceleration_mps2, STEADY)
        batch.flights[env, 0, u] = start
    if network is not None:
        nearest_uavs(system, batch.flights[env, 0], batch.ends[env, 0], network.association[env])


@kernel
def _move(uav: Record, now: Record, wanted_mps: Vector, out: Record) -> None:
    position, velocity = advance(uav, load(now.position_m), load(now.velocity_mps), wanted_mps)
    for axis in range(3):
        out.acceleration_mps2[axis] = (velocity[axis] - now.velocity_mps[axis]) / uav.slot_s
    store(out.position_m, position)
    store(out.velocity_mps, velocity)
