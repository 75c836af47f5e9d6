"""Quantities as papers print them ("35 dBm", "60 km/h"), converted to SI."""

import math
import re
from collections.abc import Callable, Mapping

Unit = float | Callable[[float], float]


def _decibels(reference: float) -> Callable[[float], float]:
    return lambda level: reference * math.pow(10.0, level / 10)


UNITS: Mapping[str, Mapping[str, Unit]] = {
    "number": {},
    "ratio": {"%": 0.01},
    "gain": {"dB": _decibels(1.0)},
    "loss": {"dB": 1.0},
    "length": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048},
    "area": {"m^2": 1.0, "m2": 1.0, "m²": 1.0},
    "density": {"kg/m^3": 1.0, "kg/m3": 1.0, "kg/m³": 1.0},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0},
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704},
    "acceleration": {"m/s^2": 1.0, "m/s2": 1.0, "m/s²": 1.0},
    "angle": {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "energy": {"J": 1.0, "mJ": 1e-3, "kJ": 1e3},
    "power": {"W": 1.0, "mW": 1e-3, "kW": 1e3, "dBm": _decibels(1e-3), "dBW": _decibels(1.0)},
    "noise": {"W/Hz": 1.0, "dBm/Hz": _decibels(1e-3), "dBW/Hz": _decibels(1.0)},
    "bits": {
        prefix + word: factor
        for word in ("bit", "bits")
        for prefix, factor in (("", 1.0), ("k", 1e3), ("M", 1e6), ("G", 1e9))
    },
    "price": {"J/bit": 1.0, "J/kbit": 1e-3, "J/Mbit": 1e-6},
    "time price": {"J/s": 1.0, "mJ/s": 1e-3, "J/ms": 1e3},
    "wait price": {"J/bit/s": 1.0, "J/kbit/s": 1e-3, "J/Mbit/s": 1e-6},
}

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D.*)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PI_FRACTION = re.compile(r"(-?)(\d*)\s*\*?\s*(?:pi|π)(?:\s*/\s*([1-9]\d*))?", re.IGNORECASE)


def to_si(value: object, kind: str) -> float:
    """`value`, a number in SI units or a text with a unit of this `kind`, as a finite float."""
    try:
        if isinstance(value, str):
            number = _parse(value.replace("−", "-").strip(), kind)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            number = float(value)
        else:
            raise ValueError(f"expected a number, got {value!r}")
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, got {value!r}")
    return number


def _parse(text: str, kind: str) -> float:
    if kind == "angle" and (fraction := _PI_FRACTION.fullmatch(text)):
        sign, times, over = fraction.groups()
        return int(sign + (times or "1")) * math.pi / int(over or 1)
    units = UNITS[kind]
    accepted = f"a number, alone or in {', '.join(units)}" if units else "a plain number"
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise ValueError(f"expected {accepted}, got {text!r}")
    digits, unit = match.groups()
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        readings = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise ValueError(f"{digits!r} could be {readings}; write the one you mean")
    number = float(digits.replace(",", "."))
    if not unit:
        return number
    # Case is free, except where it is all that tells milli from mega.
    matches = [name for name in units if name.lower() == unit.lower()]
    if not matches or (unit in ("MW", "MJ")):
        raise ValueError(f"unknown unit {unit!r}; expected {accepted}")
    scale = units[matches[0]]
    return scale(number) if callable(scale) else number * scale
