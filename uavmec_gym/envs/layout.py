"""Where each number is in an observation and in an action."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.scenario import Scenario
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
    In `binary` those are the digits of one whole number, in the bases `choices`.
    """

    control: str
    vehicles: int
    motion_actions: tuple[str, ...]
    vehicle_actions: tuple[str, ...]
    scene_features: tuple[str, ...]
    vehicle_features: tuple[str, ...]

    @property
    def observation_size(self) -> int:
        """The length of an observation."""
        return len(self.scene_features) + self.vehicles * len(self.vehicle_features)

    @property
    def action_size(self) -> int:
        """The length of an action."""
        return len(self.motion_actions) + self.vehicles * len(self.vehicle_actions)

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
        starts = range(scene, self.observation_size, len(own))
        return [*range(scene), *(start + own.index(name) for start in starts for name in wanted)]

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON holds them."""
        return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}


def check_control(control: str) -> None:
    """Refuse an unknown `control` mode."""
    if control not in CONTROLS:
        raise UavMecError(f"control: unknown mode {control!r}; {suggest(str(control), CONTROLS)}")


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
    motion, each = _ACTIONS[control]
    each += ("serve_share",) * (queued and each == SPLIT)
    features = (
        VEHICLE_FEATURES + _SKY_FEATURES * bool(scenario.radio.blockage) + _QUEUE_FEATURES * queued
    )
    return Layout(control, vehicles, motion, each, SCENE_FEATURES, features)
