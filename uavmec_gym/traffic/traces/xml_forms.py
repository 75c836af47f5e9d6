"""The forms in XML, as tables: SUMO's floating car data, and GPX tracks."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import named_column
from uavmec_gym.files.decoding import open_text
from uavmec_gym.files.table import SAMPLE_ROWS, Row, Table
from uavmec_gym.traffic.traces.forms import GPX, SUMO_XML
from uavmec_gym.traffic.traces.samples import WAY_IN

_BLOCK_CHARACTERS = 1 << 14
_MAX_BLOCKS_WITHOUT_A_TAG = 256
_MAX_DEPTH = 16


class XmlTable(Table):
    """A row for each GPX track point, or for each vehicle or person in a SUMO time step."""

    def __init__(self, path: Path, is_gpx: bool) -> None:
        self._reader: type[_Reader] = _Gpx if is_gpx else _Sumo
        self.path, self.form = path, self._reader.form
        self.columns = [named_column(index, name) for index, name in enumerate(self._reader.names)]
        self.sample = [row for _, row in itertools.islice(self._rows(), SAMPLE_ROWS)]
        if not any(self.cells(self.columns[0])):
            raise UavMecError(f"{path} has {self._reader.lack}")

    def _rows(self) -> Iterator[Row]:
        return self._reader(self.path).rows()


class _Reader:
    """Expat's handlers. They build no tree, so memory holds the rows of one block alone."""

    form: str
    names: tuple[str, ...]
    lack: str

    def __init__(self, path: Path) -> None:
        self._path, self._tags, self._depth = path, 0, 0
        self._done: list[Row] = []
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def rows(self) -> Iterator[Row]:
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
                        raise self._error("megabytes without a tag; expected SUMO FCD or GPX")
                    stream.check_rows(self._tags)
                    yield from self._done
                    block, self._done = stream.text.read(_BLOCK_CHARACTERS), []
                self._parser.Parse("", True)
                yield from self._done
            except expat.ExpatError as error:
                cure = "correct that line, or a tag above it that is left open"
                cure = cure if block else "the file is cut short, so write it again"
                problem = f"not valid XML ({expat.ErrorString(error.code)}); {cure}"
                raise self._error(problem) from None

    def _error(self, problem: str) -> UavMecError:
        return UavMecError(f"{self._path}, line {self._parser.CurrentLineNumber}: {problem}")

    def _refuse_doctype(self, *_: object) -> None:
        # Entities can be declared nowhere else, and they can expand without bound or read files.
        raise self._error(
            "XML entities and DOCTYPE are refused; a trace needs none, so remove them"
        )


class _Gpx(_Reader):
    form, names = GPX, ("time", "track", "lon", "lat", "ele")
    lack = "no <trkpt> with a <time>; export a recorded track"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._point: dict[str, str] = {}
        self._text: list[str] = []
        self._tracks = 0
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append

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
            cells = [self._point.get(name, "") for name in self.names]
            self._done.append((self._parser.CurrentLineNumber, cells))


class _Sumo(_Reader):
    form, names = SUMO_XML, ("time (s)", "id", "x", "y", "z", "class")
    lack = "no vehicle in a <timestep>; check that it is the right file"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._time = ""
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tags += 1
        self._depth += 1
        tag = tag.lower()
        if self._depth == 1 and tag != "fcd-export":
            raise self._error(
                f"<{tag}> is a form of XML that is not read. From SUMO, write floating car data "
                f"with `sumo --fcd-output FILE`; otherwise {WAY_IN}"
            )
        if self._depth > _MAX_DEPTH:
            raise self._error("tags nest too deeply; expected SUMO's --fcd-output")
        try:
            self._read(tag, attributes)
        except KeyError:
            try:
                self._read(tag, {name.lower(): value for name, value in attributes.items()})
            except KeyError as name:
                cure = "include it in SUMO's --fcd-output.attributes"
                raise self._error(f"<{tag}> has no {name}; {cure}") from None

    def _read(self, tag: str, given: dict[str, str]) -> None:
        if tag in ("vehicle", "person", "container"):
            time = self._time if self._depth > 2 else ""
            cells = [time, given["id"], given["x"], given["y"], given.get("z", ""), tag]
            self._done.append((self._parser.CurrentLineNumber, cells))
        elif tag == "timestep":
            self._time = given["time"]

    def _end(self, tag: str) -> None:
        self._depth -= 1
