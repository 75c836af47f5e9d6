"""Where the fleet network finds things in an observation, and the scales of what it puts out."""

from collections.abc import Mapping, Sized
from typing import NamedTuple

from uavmec_gym.envs.layout import Layout

# The motion output is a change of velocity, in units of about one slot's top acceleration.
STEER_SCALE = 0.05
CLIMB_SCALE = 0.3
# Several UAVs look ahead by these shares of the time that is left.
LEADS = (0.15, 0.5, 0.85)
_AHEAD = tuple(f"{name}_at_{lead}" for lead in LEADS for name in ("x", "y", "range", "nearest"))


class Offsets(NamedTuple):
    """Places in a row, which is the scene's features and then one vehicle's."""

    scene: int  # the scene's length
    row: int  # the row's
    # Each of the next three is an x with its y next to it.
    heading: int
    road: int  # the heading is taken from this direction, so that a map's axes do not matter
    turned: tuple[int, ...]  # into the UAV's frame
    # A split depends on links and tasks alone, which end the scene's block and the vehicle's.
    scene_links: int
    vehicle_links: int
    # The rest is for several UAVs, and is 0 or empty with one.
    served: int  # whether this UAV served the vehicle last
    nearest: tuple[int, ...]  # whether it is the vehicle's nearest UAV, at each of `LEADS`

    @property
    def links(self) -> list[int]:
        """The inputs of the split network."""
        return [*range(self.scene_links, self.scene), *range(self.vehicle_links, self.row)]


def row_features(layout: Layout) -> tuple[str, ...]:
    """The names of a vehicle's part of a row."""
    return (*_AHEAD * (layout.uavs > 1), *layout.vehicle_features)


def offsets_of(layout: Layout) -> Offsets:
    """The places in rows of this layout."""
    scene, names = len(layout.scene_features), (*layout.scene_features, *row_features(layout))
    x, velocity, road, links = (
        names.index(name, scene) for name in ("x", "velocity_x", "mean_velocity_x", "snr_1")
    )
    heading, grsu, relay = map(names.index, ("velocity_x", "grsu_x", "relay_snr_1"))
    turned: tuple[int, ...] = (grsu, x, velocity, road)
    ahead, nearest = (
        tuple(place for place, name in enumerate(names) if name.startswith(f"{kind}_at_"))
        for kind in ("x", "nearest")
    )
    served = 0
    if layout.uavs > 1:
        served, turned = names.index("served"), (*turned, names.index("neighbour_x"), *ahead)
    return Offsets(scene, len(names), heading, road, turned, relay, links, served, nearest)


def width_of(weights: Mapping[str, Sized]) -> int:
    """The units in a hidden layer of the network that has these weights."""
    return len(weights["split.0.bias" if "split.0.bias" in weights else "motion.encoder.0.bias"])
