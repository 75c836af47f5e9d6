"""A scenario's constants, in the form that kernels read."""

import functools
from typing import NamedTuple

import numpy as np

from uavmec_gym.physics.blockage import BLEND_RAD, shadow_gain
from uavmec_gym.physics.channel import begin_link, finish_links, link_ray, link_records
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import service_records
from uavmec_gym.physics.flight import least_power_speed_mps, level_cost_j, uav_records
from uavmec_gym.physics.geometry import array_records
from uavmec_gym.physics.vectors import load
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Indices, Record, Records

# Up to so many links are computed together, or those of one slot.
_SORTED_LINKS = 64


class System(NamedTuple):
    """The records of `physics`, shared between all users of a scenario: never write to them."""

    uavs: Records
    uav_arrays: Records
    ground_arrays: Records
    links: Records
    services: Records

    @property
    def uav(self) -> Record:
        """The constants that all UAVs have."""
        first: Record = self.uavs[0]
        return first

    @property
    def networked(self) -> bool:
        """Whether there are several UAVs or GRSUs, so that the links in use can change."""
        return len(self.links) > len(self.services) + 1

    @property
    def gains_shape(self) -> tuple[int, int]:
        """A slot's λ²: a row for each link, as long as the most modes that any can have."""
        return len(self.links), int(self.links["elements"].min(axis=1).max())

    def ray_room(self, slots: int) -> int:
        """How many of `RAY` to set aside for the links of so many slots or envs."""
        return len(self.links) * min(slots, max(_SORTED_LINKS // len(self.links), 1))


@functools.lru_cache(maxsize=32)
def system_of(scenario: Scenario) -> System:
    """The constants of `scenario`."""
    uavs, vehicles = uav_records(scenario), scenario.vehicles.count
    uav_arrays = array_records(scenario, uav=len(uavs))
    ground_arrays = array_records(scenario, vehicle=vehicles, grsu=scenario.grsu.count)
    links = link_records(scenario, ground_arrays, uav_arrays)
    services = service_records(scenario, links)
    top_snr = np.zeros(vehicles + 1)
    np.maximum.at(top_snr, services["link"], services["max_power_w"] * services["snr_per_w"])
    links["top_snr_per_gain"] = top_snr[np.minimum(links["ground"], vehicles)]
    return System(uavs, uav_arrays, ground_arrays, links, services)


def flight_floor_j(scenario: Scenario) -> float:
    """The least possible `flight_j` of an episode: level flight at the cheapest speed."""
    uavs, slots = system_of(scenario).uavs, scenario.time.slots
    return sum(slots * level_cost_j(uav, least_power_speed_mps(uav)) for uav in uavs)


@kernel
def add_links(
    system: System,
    flights: Records,
    ends: Records,
    rays: Records,
    waiting: int,
    out: FloatArray,
    at: int,
    used: Indices | None = None,
) -> int:
    """Begin to write every link's λ² to `out[at]`, from (UAVs,) of `FLIGHT` and (links,) of `END`.

    Some join the `waiting` rays, whose new number is returned. `finish_links` writes those.
    With the association `used`, the rows of the other links to vehicles are left as they are.
    """
    for i, link in enumerate(system.links):
        if used is None or link.ground >= len(used) or used[link.ground] == link.uav:
            flight, ray = flights[link.uav], rays[waiting]
            ground, uav = system.ground_arrays[link.ground], system.uav_arrays[link.uav]
            offset_m, drift_mps = link_ray(
                ends[i], load(flight.position_m), load(flight.velocity_mps)
            )
            shadow, ray.at, ray.row = shadow_gain(link, ends[i], offset_m, BLEND_RAD), at, i
            waiting += begin_link(link, ground, uav, offset_m, drift_mps, shadow, ray, out[at, i])
    return waiting


@kernel
def path_gains(
    system: System, flights: Records, ends: Records, rays: Records, out: FloatArray
) -> None:
    """Every link's λ² in every slot. `rays` is scratch space, of `ray_room`."""
    waiting = 0
    for slot in range(len(out)):
        waiting = add_links(system, flights[slot], ends[slot], rays, waiting, out, slot)
        if slot == len(out) - 1 or waiting + len(system.links) > len(rays):
            finish_links(system.links, system.ground_arrays, system.uav_arrays, rays[:waiting], out)
            waiting = 0
