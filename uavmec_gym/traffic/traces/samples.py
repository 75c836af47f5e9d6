"""What every reader returns: the rows of a file, in the file's order."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import Column
from uavmec_gym.scenario.traffic_settings import Coordinates, ReadSettings
from uavmec_gym.types import FloatArray

IntArray = NDArray[np.int32]
BoolArray = NDArray[np.bool_]

WAY_IN = "load it in Python, and save it with uavmec_gym.write_trace (see docs/traces.md)"


@dataclass
class Samples:
    """One entry a row, before any cleaning.

    Attributes:
        form: the file's form, for people.
        time_s: (n,).
        vehicle: (n,), a number for each id.
        position: (n, 2), in metres or degrees.
        coordinates: None if the file does not say which of those.
        is_sumo: positions are then metres, or longitude and latitude in that order.
        continuous: the vehicles are known to move straight between samples, however far apart.
        unit_s, unit_m: the units that were applied. `unit_s` is None for times in text.
        columns: a table's columns by role, and under `feet` any that hints at that unit.
        unused: its columns that have no role.
        extra: (n,) arrays that follow the rows: z, speed, line, and SUMO's walker groups.
        names: the id of each number in `vehicle`.
        read_as: which column and unit each quantity came from.
        skipped: how many rows were left out, by reason.
        lost: how many of those were of vehicles, and no repeats.
    """

    path: Path
    settings: ReadSettings
    form: str
    time_s: FloatArray
    vehicle: IntArray
    position: FloatArray
    coordinates: Coordinates | None = None
    is_sumo: bool = False
    continuous: bool = False
    unit_s: float | None = 1.0
    unit_m: float = 1.0
    columns: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)
    extra: dict[str, NDArray[Any]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    read_as: dict[str, str] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    lost: int = 0
    warnings: list[str] = field(default_factory=list)

    def refuse(self, problem: str) -> UavMecError:
        """An error that also names the columns that were used."""
        roles = [role for role in ("time", "id", "position", "height") if role in self.read_as]
        used = "; ".join(f"{role}: {self.read_as[role]}" for role in roles)
        return UavMecError(f"{self.path}: {problem}" + f". It was read with {used}" * bool(used))

    def steps(self) -> tuple[BoolArray, FloatArray, FloatArray]:
        """From each row to the next: whether the vehicle is the same, the time, and the length."""
        length = np.hypot(*np.diff(self.position, axis=0).T)
        return np.diff(self.vehicle) == 0, np.diff(self.time_s), length

    def take(self, rows: BoolArray | NDArray[np.intp]) -> None:
        """Keep these rows, in this order. In place, so that one array at a time is doubled."""
        self.time_s = self.time_s[rows]
        self.vehicle = self.vehicle[rows]
        self.position = self.position[rows]
        for name, values in self.extra.items():
            self.extra[name] = values[rows]

    def skip(self, rows: BoolArray, reason: str, *, lost: bool = True) -> None:
        """Leave out the rows marked, and count them."""
        if rows.any():
            self.skipped[reason] += int(rows.sum())
            self.lost += lost * int(rows.sum())
            self.take(~rows)

    def skip_lacking(self, what: str, rows: BoolArray | np.bool_) -> None:
        """Leave out the rows of a table that lack a value, and name the first."""
        if rows.any():
            line = self.extra["line"][rows.argmax()]
            self.skip(np.asarray(rows), f"no {what} (first in row {line})")

    @property
    def skipped_text(self) -> str:
        """`skipped`, for a message."""
        return "; ".join(f"{count:,} × {reason}" for reason, count in self.skipped.items())
