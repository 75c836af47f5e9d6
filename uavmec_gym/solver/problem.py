"""An instance of (P1): a scenario's tasks, and the channels along one path."""

import math
from dataclasses import dataclass, replace

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.blockage import OPEN_RAD
from uavmec_gym.physics.channel import END, RAY
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.flight import FLIGHT, flight_cost_j, fly, legal_climb_mps, own_separation_j
from uavmec_gym.physics.system import System, path_gains, system_of
from uavmec_gym.physics.vectors import load
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.dual import capacity_bits
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Indices, Records

# Channels are computed this many values at a time, before their zeros are trimmed.
_CHUNK_VALUES = 4_000_000


@dataclass(frozen=True)
class FlightPath:
    """The UAV's position and velocity in each slot, (slots, 3) each, or (slots, UAVs, 3)."""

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
        services: (vehicles,) of `SERVICE`; (slots, vehicles) with several UAVs or GRSUs.
        task_bits: (slots, vehicles).
        gains: (slots, links, modes) of λ², largest first and padded with zeros.
        flight_j: (slots,), weighted.
        separation_j: what UAVs pay for being too near, in all.
        slack_j: the most that another association could save, without a queue.
    """

    services: Records
    task_bits: FloatArray
    gains: FloatArray
    flight_j: FloatArray
    separation_j: float = 0.0
    slack_j: float = 0.0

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
        _capacities(np.atleast_2d(self.services), self.gains, bits)
        return bits


def flown_path(
    scenario: Scenario, episode: Episode, wanted_mps: FloatArray | None = None
) -> FlightPath:
    """The path under one command for each UAV, or one for each slot; by default the own path."""
    uav, shape = system_of(scenario).uav, (scenario.time.slots, scenario.uav.count, 3)
    wanted_mps = episode.uav_velocities_mps if wanted_mps is None else wanted_mps
    commands_mps = np.broadcast_to(np.reshape(wanted_mps, (-1, *shape[1:])), shape)
    paths = np.empty((shape[1], 2, shape[0], 3))
    paths[:, 0, 0], paths[:, 1, 0] = episode.uav_starts_m, episode.uav_velocities_mps
    for u, (position_m, velocity_mps) in enumerate(paths):
        velocity_mps[0, 2] = legal_climb_mps(uav, position_m[0, 2], velocity_mps[0, 2])
        fly(uav, commands_mps[:, u].copy(), position_m, velocity_mps)
    return FlightPath(*(paths[0] if len(paths) == 1 else paths.transpose(1, 2, 0, 3)))


def link_ends(scenario: Scenario, episode: Episode) -> Records:
    """(slots, links) of `END`. Kernels check no bounds, so every episode reaches them by this."""
    slots, vehicles = scenario.time.slots, scenario.vehicles.count
    links = system_of(scenario).links
    shapes = {
        **dict.fromkeys(("grsu_position_m", "uav_start_m", "uav_velocity_mps"), (3,)),
        **dict.fromkeys(("vehicle_position_m", "vehicle_velocity_mps"), (slots, vehicles, 3)),
        "task_bits": (slots, vehicles),
        "other_uavs": (scenario.uav.count - 1, 2, 3),
        "other_grsus_m": (scenario.grsu.count - 1, 3),
        "skyline_rad": (slots, vehicles) if scenario.radio.blockage else None,
        "fading": None if scenario.radio.rician_k is None else (slots, len(links)),
    }
    for name, shape in shapes.items():
        if getattr(getattr(episode, name), "shape", None) != shape:
            raise UavMecError(f"the episode is not of this scenario, whose {name} is {shape}")
    nodes = np.zeros((slots, vehicles + scenario.grsu.count), END)
    position_m, skyline_rad = nodes["position_m"], nodes["skyline_rad"]
    position_m[:, :vehicles] = episode.vehicle_position_m
    position_m[:, vehicles:], skyline_rad[:] = episode.grsu_positions_m, OPEN_RAD
    nodes["velocity_mps"][:, :vehicles] = episode.vehicle_velocity_mps
    if episode.skyline_rad is not None:
        skyline_rad[:, :vehicles] = episode.skyline_rad
    ends = nodes.take(links["ground"], axis=1) if scenario.uav.count > 1 else nodes
    ends["fading"] = 1.0 if episode.fading is None else episode.fading
    return ends


def build_problem(
    scenario: Scenario,
    episode: Episode,
    path: FlightPath | None = None,
    association: Indices | None = None,
    miss_price: float | None = None,
) -> Problem:
    """(P1) for an episode, on `path` or the scenario's own.

    The (slots, vehicles) `association` is by default the oracle's, at `miss_price` if that is
    given. With a queue, it is the oracle's for `smoothed_bits`.
    """
    system, slots, ends = system_of(scenario), scenario.time.slots, link_ends(scenario, episode)
    flights = (path or flown_path(scenario, episode)).flights(scenario.time.slot_s)
    flight_j, rays, chunks = np.zeros(slots), np.empty(system.ray_room(slots), RAY), []
    separation_j = _flight_costs(system, flights, flight_j)
    step = math.ceil(_CHUNK_VALUES / math.prod(system.gains_shape))
    for first in range(0, slots, step):
        part = slice(first, first + step)
        chunk = np.zeros((len(flight_j[part]), *system.gains_shape))
        path_gains(system, flights[part], ends[part], rays, chunk)
        chunks.append(chunk[..., : max(1, np.count_nonzero(chunk.any(axis=(0, 1))))].copy())
    modes = max(chunk.shape[-1] for chunk in chunks)
    gains = np.concatenate([np.pad(c, [(0, 0), (0, 0), (0, modes - c.shape[-1])]) for c in chunks])
    if miss_price is not None and len(system.uavs) > 1:
        system = system._replace(services=system.services.copy())
        system.services["miss_price_j_per_bit"] = miss_price
    services, slack_j = seated(system, gains, smoothed_bits(scenario, episode), association)
    return Problem(services, episode.task_bits.copy(), gains, flight_j, separation_j, slack_j)


def smoothed_bits(scenario: Scenario, episode: Episode) -> FloatArray:
    """Each task replaced by the mean over the deadline around it, as a queue would even it out."""
    if (width := min(scenario.task.deadline_slots, scenario.time.slots)) == 1:
        return episode.task_bits
    from scipy.ndimage import uniform_filter1d

    bits: FloatArray = uniform_filter1d(episode.task_bits, width, 0).clip(0)
    return bits


@kernel
def _flight_costs(system: System, flights: Records, flight_j: FloatArray) -> float:
    """Add each slot's flight to `flight_j`, and return the separation price of all."""
    separation_j = 0.0
    for slot in range(len(flight_j)):
        for u in range(len(system.uavs)):
            flight = flights[slot, u]
            motion = load(flight.velocity_mps), load(flight.acceleration_mps2)
            flight_j[slot] += flight_cost_j(system.uavs[u], *motion)
            separation_j += own_separation_j(system.uavs[u], flights[slot], u)
    return separation_j


@kernel
def _capacities(services: Records, gains: FloatArray, out: FloatArray) -> None:
    for slot in range(len(gains)):
        for k, service in enumerate(services[slot % len(services)]):
            out[slot, k] = capacity_bits(service, gains[slot])
