"""The explicit state of a batch of episodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.physics.compiled import record_type
from uavmec_gym.types import FloatArray, Indices, Records

# One slot's account. It is the `info` of a step, and docs/environment.md has each key.
LEDGER_KEYS = (
    "cost_j",
    "mec_j",
    "flight_j",
    "miss_cost_j",
    "local_j",
    "uplink_j",
    "relay_j",
    "uav_compute_j",
    "downlink_j",
    "vehicles_unweighted_j",
    "uav_unweighted_j",
    "oracle_cost_j",
    "reference_cost_j",
    "task_bits",
    "local_bits",
    "uav_bits",
    "grsu_bits",
    "missed_bits",
    "tccd_s",
    "delay_s",
    "partial_saving_j",
    "turning_j",
    "blocked_share",
    "latency_s",
    "latency_cost_j",
    "wait_cost_j",
    "backlog_bits",
    "separation_cost_j",
    "association_loss_j",
    "oracle_slack_j",
    "handovers",
)
LEDGER = record_type([(key, "f8") for key in LEDGER_KEYS])


class Batch(NamedTuple):
    """Every array that a step reads or writes. The first axis is the env."""

    slot: NDArray[np.int64]  # the slot to play next; the number of slots once the episode is over
    twin: Indices  # the env before, if it began the same episode at the same time; else -1
    flights: Records  # (envs, slots, UAVs) of FLIGHT, up to this slot
    reference_flights: Records  # (envs, UAVs), in this slot on the scenario's own path
    own_command_mps: FloatArray  # (envs, UAVs, 3), which flies that path
    ends: Records  # (envs, slots, links) of END
    task_bits: FloatArray  # (envs, slots, vehicles)
    arrived_bits: FloatArray  # (envs, vehicles): all tasks so far, this slot's too
    queues: FloatArray  # (envs, vehicles, deadline): bits by the slots that they have waited
    served_bits: FloatArray  # the same of the bits that the last slot served
    pace_bits: FloatArray  # (envs, vehicles): `even_pace` in this slot
    offered_bits: FloatArray  # (envs, vehicles): scratch space
    regret_j: FloatArray  # (envs, vehicles): what the last split lost against the oracle's
    gains: FloatArray  # (envs, links, modes): λ² in this slot
    reference_gains: FloatArray  # the same on the scenario's own path
    rays: Records  # (envs, any) of RAY: scratch space for a call that begins with this env
    allocations: Records  # (envs, vehicles) of ALLOCATION: what was done in the last slot
    oracle_allocations: Records  # what the oracle would have done there
    ledgers: Records  # LEDGER
    observations: NDArray[np.float32]  # (envs, size)


class Network(NamedTuple):
    """The rest of the state, where there are several UAVs or GRSUs. The first axis is the env.

    Kernels take None in its place otherwise, and are then compiled without what reads it.
    """

    association: Indices  # (envs, vehicles): each one's UAV in the last slot; at first the nearest
    chosen: Indices  # the same: scratch space
    oracle_association: Indices  # (envs, slots, vehicles), up to the last slot
    services: Records  # (envs, vehicles) of SERVICE: scratch space, as are the next two
    oracle_services: Records
    allocations: Records
    seated_j: FloatArray  # (envs, vehicles): the last slot with the oracle's splits, on these UAVs
    path_j: FloatArray  # (envs, UAVs): its flight, and each UAV's part of the separation price


class SlotCosts(NamedTuple):
    """The last slot's cost in parts, for trainers that credit each part of an action."""

    regret_j: FloatArray  # (envs, vehicles): what each split lost against the oracle's
    oracle_j: FloatArray  # (envs, vehicles): with the oracle's choices, at the same places
    seated_j: FloatArray  # (envs, vehicles): with its splits alone
    path_j: FloatArray  # (envs, UAVs): flight and separation
    # The rest is (envs, vehicles), and is for queues.
    marginal_j_per_bit: FloatArray  # what serving one more bit would have cost
    early_bits: FloatArray  # served before they were due
    waiting_bits: FloatArray
    overdue: NDArray[np.bool_]  # whether any bits were due
    missed: NDArray[np.bool_]
