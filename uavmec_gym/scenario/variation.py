"""The scenarios of a sweep over one setting."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.loading import parse_value, setting_keys

_MAX_POINTS = 10_000
_POINT_KEYS = ("uav.start_m", "grsu.position_m")
_FORMS = "KEY=A,B,C or KEY=FIRST:LAST:COUNT, such as task.bits=1e5:1e6:10"
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


class Variation(NamedTuple):
    """A key, its values as the scenarios hold them (numbers in SI units, or text), and those."""

    key: str
    values: list[float | str]
    scenarios: list[Scenario]


def read_variation(
    source: ScenarioLike, overrides: Mapping[str, Any], text: str, flag: str = "--sweep"
) -> Variation:
    """Read `KEY=A,B,C` or `KEY=FIRST:LAST:COUNT`, and validate every value before any is used."""
    key, _, listed = (part.strip() for part in text.partition("="))
    key = key.lower()
    items = _COMMA_OUTSIDE_BRACKETS.split(listed)
    if not key or not all(map(str.strip, items)):
        raise UavMecError(f"{flag} {text}: expected {_FORMS}")
    wanted = [parse_value(item) for item in items]
    if len(items) == 1 and ":" in listed and key != "traffic.file":
        *ends, count = map(parse_value, listed.split(":"))
        numbers = variation_of(source, overrides, key, ends, flag).values
        if len(ends) != 2 or any(isinstance(number, str) for number in numbers):
            raise UavMecError(f"{flag} {text}: expected {_FORMS}")
        if type(count) is not int or not 2 <= count <= _MAX_POINTS:
            raise UavMecError(
                f"{flag} {text}: COUNT is the number of points, from 2 to {_MAX_POINTS}"
            )
        first, last = map(float, numbers)
        wanted = [float(f"{value:.14g}") for value in np.linspace(first, last, count)]
    return variation_of(source, overrides, key, wanted, flag)


def variation_of(
    source: ScenarioLike, overrides: Mapping[str, Any], key: str, wanted: Iterable[Any], flag: str
) -> Variation:
    """The scenario for each of the `wanted` values of `key`. `flag` is named in errors."""
    key = key.strip().lower()
    if key in map(str.lower, overrides):
        raise UavMecError(f"{key} is in both --set and {flag}; drop one")
    scenarios = [load_scenario(source, {**overrides, key: value}) for value in wanted]
    if key not in setting_keys():
        raise UavMecError(f"{flag}: {key} is not a setting; expected {_FORMS}")
    return Variation(key, [_value_of(scenario, key) for scenario in scenarios], scenarios)


def _value_of(scenario: Scenario, key: str) -> float | str:
    value: Any = functools.reduce(getattr, key.split("."), scenario)
    if isinstance(value, tuple):
        if isinstance(value[0], str):
            return "+".join(value)
        # An interval with equal ends was given as one number. A point [5, 5] was not.
        if len(set(value)) == 1 and key not in _POINT_KEYS:
            return float(value[0])
        return f"[{', '.join(f'{item:g}' for item in value)}]"
    return value if isinstance(value, int | float) else str(value)
