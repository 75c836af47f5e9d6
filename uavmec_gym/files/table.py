"""Tables of text, as programs and spreadsheets save them, read in chunks."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import Column, named_column, unit_of
from uavmec_gym.files.decoding import open_text

# A row's line in its file, and its cells.
Row = tuple[int, list[str]]

# Few enough that a chunk stays in the cache, and rarely lives to see a garbage collection.
CHUNK_ROWS = 500
SAMPLE_ROWS = 500

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_MAX_TITLE_LINES = 100
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
_SUMMARY_WORDS = {"total", "totals", "sum", "average", "mean"}
_NOTE_STARTS = frozenset("#%`-=") | {word[0] for word in _SUMMARY_WORDS} | set("TSAM")


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table: the line of each, and the cells of each column asked for."""

    path: Path
    lines: Sequence[int]
    cells: dict[int, list[str]]
    row_word: str = "line"

    def error(self, row: int, column: Column, problem: str) -> UavMecError:
        """An error that names one cell and its value."""
        value = self.cells[column.index][row].strip()[:60]
        return UavMecError(
            f"{self.path}, {self.row_word} {self.lines[row]}, column '{column.name}': "
            f"{value!r} {problem}"
        )


class Table:
    """Cells of text in columns. `sample` holds the first rows, and `form` is set if it is known."""

    path: Path
    columns: list[Column]
    sample: list[list[str]]
    has_header, separator, form = True, "", ""

    def cells(self, column: Column) -> list[str]:
        """A column's cells in the sample."""
        return [row[column.index].strip() for row in self.sample]

    def chunks(self, columns: Iterable[Column]) -> Iterator[Chunk]:
        """Every row, in order. A cell that a row lacks is empty."""
        indices, numbered = {column.index for column in columns}, self._rows()
        while batch := list(itertools.islice(numbered, CHUNK_ROWS)):
            lines, rows = zip(*batch, strict=True)
            yield Chunk(self.path, lines, {i: [row[i] for row in rows] for i in indices})

    def _rows(self) -> Iterator[Row]:
        raise NotImplementedError


class TextTable(Table):
    """A table in any common encoding and with any common separator.

    The header is the line that holds most of `known_keys`. Whatever stands above it is passed
    over, as are empty rows, comments and a row of totals.
    """

    def __init__(self, path: Path, known_keys: Collection[str]) -> None:
        self.path = path
        with open_text(path) as stream:
            head = list(itertools.islice(stream.lines(), SAMPLE_ROWS))
        if not any(line.strip() for line in head):
            raise UavMecError(f"{path} is empty; expected a table with a header row")
        if sum(line.count("\0") for line in head) > len(head) / 2:
            raise UavMecError(f"{path} is not text; save the table as CSV")
        split = {mark: [_split(line, mark) for line in head] for mark in _SEPARATORS}
        header = _known_header(split, known_keys)
        self.separator, top = header or _first_full_row(split)
        rows = split[self.separator]
        names = rows[top]
        self.has_header = header is not None or not _has_numbers(names)
        if self.has_header:
            names = _header_cells(names, self.separator)
            self.columns = [named_column(index, name) for index, name in enumerate(names)]
            top += 1
            if top < len(rows) and self._take_units(rows[top]):
                top += 1
        else:
            self.columns = [Column(index, str(index + 1)) for index in range(len(names))]
        self._lines_above = top
        width = len(self.columns)
        self.sample = [
            row + [""] * (width - len(row))
            for row in rows[top:]
            if _has_numbers(row) and not _is_note(row, width)
        ]

    def _take_units(self, row: list[str]) -> bool:
        if _has_numbers(row) or not 1 < len(row) <= len(self.columns) or row[0].startswith("#"):
            return False
        for column, cell in zip(self.columns, row, strict=False):
            self.columns[column.index] = replace(column, unit=column.unit or unit_of(cell))
        return True

    def _rows(self) -> Iterator[Row]:
        width = len(self.columns)
        short: Row | None = None
        ragged = False
        for line, row in self._split_lines():
            if len(row) != width or not row[0] or row[0][0] in _NOTE_STARTS:
                if _is_note(row, width):
                    continue
                if any(map(str.strip, row[width:])):
                    raise self._misfit(line, row)
            if short:
                if self.separator == _SPACES:
                    raise self._misfit(*short)
                yield short[0], short[1] + [""] * (width - len(short[1]))
                short, ragged = None, True
            if len(row) < width:
                short = line, row
            else:
                yield line, row
        if short:
            # A lone short row at the end is a file cut off, perhaps within a number.
            whole = short[1] if ragged else short[1][:-1]
            yield short[0], whole + [""] * (width - len(whole))

    def _split_lines(self) -> Iterator[Row]:
        with open_text(self.path) as stream:
            lines = itertools.islice(stream.lines(), self._lines_above, None)
            if self.separator == _SPACES:
                yield from enumerate(map(str.split, lines), self._lines_above + 1)
                return
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
            line = self._lines_above + 1
            try:
                for row in reader:
                    last = self._lines_above + reader.line_num
                    if last > line and any(c.count(self.separator) >= len(row) for c in row):
                        raise csv.Error("a quoted cell swallows the rows below it")
                    yield line, row
                    line = last + 1
            except csv.Error as error:
                raise UavMecError(
                    f"{self.path}, line {line}: {error}; look for a quote that is not closed"
                ) from None

    def _misfit(self, line: int, row: list[str]) -> UavMecError:
        return UavMecError(
            f"{self.path}, line {line}: {len(row)} cells in a table of {len(self.columns)} "
            "columns; give each column one cell, with quotes around any that holds the separator"
        )


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _has_numbers(row: list[str]) -> bool:
    return any(map(_STARTS_AS_NUMBER.match, row))


