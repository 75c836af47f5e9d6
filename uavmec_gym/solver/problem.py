"""An instance of (P1): a scenario's tasks, and the channels along one path."""

import math
from dataclasses import dataclass

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.channel import END
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.flight import FLIGHT, flight_cost_j, fly, legal_climb_mps
from uavmec_gym.physics.system import System, slot_gains, system_of
from uavmec_gym.physics.vectors import load
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.dual import capacity_bits
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Records

# Channels are computed this many values at a time, before their zeros are trimmed.
_CHUNK_VALUES = 4_000_000


@dataclass(frozen=True)
class FlightPath:
    """The UAV's position and velocity in each slot, (slots, 3) each."""

    position_m: FloatArray
    velocity_mps: FloatArray


@dataclass(frozen=True)
class Problem:
    """Everything that a solver needs.

    Attributes:
        services: (vehicles,) of `SERVICE`.
        task_bits: (slots, vehicles).
        gains: (slots, links, modes) of λ², largest first and padded with zeros.
        flight_j: (slots,), weighted.
    """

    services: Records
    task_bits: FloatArray
    gains: FloatArray
    flight_j: FloatArray

    def capacity_bits(self) -> FloatArray:
        """The largest task that fits, (slots, vehicles)."""
        bits = np.empty_like(self.task_bits)
        _capacities(self.services, self.gains, bits)
        return bits


def flown_path(
    scenario: Scenario, episode: Episode, wanted_mps: FloatArray | None = None
) -> FlightPath:
    """The path under one velocity command or (slots, 3) of them; by default the scenario's own."""
    uav = system_of(scenario).uav
    position_m, velocity_mps, commands_mps = np.empty((3, scenario.time.slots, 3))
    commands_mps[:] = episode.uav_velocity_mps if wanted_mps is None else wanted_mps
    position_m[0], velocity_mps[0] = episode.uav_start_m, episode.uav_velocity_mps
    velocity_mps[0, 2] = legal_climb_mps(uav, position_m[0, 2], velocity_mps[0, 2])
    fly(uav, commands_mps, position_m, velocity_mps)
    return FlightPath(position_m, velocity_mps)


def link_ends(scenario: Scenario, episode: Episode) -> Records:
    """(slots, links) of `END`. Kernels check no bounds, so every episode reaches them by this."""
    slots, vehicles = scenario.time.slots, scenario.vehicles.count
    shapes = dict.fromkeys(("grsu_position_m", "uav_start_m", "uav_velocity_mps"), (3,))
    tracks = dict.fromkeys(("vehicle_position_m", "vehicle_velocity_mps"), (slots, vehicles, 3))
    for name, shape in (shapes | tracks | {"task_bits": (slots, vehicles)}).items():
        if getattr(episode, name).shape != shape:
            raise UavMecError(f"the episode is not of this scenario, whose {name} is {shape}")
    nodes = np.zeros((slots, vehicles + 1), END)
    nodes["position_m"][:, :vehicles] = episode.vehicle_position_m
    nodes["velocity_mps"][:, :vehicles] = episode.vehicle_velocity_mps
    nodes["position_m"][:, vehicles:] = episode.grsu_position_m
    return nodes.take(system_of(scenario).links["ground"], axis=1)


def build_problem(scenario: Scenario, episode: Episode, path: FlightPath | None = None) -> Problem:
    """(P1) for an episode, on `path` or the scenario's own."""
    system, slots, ends = system_of(scenario), scenario.time.slots, link_ends(scenario, episode)
    flights = np.zeros((slots, len(system.uavs)), FLIGHT)
    for name, values in vars(path or flown_path(scenario, episode)).items():
        flights[name] = values.reshape(flights[name].shape)
    flight_j, chunks = np.zeros(slots), []
    step = math.ceil(_CHUNK_VALUES / math.prod(system.gains_shape))
    for first in range(0, slots, step):
        part = slice(first, first + step)
        chunk = np.zeros((len(flight_j[part]), *system.gains_shape))
        _along_path(system, flights[part], ends[part], chunk, flight_j[part])
        chunks.append(chunk[..., : max(1, np.count_nonzero(chunk.any(axis=(0, 1))))].copy())
    modes = max(chunk.shape[-1] for chunk in chunks)
    gains = np.concatenate([np.pad(c, [(0, 0), (0, 0), (0, modes - c.shape[-1])]) for c in chunks])
    return Problem(system.services, episode.task_bits.copy(), gains, flight_j)


@kernel
def _along_path(
    system: System, flights: Records, ends: Records, gains: FloatArray, flight_j: FloatArray
) -> None:
    for slot in range(len(gains)):
        slot_gains(system, flights[slot], ends[slot], gains[slot])
        for u in range(len(system.uavs)):
            flight_j[slot] += flight_cost_j(system.uavs[u], load(flights[slot, u].velocity_mps))


@kernel
def _capacities(services: Records, gains: FloatArray, out: FloatArray) -> None:
    for slot in range(len(gains)):
        for k in range(len(services)):
            out[slot, k] = capacity_bits(services[k], gains[slot])
