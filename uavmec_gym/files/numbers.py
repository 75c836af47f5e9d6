"""Numbers in a table's cells, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import Column, unit_of
from uavmec_gym.files.table import Chunk, Table
from uavmec_gym.types import FloatArray

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})

_MAX_MAGNITUDE = 1e30
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_WRITTEN_WITH = {
    ".": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d*)(?:\.\d*)?{_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[. ']\d{{3}})+|\d*)(?:,\d*)?{_EXPONENT}"),
}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+|°)")


class NumberReader:
    """Reads the numeric columns of one table.

    `1,234` alone could be either of two numbers. The other cells of `columns` settle which.
    """

    def __init__(self, table: Table, columns: Iterable[Column]) -> None:
        self._marks: set[str] = set()
        for column in columns:
            self._learn(table.cells(column))

    def read(self, chunk: Chunk, column: Column) -> FloatArray:
        """One column's values; NaN where a cell is empty or says that it has none."""
        cells = chunk.cells[column.index]
        values = self._read_plain(cells)
        if values is None:
            self._learn(cells)
            values = np.array([self._read_cell(chunk, column, row) for row in range(len(cells))])
        for row in np.flatnonzero(np.abs(values) > _MAX_MAGNITUDE)[:1]:
            raise chunk.error(int(row), column, "is infinite or far too large; correct it")
        return values

    def _read_plain(self, cells: list[str]) -> FloatArray | None:
        if "," in self._marks:
            if "." in self._marks or "." in "".join(cells):
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return np.array([cell or "nan" for cell in cells], dtype=np.float64)
        except ValueError:
            return None

    def _learn(self, cells: Iterable[str]) -> None:
        for cell in set(cells):
            readings = _readings(_split_unit(cell)[0])
            if len(readings) == 1:
                self._marks |= readings.keys()

    def _read_cell(self, chunk: Chunk, column: Column, row: int) -> float:
        text, unit = _split_unit(chunk.cells[column.index][row])
        if text.lower() in MISSING:
            return math.nan
        readings = _readings(text)
        if not readings:
            raise chunk.error(row, column, "is not a number; correct it or remove the row")
        if unit and unit != column.unit:
            cure = f"has a unit; put it in the header alone, as in 'name ({unit})'"
            if chunk.cells[column.index][row].rstrip()[-1] in "NSEW":
                cure = "has a compass letter; remove it, and make south and west negative"
            raise chunk.error(row, column, cure)
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        if not self._marks and "." in text:
            return readings["."]
        raise chunk.error(
            row,
            column,
            f"could be {readings['.']:g} or {readings[',']:g}; save the file with decimal points "
            "and no thousands separators",
        )


def first_numbers(table: Table, columns: list[Column]) -> FloatArray:
    """The values in the first rows, (rows, columns). No rows, if any cell cannot be read."""
    try:
        chunk, numbers = next(table.chunks(columns)), NumberReader(table, columns)
        return np.column_stack([numbers.read(chunk, column) for column in columns])
    except (UavMecError, StopIteration):
        return np.empty((0, len(columns)))


def _split_unit(cell: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip()
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], unit_of(match[2])) if match else (text, "")


def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that it can be written with."""
    try:
        return {
            mark: float(text.translate(_TO_PLAIN[mark]))
            for mark, pattern in _WRITTEN_WITH.items()
            if pattern.fullmatch(text)
        }
    except ValueError:
        return {}
