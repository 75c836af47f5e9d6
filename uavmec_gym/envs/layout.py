"""Where each number is in an observation and in an action."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.scenario.changes import require_the_papers_slot
from uavmec_gym.scenario.settings import ROUTES

Control = Literal["joint", "motion", "split", "full", "binary"]
CONTROLS: tuple[Control, ...] = get_args(Control)

_PLACE = ("x", "y", "range")
_MODES = ("snr_1", "snr_2", "snr_3")
SCENE_FEATURES = (
    *("time_left", "velocity_x", "velocity_y", "climb", "speed", "altitude"),
    *(f"grsu_{name}" for name in _PLACE),
    *(f"relay_{name}" for name in _MODES),
)
VEHICLE_FEATURES = (
    *_PLACE,
    *("velocity_x", "velocity_y", "mean_velocity_x", "mean_velocity_y", "speed_change"),
    *_MODES,
    *("task", "mean_task", "load", "low_power_load", "uav_load"),
    *("local_room", "local_energy", "uav_room", "uav_energy", "output_ratio", "weight"),
)
# With several UAVs, these come before the links' features.
_TEAM_FEATURES = (*(f"neighbour_{name}" for name in _PLACE), "served_share")
_PAIR_FEATURES = ("served", "rival_range")
_SKY_FEATURES = ("sky_margin", "skyline")
_QUEUE_FEATURES = ("backlog", "due", "due_soon", "pace")

MOTION = ("velocity_x", "velocity_y", "climb")
SPLIT = ("local_share", "uav_share")
FULL = (*SPLIT, "grsu_share", "uplink_time", "relay_time", "uav_result_time", "grsu_result_time")
_ACTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "joint": (MOTION, SPLIT),
    "motion": (MOTION, ()),
    "split": ((), SPLIT),
    "full": (MOTION, FULL),
    "binary": (("step",), ("route",)),
}
# In `binary`, the change of velocity: along it and to its left, in units of the top acceleration.
STEPS = (0, 1, -1, 1j, -1j)
_MOST_BINARY_VEHICLES = 10


@dataclass(frozen=True)
class Layout:
    """The names of an env's numbers.

    An observation is the `scene_features`, then the `vehicle_features` of each vehicle in turn.
    An action is the `motion_actions`, then the `vehicle_actions` of each vehicle in turn.
    With several UAVs, an observation is that of each UAV in turn. An action is each one's motion,
    then the vehicles' parts, and then for each vehicle a claim by each UAV: the highest serves it.
    In `binary` the parts are the digits of one whole number, in the bases `choices`.
    """

    control: str
    vehicles: int
    motion_actions: tuple[str, ...]
    vehicle_actions: tuple[str, ...]
    scene_features: tuple[str, ...]
    vehicle_features: tuple[str, ...]
    uavs: int = 1

    @property
    def observation_size(self) -> int:
        """The length of an observation."""
        return self.uavs * (len(self.scene_features) + self.vehicles * len(self.vehicle_features))

    @property
    def action_size(self) -> int:
        """The length of an action."""
        return int(self.claims.stop)

    @property
    def splits(self) -> slice:
        """Where the vehicles' parts are in an action."""
        first = self.uavs * len(self.motion_actions)
        return slice(first, first + self.vehicles * len(self.vehicle_actions))

    @property
    def claims(self) -> slice:
        """Where the (vehicles, UAVs) claims are in an action. One UAV and `motion` have none."""
        count = self.vehicles * self.uavs if self.uavs > 1 and self.vehicle_actions else 0
        return slice(self.splits.stop, self.splits.stop + count)

    @property
    def choices(self) -> tuple[int, ...]:
        """How many values each part of a `binary` action has. Other modes have none."""
        return (len(STEPS), *[len(ROUTES)] * self.vehicles) if self.control == "binary" else ()

    def places_of(self, other: "Layout") -> list[int] | None:
        """Where `other`'s features are in this observation, if its agent can act here."""
        own, wanted = self.vehicle_features, other.vehicle_features
        if not set(wanted) <= set(own) or any(
            getattr(self, part) != getattr(other, part)
            for part in ("motion_actions", "vehicle_actions", "scene_features")
        ):
            return None
        scene = len(self.scene_features)
        view = self.observation_size // self.uavs
        starts = range(scene, view, len(own))
        one = [*range(scene), *(start + own.index(name) for start in starts for name in wanted)]
        return [uav * view + place for uav in range(self.uavs) for place in one]

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON holds them."""
        return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}


def check_control(control: str) -> None:
    """Refuse an unknown `control` mode."""
    if control not in CONTROLS:
        raise UavMecError(f"control: unknown mode {control!r}; {suggest(str(control), CONTROLS)}")


def played_scenario(scenario: Scenario, control: str) -> Scenario:
    """The scenario with the rule that a mode adds: `binary` offloads whole tasks."""
    if control == "binary" and not scenario.offload.whole_tasks:
        return load_scenario(scenario, {"offload.whole_tasks": True})
    return scenario


def layout_of(scenario: Scenario, control: str) -> Layout:
    """The layout of a scenario in a `control` mode."""
    check_control(control)
    vehicles, queued = (
        scenario.vehicles.count,
        min(scenario.task.deadline_slots, scenario.time.slots) > 1,
    )
    if control == "full":
        require_the_papers_slot(scenario, "control='full'", "use joint, motion or split")
    if control == "binary" and vehicles > _MOST_BINARY_VEHICLES:
        raise UavMecError(
            f"control='binary' has 5 × 3^K actions, and takes {_MOST_BINARY_VEHICLES} vehicles at "
            "most; lower vehicles.count, or use joint with offload.whole_tasks=true"
        )
    uavs, scene = scenario.uav.count, SCENE_FEATURES
    if control == "binary" and uavs > 1:
        raise UavMecError(
            "control='binary' is for uav.count=1; use joint with offload.whole_tasks=true"
        )
    motion, each = _ACTIONS[control]
    each += ("serve_share",) * (queued and each == SPLIT)
    features = (
        VEHICLE_FEATURES + _SKY_FEATURES * bool(scenario.radio.blockage) + _QUEUE_FEATURES * queued
    )
    if uavs > 1:
        links = features.index(_MODES[0])
        scene = (*scene[: -len(_MODES)], *_TEAM_FEATURES, *scene[-len(_MODES) :])
        features = (*features[:links], *_PAIR_FEATURES, *features[links:])
    return Layout(control, vehicles, motion, each, scene, features, uavs)
