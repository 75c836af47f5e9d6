"""The forms in XML: SUMO's floating car data, and GPX tracks."""

import itertools
import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import Column, named_column
from uavmec_gym.files.decoding import open_text
from uavmec_gym.files.table import SAMPLE_ROWS, Chunk, in_chunks
from uavmec_gym.scenario.traffic_settings import ReadSettings
from uavmec_gym.traffic.traces.samples import NOT_A_VEHICLE, WAY_IN, Labels, Samples

_BLOCK_CHARACTERS = 1 << 18
_MAX_BLOCKS_WITHOUT_A_TAG = 16
_MAX_DEPTH = 16
_CLOCK_UNITS_S = (1, 60, 3600, 86_400)
_GPX_NAMES = ("track", "time", "lon", "lat", "ele")


def read_sumo_xml(path: Path, settings: ReadSettings) -> Samples:
    """The `<vehicle>` rows of an `<fcd-export>`, streamed."""
    reader = _Sumo(path)
    for _ in reader.blocks():
        pass
    return Samples(
        path,
        settings,
        "SUMO FCD (XML)",
        np.frombuffer(reader.time_s),
        np.frombuffer(reader.vehicle, np.int32),
        np.frombuffer(reader.position).reshape(-1, 2),
        is_sumo=True,
        names=list(reader.labels.names),
        skipped=reader.skipped,
    )


class GpxTable:
    """The track points of a GPX file, as a table. Each `<trk>` is a vehicle."""

    has_header = True

    def __init__(self, path: Path) -> None:
        self.path = path
        self.columns = [named_column(index, name) for index, name in enumerate(_GPX_NAMES)]
        self.sample = [row for _, row in itertools.islice(_Gpx(path).rows(), SAMPLE_ROWS)]
        if not any(row[1] for row in self.sample):
            raise UavMecError(f"{path} has no <trkpt> with a <time>; export a recorded track")

    def chunks(self, columns: Iterable[Column]) -> Iterator[Chunk]:
        """Every point, in order."""
        return in_chunks(self.path, _Gpx(self.path).rows(), columns)


class _Reader:
    """Expat's handlers. They build no tree, so memory holds the samples alone."""

    def __init__(self, path: Path) -> None:
        self._path, self._tags, self._depth = path, 0, 0
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def blocks(self) -> Iterator[None]:
        """Parse the file, and pause after each block."""
        with open_text(self._path) as stream:
            idle_blocks = 0
            # Blank lines above the declaration are harmless, though XML forbids them.
            block = stream.text.read(_BLOCK_CHARACTERS).lstrip()
            try:
                while block:
                    before = self._tags
                    self._parser.Parse(block, False)
                    idle_blocks = idle_blocks + 1 if self._tags == before else 0
                    if idle_blocks > _MAX_BLOCKS_WITHOUT_A_TAG:
                        raise self.error("megabytes without a tag; expected SUMO FCD or GPX")
                    stream.check_rows(self._tags)
                    yield
                    block = stream.text.read(_BLOCK_CHARACTERS)
                self._parser.Parse("", True)
                yield
            except expat.ExpatError as error:
                cure = "correct that line" if block else "the file is cut short, so write it again"
                problem = f"not valid XML ({expat.ErrorString(error.code)}); {cure}"
                raise self.error(problem) from None

    def error(self, problem: str) -> UavMecError:
        return UavMecError(f"{self._path}, line {self._parser.CurrentLineNumber}: {problem}")

    def _refuse_doctype(self, *_: object) -> None:
        # Entities can be declared nowhere else, and they can expand without bound or read files.
        raise self.error("XML entities and DOCTYPE are refused; a trace needs none, so remove them")


class _Gpx(_Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._rows: list[tuple[int, list[str]]] = []
        self._point: dict[str, str] = {}
        self._text: list[str] = []
        self._tracks = 0
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for _ in self.blocks():
            yield from self._rows
            self._rows.clear()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        self._tags += 1
        tag = tag.lower().rpartition(":")[2]
        self._tracks += tag == "trk"
        if tag == "trkpt":
            self._point = {name.lower(): value for name, value in attributes.items()}
            self._point["track"] = str(self._tracks)

    def _end(self, tag: str) -> None:
        tag = tag.lower().rpartition(":")[2]
        if tag in ("time", "ele"):
            self._point.setdefault(tag, "".join(self._text))
        elif tag == "trkpt":
            cells = [self._point.get(name, "") for name in _GPX_NAMES]
            self._rows.append((self._parser.CurrentLineNumber, cells))


class _Sumo(_Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.time_s, self.position, self.vehicle = array("d"), array("d"), array("i")
        self.skipped: Counter[str] = Counter()
        self.labels, self._now_s = Labels(), math.nan
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tags += 1
        self._depth += 1
        tag = tag.lower()
        if self._depth == 1 and tag != "fcd-export":
            raise self.error(
                f"<{tag}> is a form of XML that is not read. From SUMO, write floating car data "
                f"with `sumo --fcd-output FILE`; otherwise {WAY_IN}"
            )
        if self._depth > _MAX_DEPTH:
            raise self.error("tags nest too deeply; expected SUMO's --fcd-output")
        if tag in ("person", "container"):
            self.skipped[NOT_A_VEHICLE] += 1
        elif tag in ("vehicle", "timestep"):
            try:
                self._read(tag, attributes)
            except KeyError:
                self._read_in_any_case(tag, attributes)

    def _read_in_any_case(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            self._read(tag, {name.lower(): value for name, value in attributes.items()})
        except KeyError as name:
            raise self.error(
                f"<{tag}> has no {name}; include it in SUMO's --fcd-output.attributes"
            ) from None

    def _read(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "timestep":
            parts = map(self._number, reversed(attributes["time"].split(":")))
            self._now_s = sum(p * unit_s for p, unit_s in zip(parts, _CLOCK_UNITS_S, strict=False))
            return
        if self._depth < 3 or math.isnan(self._now_s):
            raise self.error("<vehicle> stands outside any <timestep>; move it into one")
        position = self._number(attributes["x"]), self._number(attributes["y"])
        vehicle = self.labels[attributes["id"]]
        if vehicle < 0:
            raise self.error("<vehicle> has an empty id; give it one")
        self.vehicle.append(vehicle)
        self.position.extend(position)
        self.time_s.append(self._now_s)

    def _number(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{text[:60]!r} is not a number; write it as in 1234.5")
        return value

    def _end(self, tag: str) -> None:
        self._depth -= 1
