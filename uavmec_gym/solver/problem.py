"""An instance of (P1): a scenario's tasks, and the channels along one path."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.blockage import OPEN_RAD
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

    def flights(self, slot_s: float) -> Records:
        """(slots, UAVs) of `FLIGHT`."""
        flights = np.zeros(self.position_m.shape[:-1], FLIGHT)
        flights["position_m"], flights["velocity_mps"] = self.position_m, self.velocity_mps
        flights["acceleration_mps2"][1:] = np.diff(self.velocity_mps, axis=0) / slot_s
        return flights.reshape(len(flights), -1)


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

    @property
    def queued(self) -> bool:
        """Whether bits may wait, which ties the slots together."""
        return bool(self.services["deadline_slots"].max() > 1)

    @property
    def timed(self) -> bool:
        """Whether work may end before the slot does, because time has a price."""
        return bool(self.services["latency_price_j_per_s"].any())

    def queue_limits_bits(self) -> tuple[FloatArray, FloatArray]:
        """(slots, vehicles): all bits that are due by each slot's end, and all that have come."""
        arrived = self.task_bits.cumsum(axis=0)
        spare = self.services["deadline_slots"].max() - 1
        due = np.pad(arrived, [(spare, 0), (0, 0)])[: len(arrived)]
        due[-1] = arrived[-1]
        return due, arrived

    def with_constants(self, **constants: float) -> "Problem":
        """The same problem with these fields of `SERVICE` changed for every vehicle."""
        services = self.services.copy()
        for name, value in constants.items():
            services[name] = value
        return replace(self, services=services)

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
    links = system_of(scenario).links
    shapes = {
        **dict.fromkeys(("grsu_position_m", "uav_start_m", "uav_velocity_mps"), (3,)),
        **dict.fromkeys(("vehicle_position_m", "vehicle_velocity_mps"), (slots, vehicles, 3)),
        "task_bits": (slots, vehicles),
        "skyline_rad": (slots, vehicles) if scenario.radio.blockage else None,
        "fading": None if scenario.radio.rician_k is None else (slots, len(links)),
    }
    for name, shape in shapes.items():
        if getattr(getattr(episode, name), "shape", None) != shape:
            raise UavMecError(f"the episode is not of this scenario, whose {name} is {shape}")
    nodes = np.zeros((slots, vehicles + 1), END)
    nodes["position_m"][:, :vehicles] = episode.vehicle_position_m
    nodes["velocity_mps"][:, :vehicles] = episode.vehicle_velocity_mps
    nodes["position_m"][:, vehicles:], nodes["skyline_rad"] = episode.grsu_position_m, OPEN_RAD
    if episode.skyline_rad is not None:
        nodes["skyline_rad"][:, :vehicles] = episode.skyline_rad
    ends = nodes.take(links["ground"], axis=1)
    ends["fading"] = 1.0 if episode.fading is None else episode.fading
    return ends


def build_problem(scenario: Scenario, episode: Episode, path: FlightPath | None = None) -> Problem:
    """(P1) for an episode, on `path` or the scenario's own."""
    system, slots, ends = system_of(scenario), scenario.time.slots, link_ends(scenario, episode)
    flights = (path or flown_path(scenario, episode)).flights(scenario.time.slot_s)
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
            flight = flights[slot, u]
            motion = load(flight.velocity_mps), load(flight.acceleration_mps2)
            flight_j[slot] += flight_cost_j(system.uavs[u], *motion)


@kernel
def _capacities(services: Records, gains: FloatArray, out: FloatArray) -> None:
    for slot in range(len(gains)):
        for k in range(len(services)):
            out[slot, k] = capacity_bits(services[k], gains[slot])
