"""The compiled step: a function of the explicit state, one env at a time."""

from uavmec_gym.envs.actions import wanted_velocity_mps
from uavmec_gym.envs.observations import observe
from uavmec_gym.envs.queueing import arrive, even_pace
from uavmec_gym.envs.serving import play_slot
from uavmec_gym.envs.state import Batch, Network
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.flight import STEADY, advance, legal_climb_mps
from uavmec_gym.physics.seating import nearest_uavs
from uavmec_gym.physics.system import System, slot_gains
from uavmec_gym.physics.vectors import Vector, load, store
from uavmec_gym.types import FloatArray, Indices, Record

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

    The first `motion` numbers of an action steer each UAV.
    """
    slots, last = batch.task_bits.shape[1], -2
    for env in envs:
        steering, slot = motion * len(system.uavs), batch.slot[env] + 1
        flights, references = batch.flights[env], batch.reference_flights[env]
        if batch.slot[env] != FRESH:
            # No action changes the reference, so a twin that has just played this slot knows it.
            known = batch.twin[env] == last and batch.slot[last] == slot
            play_slot(system, batch, network, motion > 0, known, actions[env, steering:], env)
            if known:
                batch.ledgers[env].reference_cost_j = batch.ledgers[last].reference_cost_j
            last = env
        else:
            _start(system, batch, env)
            if network is not None:
                nearest_uavs(system, flights[0], batch.ends[env, 0], network.association[env])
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
        observe(system, batch, network, env)


@kernel
def _start(system: System, batch: Batch, env: int) -> None:
    """Empty a fresh env's queues, and set its UAVs off from the reference's place."""
    batch.arrived_bits[env].fill(0.0)
    batch.queues[env].fill(0.0)
    for u, start in enumerate(batch.reference_flights[env]):
        x, y, z = load(batch.own_command_mps[env, u])
        store(start.velocity_mps, (x, y, legal_climb_mps(system.uavs[u], start.position_m[2], z)))
        store(start.acceleration_mps2, STEADY)
        batch.flights[env, 0, u] = start


@kernel
def _move(uav: Record, now: Record, wanted_mps: Vector, out: Record) -> None:
    position, velocity = advance(uav, load(now.position_m), load(now.velocity_mps), wanted_mps)
    for axis in range(3):
        out.acceleration_mps2[axis] = (velocity[axis] - now.velocity_mps[axis]) / uav.slot_s
    store(out.position_m, position)
    store(out.velocity_mps, velocity)
