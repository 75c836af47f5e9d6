"""Where each number is in an observation and in an action."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.scenario import Scenario

Control = Literal["joint", "motion", "split", "full"]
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

MOTION = ("velocity_x", "velocity_y", "climb")
SPLIT = ("local_share", "uav_share")
FULL = (*SPLIT, "grsu_share", "uplink_time", "relay_time", "uav_result_time", "grsu_result_time")
_ACTIONS = {
    "joint": (MOTION, SPLIT),
    "motion": (MOTION, ()),
    "split": ((), SPLIT),
    "full": (MOTION, FULL),
}


@dataclass(frozen=True)
class Layout:
    """The names of an env's numbers.

    An observation is the `scene_features`, then the `vehicle_features` of each vehicle in turn.
    An action is the `motion_actions`, then the `vehicle_actions` of each vehicle in turn.
    """

    control: str
    vehicles: int
    motion_actions: tuple[str, ...]
    vehicle_actions: tuple[str, ...]
    scene_features: tuple[str, ...] = SCENE_FEATURES
    vehicle_features: tuple[str, ...] = VEHICLE_FEATURES

    @property
    def observation_size(self) -> int:
        """The length of an observation."""
        return len(self.scene_features) + self.vehicles * len(self.vehicle_features)

    @property
    def action_size(self) -> int:
        """The length of an action."""
        return len(self.motion_actions) + self.vehicles * len(self.vehicle_actions)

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
    return Layout(control, scenario.vehicles.count, *_ACTIONS[control])
