"""The files that highD and its sister data sets keep beside `NN_tracks.csv`."""

from pathlib import Path

from uavmec_gym.files.columns import find_column
from uavmec_gym.files.numbers import NumberReader
from uavmec_gym.files.table import TextTable

RECORDING, TRACKS = "recordingmeta.csv", "tracksmeta.csv"


def is_one(path: Path) -> bool:
    """Whether `path` describes another file."""
    return path.name.lower().endswith((RECORDING, TRACKS))


def beside(path: Path) -> dict[str, Path]:
    """The side files of `path` that exist, under `RECORDING` and `TRACKS`."""
    if "tracks" not in path.name.lower():
        return {}
    stem = path.name.lower().split("tracks")[0]
    near = {file.name.lower(): file for file in path.parent.glob("*[mM][eE][tT][aA].*")}
    return {end: near[stem + end] for end in (RECORDING, TRACKS) if stem + end in near}


def frame_rate_hz(path: Path) -> float | None:
    """The frame rate of the recording in `path`."""
    if file := beside(path).get(RECORDING):
        meta = TextTable(file, {"id", "recordingid", "framerate", "locationid"})
        if column := find_column(file, meta.columns, ["framerate"]):
            for chunk in meta.chunks([column]):
                rate_hz = float(NumberReader(meta, [column]).read(chunk, column)[0])
                return rate_hz if rate_hz > 0 else None
    return None


def plain_id(cell: str) -> str:
    """An id as both files share it, though a program may have saved 7 as 7.0 in one."""
    return cell.strip().removesuffix(".0").removesuffix(",0")


def classes(path: Path) -> dict[str, str]:
    """The class of each id in `path`."""
    if file := beside(path).get(TRACKS):
        meta = TextTable(file, {"id", "trackid", "class", "width", "numframes"})
        track = find_column(file, meta.columns, ["trackid", "id"])
        kind = find_column(file, meta.columns, ["class", "type", "agenttype"])
        if track and kind:
            chunks = (chunk.cells for chunk in meta.chunks([track, kind]))
            rows = (row for c in chunks for row in zip(c[track.index], c[kind.index], strict=True))
            return {plain_id(name): text for name, text in rows}
    return {}