def _is_note(row: list[str], width: int) -> bool:
    """Whether a row is empty, a rule, a comment or a sum of the others."""
    if not any(cell.strip(" \t\xa0-=`") for cell in row):
        return True
    first = row[0].strip()
    if first.startswith(("#", "%")):
        # An id such as #12, or a spreadsheet's #N/A, starts a row of data.
        return len(row) != width or first[1:2] in ("", " ")
    return first.lower() in _SUMMARY_WORDS


def _header_cells(row: list[str], separator: str) -> list[str]:
    if separator != _SPACES:
        return row
    return re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(row).lstrip("#% "))


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of cells in rows of data, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1 and _has_numbers(row))
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def _known_header(
    split: dict[str, list[list[str]]], known_keys: Collection[str]
) -> tuple[str, int] | None:
    best, found = (False, False, 0, 0), None
    for separator, rows in split.items():
        width = _usual_width(rows)[0]
        for number, row in enumerate(rows[:_MAX_TITLE_LINES]):
            names = _header_cells(row, separator)
            words = (name for name in names if not _STARTS_AS_NUMBER.match(name))
            known = len({key for name in words if (key := named_column(0, name).key) in known_keys})
            # A title may mention the columns too: the header fits the data, and stands lower.
            score = (width > 0, len(names) == width and separator != _SPACES, known, number)
            # A name may start with a digit, but so does data, which may hold words like "car".
            enough = known >= (3 if _has_numbers(row) else 2)
            if enough and score > best and (separator != _SPACES or len(names) == width):
                best, found = score, (separator, number)
    return found


def _first_full_row(split: dict[str, list[list[str]]]) -> tuple[str, int]:
    usual = {separator: _usual_width(rows) for separator, rows in split.items()}
    most = max(count for _, count in usual.values())
    # Decimal commas and the space in a date split rows evenly too, so the order decides.
    separator = next(mark for mark, (_, count) in usual.items() if count >= 0.8 * most)
    width = usual[separator][0]
    full = (
        number
        for number, row in enumerate(split[separator])
        if len(row) == width and sum(map(bool, row)) > width / 2 and not _is_note(row, width)
    )
    return separator, next(full, 0)
