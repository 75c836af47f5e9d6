"""Learning curves of anyone's training loop: validate, log, and read the log back."""

import math
import numbers
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.playing import play
from uavmec_gym.evaluation.policy import Policy
from uavmec_gym.evaluation.results import CURVE_KEYS
from uavmec_gym.files.columns import find_column, named_column
from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.files.numbers import NumberReader
from uavmec_gym.files.table import TextTable
from uavmec_gym.scenario import ScenarioLike, load_scenario
from uavmec_gym.tasks import control_for
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS
from uavmec_gym.traffic.tracks import TrafficModel

_NEEDED = ("step", "cost_j")
_HEADINGS = {key: [named_column(0, key).key] for key in CURVE_KEYS}
_HEADINGS["step"] += ["steps", "timesteps"]
_HEADINGS["cost_j"] += ["cost"]


def validate(
    policy: Policy,
    scenario: ScenarioLike = "highway",
    *,
    step: int,
    log: str | os.PathLike[str] | None = None,
    episodes: int = 20,
    control: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    traffic: TrafficModel | None = None,
    seconds: float = math.nan,
) -> dict[str, float]:
    """One point of a learning curve: the policy's scores on the first validation episodes.

    No training or test episode is among those. The point has `step`, `seconds`, `cost_j`,
    `split_gap` and `missed_share`. Give a list of points, or the log, to `Trained`.

    Args:
        policy: as for `evaluate`, but not a name.
        scenario: a scenario, or a task's id.
        step: the training steps so far.
        log: a CSV file that the point is added to. One that has reached `step` is refused.
        seconds: the training time so far, if you want it in the log.
    """
    limits = {"step": (step, 0, 2**53), "episodes": (episodes, 1, len(VALIDATION_SEEDS))}
    check_whole_numbers(limits)
    path = None if log is None else Path(log).expanduser()
    rows = [] if path is None else _rows_before(path, step)
    settings, control = load_scenario(scenario, overrides), control_for(scenario, control)
    played = play(policy, settings, VALIDATION_SEEDS[:episodes], control, traffic)
    for text in played.warnings:
        warnings.warn(f"validate: {text}", stacklevel=2)
    gap = math.nan if played.split_gap is None else played.split_gap
    row = [int(step), float(seconds), played.cost_j, gap, played.missed_share]
    if path is not None:
        cells = [["" if math.isnan(value) else value for value in own] for own in [*rows, row]]
        write_csv(path, CURVE_KEYS, cells)
    return dict(zip(CURVE_KEYS, row, strict=True))


def check_whole_numbers(limits: Mapping[str, tuple[Any, int, int]]) -> None:
    """Refuse an argument that is not a whole number in its range, given as (value, least, most)."""
    for name, (value, least, most) in limits.items():
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not whole or not least <= value <= most:
            raise UavMecError(f"{name} is a whole number from {least} to {most}, got {value!r}")


def curve_columns(source: Any) -> Columns:
    """A curve from a CSV file or a list of points, in the order of its steps."""
    if isinstance(source, str | os.PathLike):
        columns = _read_log(Path(source).expanduser())
    else:
        try:
            points = [p._asdict() if hasattr(p, "_asdict") else dict(p) for p in source]
            columns = {key: np.array([p.get(key) for p in points], float) for key in CURVE_KEYS}
        except (TypeError, ValueError):
            raise UavMecError(
                "a learning curve is a CSV file, or a list of the points that `validate` gives"
            ) from None
    needed = np.array([columns[key] for key in _NEEDED])
    if not needed.size or not np.isfinite(needed).all() or needed.min() < 0:
        where = f"{source}: " * isinstance(source, str | os.PathLike)
        raise UavMecError(f"{where}a curve needs points, each with a step and a cost_j from 0 up")
    order = np.argsort(columns["step"], kind="stable")
    return {key: column[order] for key, column in columns.items()}


def _read_log(path: Path) -> Columns:
    if not path.is_file():
        raise UavMecError(f"there is no file {path}")
    table = TextTable(path, {heading for own in _HEADINGS.values() for heading in own})
    found = {key: find_column(path, table.columns, own) for key, own in _HEADINGS.items()}
    if missing := [key for key in _NEEDED if found[key] is None]:
        raise UavMecError(
            f"{path} has no column {missing[0]}; `uavmec_gym.validate` writes such logs"
        )
    present = {key: column for key, column in found.items() if column is not None}
    reader, chunks = NumberReader(table, [*present.values()]), [*table.chunks(present.values())]
    read = {
        key: np.concatenate([[], *(reader.read(chunk, column) for chunk in chunks)])
        for key, column in present.items()
    }
    return {key: read.get(key, np.full(len(read["step"]), np.nan)) for key in CURVE_KEYS}


def _rows_before(path: Path, step: int) -> list[list[float]]:
    """What the log holds. Another file, or the log of another run, is never written over."""
    if not path.exists():
        return []
    if not path.is_file() or path.read_bytes().splitlines()[:1] != [",".join(CURVE_KEYS).encode()]:
        raise UavMecError(f"{path} exists and is not a log of `validate`; name another file")
    columns = curve_columns(path)
    if columns["step"][-1] >= step:
        raise UavMecError(
            f"{path} has reached step {columns['step'][-1]:,.0f} already, and this is step "
            f"{step:,}; give each training run a log of its own, or remove this one"
        )
    return [[int(row[0]), *row[1:]] for row in np.array([*columns.values()]).T.tolist()]
