"""ns-2 mobility scripts."""

import math
import re
from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.decoding import open_text
from uavmec_gym.scenario.traffic_settings import ReadSettings
from uavmec_gym.traffic.traces.samples import IntArray, Labels, Samples
from uavmec_gym.types import FloatArray

SIGNATURE = re.compile(r"^[ \t]*\$.*(?:setdest|set[ \t]+[XY]_)", re.IGNORECASE | re.MULTILINE)

_COMMAND = re.compile(
    r"""\s*(?:\$\w+\s+at\s+(\S+)\s+["{]?\s*)?\\?\$(\S+)\s+set(dest|\s+[xyz]_)\s([^"};#]*)"""
    r"""["}]?\s*(?:[;#].*)?\s*"""
)
_MAX_SAMPLING_STEP_S = 2.0
_JUMP_S = 1e-3


@dataclass
class _Script:
    """`moves` holds (time, x, y, speed) for each entry of `nodes`; a jump's speed is infinite."""

    nodes: "array[int]" = field(default_factory=lambda: array("i"))
    moves: "array[float]" = field(default_factory=lambda: array("d"))
    starts: dict[int, list[float]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)


def read_ns2(path: Path, settings: ReadSettings) -> Samples:
    """Each node's way, from its first command to the end of its last."""
    labels = Labels()
    script = _parse(path, labels)
    node, moves = np.frombuffer(script.nodes, np.int32), np.frombuffer(script.moves).reshape(-1, 4)
    order = np.lexsort((-moves[:, 3], moves[:, 0], node))
    node, moves = node[order], moves[order]
    starts, skipped = script.starts, script.skipped
    del script, order
    if idle := len(starts.keys() - set(np.unique(node).tolist())):
        skipped["a node that never moves"] += idle
    commands = not _are_samples(node, moves, starts)
    node, points = _follow(node, moves, starts) if commands else (node, moves)
    form = f"ns-2 mobility (setdest as {'commands' if commands else 'position samples'})"
    samples = Samples(path, settings, form, points[:, 0], node, points[:, 1:3], skipped=skipped)
    samples.continuous, samples.names = commands, list(labels.names)
    return samples


def _parse(path: Path, labels: Labels) -> _Script:
    script = _Script()
    half_set: dict[tuple[int, float], list[float]] = {}
    with open_text(path) as stream:
        for number, line in enumerate(stream.lines(), 1):
            command = _COMMAND.fullmatch(line.lower())
            if not command and not SIGNATURE.match(line):
                if line.strip() and not line.lstrip().startswith("#"):
                    script.skipped["not a command that moves a node"] += 1
                continue
            try:
                if not command:
                    raise ValueError
                _add(script, half_set, labels[command[2]], command[1], command[3], command[4])
            except ValueError:
                raise UavMecError(
                    f"{path}, line {number}: cannot read {line.strip()[:80]!r}; expected "
                    '$ns_ at T "$node_(i) setdest X Y SPEED" or $node_(i) set X_ X, with numbers'
                ) from None
    if half_set or any(math.isnan(x + y) for x, y in script.starts.values()):
        raise UavMecError(f"{path} sets a node's X_ or Y_ without the other; set both")
    return script


def _add(
    script: _Script,
    half_set: dict[tuple[int, float], list[float]],
    node: int,
    when: str | None,
    verb: str,
    arguments: str,
) -> None:
    time_s, values = float(when or 0), list(map(float, arguments.split()))
    if not math.isfinite(time_s + sum(values)):
        raise ValueError
    if verb == "dest":
        # A fourth number is an altitude, between y and the speed.
        if len(values) not in (3, 4) or values[-1] < 0:
            raise ValueError
        script.nodes.append(node)
        script.moves.extend((time_s, values[0], values[1], values[-1]))
    elif (axis := "xyz".index(verb[-2])) < 2:
        unset = [math.nan, math.nan]
        if when is None:
            (script.starts.setdefault(node, unset)[axis],) = values
            return
        place = half_set.setdefault((node, time_s), unset)
        (place[axis],) = values
        if not math.isnan(sum(place)):
            script.nodes.append(node)
            script.moves.extend((time_s, *half_set.pop((node, time_s)), math.inf))


def _are_samples(node: IntArray, moves: FloatArray, starts: dict[int, list[float]]) -> bool:
    """Whether each setdest says where its node is, rather than where it is to go.

    SUMO's exporter writes such files: steps are short, and a node starts at its first target.
    """
    speed_mps = moves[:, 3]
    if ((speed_mps == 0) | np.isinf(speed_mps)).all():
        return True
    step_s = np.diff(moves[:, 0])[np.diff(node) == 0]
    if not step_s.size or np.median(step_s) > _MAX_SAMPLING_STEP_S:
        return False
    firsts = np.flatnonzero(np.diff(node, prepend=-1))
    return all(
        math.dist(starts.get(int(node[row]), moves[row, 1:3]), moves[row, 1:3]) < 0.01
        for row in firsts
    )


def _follow(
    node: IntArray, moves: FloatArray, starts: dict[int, list[float]]
) -> tuple[IntArray, FloatArray]:
    """The (time, x, y) of every turn and stop, as ns-2 would move the nodes."""
    nodes, points = array("i"), array("d")
    firsts = np.flatnonzero(np.diff(node, prepend=-1))
    for label, own in zip(node[firsts].tolist(), np.split(moves, firsts[1:]), strict=True):
        commands = own.tolist()
        start = starts.get(label)
        if start is None:
            # Its first target is the first place where the node is known to be.
            _, *start, speed_mps = commands[0]
            commands = commands[1:] if 0 < speed_mps < math.inf else commands
        way = _way(complex(*start), commands)
        nodes.extend([label] * len(way))
        for time_s, place in way.items():
            points.extend((time_s, place.real, place.imag))
    return np.frombuffer(nodes, np.int32), np.frombuffer(points).reshape(-1, 3)


def _way(place: complex, commands: list[list[float]]) -> dict[float, complex]:
    way: dict[float, complex] = {}
    for index, (time_s, x, y, speed_mps) in enumerate(commands):
        next_s = commands[index + 1][0] if index + 1 < len(commands) else math.inf
        target = complex(x, y)
        if speed_mps == math.inf:
            if way:
                way[time_s - _JUMP_S] = place
            place = target
        way[time_s] = place
        if speed_mps > 0 and place != target:
            travel_s = abs(target - place) / speed_mps
            if time_s + travel_s < next_s - _JUMP_S:
                way[time_s + travel_s] = place = target
            else:
                place += (target - place) * min((next_s - time_s) / travel_s, 1.0)
    return way
