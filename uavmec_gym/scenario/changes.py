"""How a scenario differs from the built-in of its name, and which changes can have no effect."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario.loading import BUILT_IN, leaves, load_scenario
from uavmec_gym.scenario.settings import Scenario

_QUEUE_KEYS = ("vehicles.speed_mps", "vehicles.heading_rad", "vehicles.elevation_rad")
_ROAD_KEYS = (
    "traffic.speed_mps",
    "traffic.speed_spread_mps",
    "traffic.spread_m",
    "traffic.road_width_m",
    "traffic.groups",
)
_URBAN_KEYS = ("traffic.block_m", "traffic.turn_probability", "traffic.stop_period_s")


def changed_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted keys and values in a scenario's JSON form that its built-in has otherwise."""
    if settings.get("name") not in BUILT_IN:
        return {}
    built_in = dict(leaves(load_scenario(settings["name"]).model_dump(mode="json")))
    return {key: value for key, value in leaves(settings) if value != built_in.get(key)}


def differing_keys(first: Scenario, second: Scenario) -> list[str]:
    """The dotted keys whose values differ."""
    if first == second:
        return []
    others = dict(leaves(second.model_dump()))
    return [key for key, value in leaves(first.model_dump()) if value != others[key]]


def require_the_papers_slot(scenario: Scenario, what: str, cure: str) -> None:
    """Refuse, for one of the paper's own methods, the settings that change its problem (P1)."""
    changes = {
        "task.latency_price_j_per_s": scenario.task.latency_price_j_per_s > 0,
        "task.deadline_slots": scenario.task.deadline_slots > 1,
        "offload.whole_tasks": scenario.offload.whole_tasks,
        "uav.count above 1": scenario.uav.count > 1,
        "grsu.count above 1": scenario.grsu.count > 1,
    }
    for key in filter(changes.get, changes):
        raise UavMecError(f"{what} is for the paper's problem, which has no {key}; {cure}")


def idle_keys(scenario: Scenario, keys: Iterable[str]) -> dict[str, str]:
    """Those of `keys` that nothing in `scenario` reads, each with the reason."""
    traffic, grsu = scenario.traffic, scenario.grsu
    traced = traffic.file is not None
    driver = "traffic.file drives the vehicles" if traced else f"traffic.model is {traffic.model}"
    # Each rule is a condition, the starts of the keys that it makes idle, and the reason.
    rules: list[tuple[bool, tuple[str, ...], str]] = [
        (traced, (*_QUEUE_KEYS, *_ROAD_KEYS, *_URBAN_KEYS, "traffic.model"), driver),
        (traffic.model != "queue", _QUEUE_KEYS, f"{driver}, whose keys are under [traffic]"),
        (traffic.model == "queue", _ROAD_KEYS, f"{driver}, whose keys are under [vehicles]"),
        (traffic.model != "urban", _URBAN_KEYS, f"{driver}, not urban"),
        (scenario.uav.airframe == "fixed", ("rotary.",), "uav.airframe is fixed"),
        (
            scenario.uav.airframe == "rotary",
            ("fixed_wing.", "uav.stall_speed_mps"),
            "uav.airframe is rotary",
        ),
        (scenario.uav.count == 1, ("uav.min_separation", "uav.separation"), "uav.count is 1"),
        (traffic.groups == 1, ("traffic.meeting",), "traffic.groups is 1"),
        (grsu.count == 1, ("grsu.spacing",), "grsu.count is 1"),
        (
            grsu.positions_m is not None,
            ("grsu.a", "grsu.elevation_rad", "grsu.position_m", "grsu.spacing"),
            "grsu.positions_m is set",
        ),
        (grsu.position_m is not None, ("grsu.a", "grsu.elevation_rad"), "grsu.position_m is set"),
        (grsu.ahead_m is not None, ("grsu.elevation_rad",), "grsu.ahead_m is set"),
        (
            scenario.task.burst_share == 0,
            ("task.burst_slots", "task.burst_factor"),
            "task.burst_share is 0",
        ),
        (scenario.task.deadline_slots == 1, ("task.wait_price",), "task.deadline_slots is 1"),
        (not scenario.radio.blockage, ("radio.skyline",), "radio.environment is none"),
    ]
    idle: dict[str, str] = {}
    for key in keys:
        for applies, starts, reason in rules:
            if applies and key.lower().startswith(starts):
                idle.setdefault(key, reason)
    return idle


def warn_of_idle_keys(scenario: Scenario, keys: Iterable[str]) -> None:
    """Say which of the keys that the user changed have no effect in `scenario`."""
    for key, reason in idle_keys(scenario, keys).items():
        print(f"warning: {key} has no effect here: {reason}", file=sys.stderr)
