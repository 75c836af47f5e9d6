"""A table's columns: what each is called, however that is spelt, and its unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from uavmec_gym.errors import UavMecError

METRES_PER = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 864e2}
DEGREES_PER = {"deg": 1.0, "dege7": 1e-7, "rad": math.degrees(1)}
MPS_PER = {"mps": 1.0, "kmh": 1 / 3.6, "mph": 0.44704, "ftps": 0.3048, "knots": 0.51444}

_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometers kilometres",
    "ft": "foot feet",
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "μs usec micros microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "min": "minutes",
    "h": "hours",
    "day": "days",
    "deg": "° degree degrees",
    "dege7": "e7",
    "rad": "radians",
    "px": "px pixel pixels",
    "mps": "m/s",
    "kmh": "km/h kph kmph",
    "ftps": "ft/s ft/sec",
    "knots": "kn kt kts",
    "": "- utc gmt",
}
_UNIT_OF = {unit: unit for unit in (*METRES_PER, *SECONDS_PER, *MPS_PER, *DEGREES_PER)} | {
    word: unit for unit, words in _SPELLINGS.items() for word in words.split()
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Column:
    """One column. `key` is its name without case, punctuation or unit; `unit` may be empty."""

    index: int
    name: str
    key: str = ""
    unit: str = ""

    @property
    def title(self) -> str:
        """How a message calls it."""
        return f"column {self.name}" if self.name.isdigit() else f"'{self.name}'"

    @property
    def choice(self) -> str:
        """How a setting chooses it, with no need for quotes."""
        return self.name if re.fullmatch(r"[^\W\d][\w.]*", self.name) else str(self.index + 1)

    def scale(self, path: Path, per_unit: Mapping[str, float]) -> float:
        """The size of this column's unit in SI units; 1 if it names none."""
        if self.unit and self.unit not in per_unit:
            raise UavMecError(
                f"{path}: the column '{self.name}' is in '{self.unit}'; convert it to one of "
                f"{', '.join(per_unit)}"
            )
        return per_unit.get(self.unit, 1.0)


def unit_of(text: str) -> str:
    """The usual symbol of a unit, from any of its spellings."""
    word = unicodedata.normalize("NFKC", text).strip(" ()[]").lower()
    return _UNIT_OF.get(word, word)


def named_column(index: int, name: str) -> Column:
    """The column headed `name`, as in `Local_X`, `timestampMs`, `x_ft` or `Time (s)`."""
    name = name.strip()
    text, unit = unicodedata.normalize("NFKC", name), ""
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed[1], unit_of(bracketed[2])
    words = re.findall(
        r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=ft$)", " ", text).lower()
    )
    if not unit and len(words) > 2 and "/".join(words[-2:]) in _UNIT_OF:
        words[-2:] = ["/".join(words[-2:])]
    if not unit and len(words) > 1 and words[-1] in _UNIT_OF:
        unit = _UNIT_OF[words.pop()]
    return Column(index, name, "".join(words), unit)


def find_column(path: Path, columns: Sequence[Column], keys: Iterable[str]) -> Column | None:
    """The column with the first of `keys` that any has."""
    for key in keys:
        found = sorted((c for c in columns if c.key == key), key=lambda c: c.unit == "px")
        if len(found) > 1 and found[0].unit == found[1].unit:
            raise UavMecError(
                f"{path}: columns {found[0].index + 1} and {found[1].index + 1} are both called "
                f"'{found[0].name}'; rename one"
            )
        if found:
            return found[0]
    return None
