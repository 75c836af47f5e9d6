"""ns-2 mobility scripts."""

import math
import re
from array import array
from collections import Counter
from pathlib import Path

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.columns import METRES_PER, SECONDS_PER
from uavmec_gym.files.decoding import open_text
from uavmec_gym.scenario.traffic_settings import PathOptions, ReadSettings
from uavmec_gym.traffic.traces.samples import WAY_IN, IntArray, Samples
from uavmec_gym.types import FloatArray

SIGNATURE = re.compile(r"^[ \t]*\$.*(?:setdest|set[ \t]+[XY]_)", re.IGNORECASE | re.MULTILINE)

# No number that matches is infinite.
_NUMBER = r"([-+]?(?:\d{1,30}(?:\.\d*)?|\.\d+)(?:e-\d+|e\+?0*\d\d?)?)"
_WHEN = rf"""\$\w+\s+at\s+{_NUMBER}\s+["{{]?\s*"""
# x, y, perhaps an altitude, and a speed that is not negative.
_DEST = rf"dest\s+{_NUMBER}\s+{_NUMBER}(?:\s+{_NUMBER})??\s+(?!-[0.]*[1-9]){_NUMBER}"
_COMMAND = re.compile(
    rf"""\s*(?:{_WHEN})?\\?\$(\S+)\s+set(?:{_DEST}|\s+([xyz])_\s+{_NUMBER})[\s"}}]*(?:[;#].*\s*)?"""
)
_MAX_SAMPLING_STEP_S = 2.0
_JUMP_S = 1e-3


def read_ns2(path: Path, settings: ReadSettings) -> Samples:
    """Each node's way, from its first command to the end of its last."""
    script = _Script(path)
    node, moves = script.take_moves()
    if idle := len(script.starts.keys() - set(np.unique(node).tolist())):
        script.skipped["a node that never moves"] += idle
    commands = not _are_samples(node, moves, script.starts)
    node, points = _follow(node, moves, script.starts) if commands else (node, moves)
    form = f"ns-2 mobility (setdest as {'commands' if commands else 'position samples'})"
    samples = Samples(path, settings, form, points[:, 0], node, points[:, 1:3])
    samples.continuous, samples.names, samples.skipped = commands, [*script.names], script.skipped
    samples.coordinates = settings.coordinates or ("xy" if settings.length_unit else None)
    if settings.length_unit and samples.coordinates == "xy":
        samples.unit_m = METRES_PER[settings.length_unit]
        samples.position *= samples.unit_m
    samples.unit_s = SECONDS_PER[settings.time_unit or "s"]
    samples.time_s *= samples.unit_s
    if script.has_altitudes and isinstance(settings, PathOptions):
        samples.warnings.append(f"ns-2's altitudes are not read; to fly at them, {WAY_IN}")
    return samples


class _Script:
    """The commands in a file. A move is (time, x, y, speed), and a jump's speed is infinite."""

    def __init__(self, path: Path) -> None:
        self.names: dict[str, int] = {}
        self.starts: dict[int, list[float]] = {}
        self.skipped: Counter[str] = Counter()
        self.has_altitudes = False
        self._nodes, self._moves = array("i"), array("d")
        self._half_set: dict[tuple[int, float], list[float]] = {}
        with open_text(path) as stream:
            for number, line in enumerate(stream.lines(), 1):
                if command := _COMMAND.fullmatch(line.lower()):
                    self._add(command)
                elif SIGNATURE.match(line):
                    raise UavMecError(
                        f"{path}, line {number}: cannot read {line.strip()[:80]!r}; expected $ns_ "
                        'at T "$node_(i) setdest X Y SPEED" or $node_(i) set X_ X, with numbers'
                    )
                elif line.strip() and not line.lstrip().startswith("#"):
                    self.skipped["not a command that moves a node"] += 1
        if self._half_set or any(math.isnan(x + y) for x, y in self.starts.values()):
            raise UavMecError(f"{path} sets a node's X_ or Y_ without the other; set both")

    def _add(self, command: re.Match[str]) -> None:
        when, name, x, y, z, speed, axis, value = command.groups()
        node, time_s = self.names.setdefault(name, len(self.names)), float(when or 0)
        self.has_altitudes |= float(value if axis == "z" else z or 0) != 0
        if speed:
            self._nodes.append(node)
            self._moves.extend((time_s, float(x), float(y), float(speed)))
        elif axis != "z" and when is None:
            self.starts.setdefault(node, [math.nan, math.nan])[axis == "y"] = float(value)
        elif axis != "z":
            place = self._half_set.setdefault((node, time_s), [math.nan, math.nan])
            place[axis == "y"] = float(value)
            if not math.isnan(sum(place)):
                self._nodes.append(node)
                self._moves.extend((time_s, *self._half_set.pop((node, time_s)), math.inf))

    def take_moves(self) -> tuple[IntArray, FloatArray]:
        """The node of each move, and the moves, by node and time. The script lets go of them."""
        node, moves = (
            np.frombuffer(self._nodes, np.int32),
            np.frombuffer(self._moves).reshape(-1, 4),
        )
        del self._nodes, self._moves
        order = np.lexsort((-moves[:, 3], moves[:, 0], node))
        return node[order], moves[order]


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
