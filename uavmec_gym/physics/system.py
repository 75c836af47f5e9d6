"""A scenario's constants, in the form that kernels read."""

import functools
from typing import NamedTuple

import numpy as np

from uavmec_gym.physics.blockage import BLEND_RAD, shadow_gain
from uavmec_gym.physics.channel import link_gains, link_ray, link_records
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import service_records
from uavmec_gym.physics.flight import least_power_speed_mps, level_cost_j, uav_records
from uavmec_gym.physics.geometry import array_records
from uavmec_gym.physics.vectors import load
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Record, Records


class System(NamedTuple):
    """The records of `physics`, shared between all users of a scenario: never write to them."""

    uavs: Records
    uav_arrays: Records
    ground_arrays: Records
    links: Records
    services: Records

    @property
    def uav(self) -> Record:
        """The only UAV, for code that cannot deal with several."""
        (only,) = self.uavs
        return only

    @property
    def gains_shape(self) -> tuple[int, int]:
        """A slot's λ²: a row for each link, as long as the most modes that any can have."""
        return len(self.links), int(self.links["elements"].min(axis=1).max())


@functools.lru_cache(maxsize=32)
def system_of(scenario: Scenario) -> System:
    """The constants of `scenario`."""
    uavs, vehicles = uav_records(scenario), scenario.vehicles.count
    uav_arrays = array_records(scenario, uav=len(uavs))
    ground_arrays = array_records(scenario, vehicle=vehicles, grsu=1)
    links = link_records(scenario, ground_arrays, uav_arrays)
    services = service_records(scenario, links, access=np.arange(vehicles), relay=vehicles)
    top_snr = services["max_power_w"] * services["snr_per_w"]
    np.maximum.at(links["top_snr_per_gain"], services["link"], top_snr)
    return System(uavs, uav_arrays, ground_arrays, links, services)


def flight_floor_j(scenario: Scenario) -> float:
    """The least possible `flight_j` of an episode: level flight at the cheapest speed."""
    uavs, slots = system_of(scenario).uavs, scenario.time.slots
    return sum(slots * level_cost_j(uav, least_power_speed_mps(uav)) for uav in uavs)


@kernel
def slot_gains(system: System, flights: Records, ends: Records, out: FloatArray) -> None:
    """Every link's `link_gains`, from (UAVs,) of `FLIGHT` and (links,) of `END`."""
    for i in range(len(system.links)):
        link = system.links[i]
        flight, ground = flights[link.uav], system.ground_arrays[link.ground]
        offset_m, drift_mps = link_ray(ends[i], load(flight.position_m), load(flight.velocity_mps))
        shadow = shadow_gain(link, ends[i], offset_m, BLEND_RAD)
        link_gains(link, ground, system.uav_arrays[link.uav], offset_m, drift_mps, shadow, out[i])
