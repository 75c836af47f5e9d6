"""The family of random scenarios that the generalist is trained on."""

import itertools
import math
from typing import Any

import numpy as np

from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.scenario.changes import differing_keys, idle_keys
from uavmec_gym.scenario.loading import leaves
from uavmec_gym.solver.dual import route_s_per_bit

# Drawn evenly on a logarithmic scale. Every setting that this file does not name is `highway`'s.
_SIZES = {
    "vehicles.count": (1, 16),
    "arrays.elements": (16, 256),
    "radio.wavelength_m": (0.01, 0.15),
    "radio.bandwidth_hz": (5e6, 50e6),
    "radio.reference_gain": (5e-7, 2e-5),
    "radio.noise_w_per_hz": (1e-17, 1e-16),
    "grsu.ahead_m": (50, 3000),
    "traffic.spread_m": (20, 80),
}
# Drawn evenly.
_SHARES = {"task.spread": (0.1, 0.3), "task.jitter": (0.05, 0.4), "task.burst_factor": (1, 1.5)}
# Drawn for each vehicle in half of the scenarios, and `highway`'s in the others.
_UNLIKE = {
    "vehicles.cpu_hz": (0.5e9, 2e9),
    "vehicles.max_power_w": (1.5, 4),
    "vehicles.energy_weight": (0.6, 1.6),
    "task.output_ratio": (0.2, 1.2),
}
# Those of `urban` and of `fixed-wing` may stand in for `highway`'s.
_STREETS = ("traffic.model", "traffic.speed_mps", "traffic.speed_spread_mps", "uav.speed_mps")
_WING = ("airframe", "speed_mps", "stall_speed_mps", "max_speed_mps", "max_acceleration_mps2")
# Keys that may lie anywhere in these ranges, though the draws do not cover them evenly.
_LIMITS = {
    "grsu.ahead_m": (0, 3000),
    "task.burst_share": (0, 0.25),
    "grsu.aside_m": (20, 150),
    "traffic.speed_mps": (8, 26),
}
_FREE = ("name", "description", "task.bits", "uav.turning_energy", "reward.scale_j")
# The mean task over what a vehicle can compute and relay, in the first slot.
LOADS = (0.1, 0.9)
_PROBE_SEEDS = range(2**31 + 3000, 2**31 + 3004)


def _settings(scenario: Scenario) -> dict[str, Any]:
    return dict(leaves(scenario.model_dump()))


def _borrowed() -> list[dict[str, Any]]:
    urban, wing = (_settings(load_scenario(name)) for name in ("urban", "fixed-wing"))
    return [{key: urban[key] for key in _STREETS}, {f"uav.{k}": wing[f"uav.{k}"] for k in _WING}]


def draw_scenario(rng: np.random.Generator) -> Scenario:
    """One of the family."""
    drawn: dict[str, Any] = {key: math.exp(rng.uniform(*np.log(at))) for key, at in _SIZES.items()}
    drawn |= {key: rng.uniform(*span) for key, span in _SHARES.items()}
    drawn["vehicles.count"] = vehicles = round(drawn["vehicles.count"])
    drawn["arrays.elements"] = round(math.sqrt(drawn["arrays.elements"])) ** 2
    drawn["grsu.ahead_m"] = [
        max(drawn["grsu.ahead_m"] * rng.uniform(0.2, 1), 50),
        drawn["grsu.ahead_m"],
    ]
    drawn["task.burst_share"] = 0.25 * (rng.random() < 0.3)
    drawn["uav.turning_energy"] = bool(rng.random() < 0.5)
    if rng.random() < 0.5:
        drawn |= {key: rng.uniform(*span, vehicles).tolist() for key, span in _UNLIKE.items()}
    for settings, share in zip(_borrowed(), (0.25, 0.4), strict=True):
        drawn |= settings if rng.random() < share else {}
    bits = rng.uniform(*LOADS) * capacity_bits(load_scenario("highway", drawn))
    return load_scenario("highway", drawn | {"name": "generalist", "task.bits": bits})


def capacity_bits(scenario: Scenario) -> float:
    """What a vehicle can compute and relay in the first slot, on average."""
    first = load_scenario(scenario, {"time.slots": 1, "task.bits": 1e5, "task.jitter": 0})
    simulation = Simulation(first, "motion", len(_PROBE_SEEDS))
    simulation.begin(dict(enumerate(_PROBE_SEEDS)))
    services = simulation.system.services
    pairs = itertools.product(services, simulation.batch.gains)
    return float(
        np.mean(
            [
                s["local_cap_bits"] + s["window_s"] / route_s_per_bit(s, gains, 1.0)[1]
                for s, gains in pairs
            ]
        )
    )


def outside_family(scenario: Scenario) -> list[str]:
    """The keys whose values no scenario of the family has."""
    changed, own = differing_keys(scenario, load_scenario("highway")), _settings(scenario)
    spans, borrowed, keys = _SIZES | _SHARES | _UNLIKE | _LIMITS, _borrowed(), []
    for key in changed:
        low, high = spans.get(key, (None, None))
        inside = key in _FREE or any(key in some and some[key] == own[key] for some in borrowed)
        if low is not None and high is not None and own[key] is not None:
            inside |= low <= np.min(own[key]) and np.max(own[key]) <= high
        keys += [key] * (not inside and not idle_keys(scenario, [key]))
    if not keys:
        load = np.mean(scenario.task.bits) / capacity_bits(scenario)
        keys += ["task.bits"] * (not LOADS[0] <= round(load, 6) <= LOADS[1])
    return keys
