"""Read a trace or a flight log, whose form is recognised from its content."""

import functools
import re
import stat
import time
from pathlib import Path

from uavmec_gym.errors import UavMecError
from uavmec_gym.files import parquet
from uavmec_gym.files.decoding import open_text, read_bytes
from uavmec_gym.files.folder import FolderTable, files_in
from uavmec_gym.files.table import Table, TextTable
from uavmec_gym.scenario.traffic_settings import ReadSettings, Traffic
from uavmec_gym.traffic.traces import ns2, side_files
from uavmec_gym.traffic.traces.cleaning import clean
from uavmec_gym.traffic.traces.layouts import known_keys
from uavmec_gym.traffic.traces.samples import WAY_IN, Samples
from uavmec_gym.traffic.traces.tabular import read_table
from uavmec_gym.traffic.traces.trace import Trace
from uavmec_gym.traffic.traces.xml_forms import XmlTable

_HEAD_CHARACTERS = 65_536
_CACHED_TRACES = 4
# Every episode asks for the trace, and a folder may hold thousands of files.
_FOLDER_CHECK_S = 5
_GPX = re.compile(r"<(\w+:)?gpx[\s>]", re.IGNORECASE)
# Their many zero bytes would pass for UTF-16.
_BINARY = (parquet.MAGIC, b"ULog", b"\xa3\x95\x80")
_UNREAD_FORMS = {
    r"\AULog": "a PX4 ULog; give the vehicle_local_position table that `ulog2csv` writes, or",
    r"\A(FMT,|£•€)": "an ArduPilot log; export it by `mavlogdump.py --types POS --format csv`, or",
    r"""\A(\{\s*"|\[\s*[\[{])""": "JSON;",
    r"\Atrack_id; *type; *traveled_d": "pNEUMA, with a whole trip in each row;",
}


def read_trace(traffic: Traffic) -> Trace:
    """The trace in `traffic.file`. A process reads it again only if it has changed."""
    if traffic.file is None:
        raise UavMecError("traffic.file is not set; give it the path of a trace")
    try:
        status = Path(traffic.file).stat()
        stamp = f"{status.st_size} {status.st_mtime_ns}"
        if stat.S_ISDIR(status.st_mode):
            stamp = _recent_stamp(traffic.file, stamp, time.monotonic() // _FOLDER_CHECK_S)
    except OSError as error:
        raise UavMecError(
            f"traffic.file: cannot read {traffic.file}: {error.strerror}. Check the path."
        ) from None
    return _read(traffic.file, stamp, traffic)


def trace_files(path: Path) -> list[Path]:
    """Every file that reading `path` may open: those of a folder, or a file and its side files."""
    return files_in(path) if path.is_dir() else [path, *side_files.beside(path).values()]


def trace_stamp(path: Path) -> str:
    """A text that changes when any of the trace's files does."""
    return " ".join(f"{s.st_size} {s.st_mtime_ns}" for s in map(Path.stat, trace_files(path)))


@functools.lru_cache(maxsize=_CACHED_TRACES)
def _recent_stamp(folder: str, own_stamp: str, period: float) -> str:
    return trace_stamp(Path(folder))


@functools.lru_cache(maxsize=_CACHED_TRACES)
def _read(file: str, stamp: str, traffic: Traffic) -> Trace:
    return clean(read_samples(Path(file), traffic), traffic)


def read_samples(path: Path, settings: ReadSettings) -> Samples:
    """The rows of a file or folder in any form."""
    open_table = functools.partial(_open_table, keys=known_keys(settings))
    if path.is_dir():
        files = [file for file in files_in(path) if not side_files.is_one(file)]
        return read_table(FolderTable(path, files, open_table), settings)
    if ns2.SIGNATURE.search(head := _head(path)) and not head.startswith("<"):
        return ns2.read_ns2(path, settings)
    return read_table(open_table(path), settings)


def _head(path: Path) -> str:
    if (start := read_bytes(path, len(parquet.MAGIC))).startswith(_BINARY):
        return start.decode("cp1252", "ignore")
    with open_text(path) as stream:
        return stream.text.read(_HEAD_CHARACTERS).lstrip()


def _open_table(path: Path, keys: set[str]) -> Table:
    head = _head(path)
    if head == parquet.MAGIC.decode():
        return parquet.ParquetTable(path)
    if head.startswith("<"):
        return XmlTable(path, is_gpx=bool(_GPX.search(head)))
    if ns2.SIGNATURE.search(head):
        raise UavMecError(f"{path} is ns-2, which is not read from a folder; name one file")
    for signature, form in _UNREAD_FORMS.items():
        if re.search(signature, head):
            raise UavMecError(f"{path} is in a form that is not read: {form} {WAY_IN}")
    return TextTable(path, keys)
