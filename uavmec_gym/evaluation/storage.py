"""The results folder: written once, and read back to build the report."""

import csv
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.playing import FLIGHT_KEYS, SLOT_KEYS, TOTAL_KEYS
from uavmec_gym.evaluation.results import CURVE_KEYS, GROUND_KEYS, GRSU, Results, shown_seeds
from uavmec_gym.evaluation.series import TASK, Series, SeriesResults, series_rows
from uavmec_gym.evaluation.summary import FORMAT_VERSION, Summary
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.files.folders import folder_name, fresh_folder
from uavmec_gym.scenario import load_scenario, scenario_toml

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
MARKDOWN_FILE = "table.md"
LATEX_FILE = "table.tex"
VARY_FILE = "vary.csv"
TASKS_FILE = "tasks.csv"
FIGURE_FOLDER = "figures"
POINTS_FOLDER = "details/points"
SCENARIO_FILE = "details/scenario.toml"

_RESTORE = "restore the file, or evaluate again"
# The columns of format 1. Any other came with a later release, and is NaN where a file lacks it.
_FIRST_COLUMNS = {
    *("seed", "cost_j", "mec_j", "flight_j", "miss_cost_j", "local_j", "uplink_j", "relay_j"),
    *("uav_compute_j", "downlink_j", "vehicles_unweighted_j", "uav_unweighted_j", "oracle_cost_j"),
    *("reference_cost_j", "task_bits", "local_bits", "uav_bits", "grsu_bits", "missed_bits"),
    *("return", "decision_s", "lower_bound_j", "time_s", "x_m", "y_m", "altitude_m", "speed_mps"),
    *("oracle_local_bits", "oracle_uav_bits", "oracle_grsu_bits", "oracle_missed_bits"),
    *("step", "seconds", "split_gap", "missed_share"),
}


@dataclass(frozen=True)
class _Table:
    """A CSV file whose first columns say which of a mapping's entries a row belongs to.

    One that is `optional` has no file if it has no rows.
    """

    file: str
    labels: Mapping[str, Callable[[str], object]]
    keys: tuple[str, ...]
    optional: bool = False


_TABLES = {
    "episodes": _Table("episodes.csv", {"policy": str}, ("seed", *TOTAL_KEYS, "lower_bound_j")),
    "slots": _Table("details/slots.csv", {"policy": str, "seed": int}, SLOT_KEYS),
    "ground": _Table("details/ground.csv", {"seed": int, "node": str}, GROUND_KEYS),
    "curves": _Table("details/curves.csv", {"policy": str}, CURVE_KEYS),
    "uavs": _Table("details/uavs.csv", {"policy": str, "seed": int, "uav": int}, FLIGHT_KEYS, True),
}
_OWN_NAMES = (
    *(SUMMARY_FILE, REPORT_FILE, MARKDOWN_FILE, LATEX_FILE, FIGURE_FOLDER, SCENARIO_FILE),
    *(VARY_FILE, TASKS_FILE, POINTS_FOLDER),
    *(table.file for table in _TABLES.values()),
)


def taken_name(folder: Path) -> str | None:
    """A file in `folder` that saving results there would overwrite."""
    return next((name for name in _OWN_NAMES if (folder / name).exists()), None)


def new_folder(root: Path, title: str) -> Path:
    """Make a folder under `root` that no other evaluation has."""
    return fresh_folder(root / f"{folder_name(title)}-{datetime.now():%Y%m%d-%H%M%S}")


def save_results(results: Results | SeriesResults, folder: Path) -> None:
    """Write the tables, and last the summary, which marks the folder as whole."""
    summary = results.summary
    if isinstance(results, SeriesResults):
        for number, point in enumerate(results.points, 1):
            if point is not None:
                save_results(point, point_folder(folder, number))
        flat = list(series_rows(results.summary))
        write_csv(
            folder / rows_file(results.summary), list(flat[0]), [list(row.values()) for row in flat]
        )
    else:
        for field, table in _TABLES.items():
            if (entries := getattr(results, field)) or not table.optional:
                write_csv(folder / table.file, [*table.labels, *table.keys], _rows(table, entries))
    if summary.scenario is not None:
        write_atomic(folder / SCENARIO_FILE, scenario_toml(load_scenario(summary.scenario)))
    content = summary.model_dump(mode="json")
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    write_atomic(folder / SUMMARY_FILE, text + "\n")


def rows_file(series: Series) -> str:
    """The file that has a row for each point and policy."""
    return TASKS_FILE if series.key == TASK else VARY_FILE


def point_folder(folder: Path, number: int) -> Path:
    """Where a series keeps the results of one of its points, counted from 1."""
    return folder / POINTS_FOLDER / str(number)


def load_results(folder: Path) -> Results | SeriesResults:
    """Read what `save_results` wrote."""
    summary = _read_summary(folder / SUMMARY_FILE)
    if isinstance(summary, Summary):
        return _read_results(folder, summary)
    points = [
        None
        if point.summary is None
        else _read_results(point_folder(folder, number), point.summary)
        for number, point in enumerate(summary.points, 1)
    ]
    if not any(points):
        raise UavMecError(f"{folder / SUMMARY_FILE}: no point has a result; {_RESTORE}")
    return SeriesResults(summary, points)


def parse_summary(content: Any) -> Summary | Series:
    """The typed form of what `summary.json` holds."""
    is_series = isinstance(content, dict) and "points" in content
    return Series.model_validate(content) if is_series else Summary.model_validate(content)


def _read_results(folder: Path, summary: Summary) -> Results:
    tables = {field: _read_table(folder / table.file, table) for field, table in _TABLES.items()}
    results = Results(summary, **tables)
    if not _is_whole(results):
        raise UavMecError(
            f"{folder}: the tables lack rows that {SUMMARY_FILE} speaks of; restore the files, "
            "or evaluate again"
        )
    return results


def _rows(table: _Table, entries: Mapping[Any, Columns]) -> Iterator[list[object]]:
    for label, columns in entries.items():
        labels = label if isinstance(label, tuple) else (label,)
        for row in zip(*(columns[key].tolist() for key in table.keys), strict=True):
            yield [*labels, *(value if math.isfinite(value) else "" for value in row)]


def _read_summary(path: Path) -> Summary | Series:
    if not path.is_file():
        raise UavMecError(f"{path.parent} holds no {path.name}; name a folder made by evaluate")
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise UavMecError(f"{path} is not JSON ({error}); {_RESTORE}") from None
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise UavMecError(
            f"{path}: this release reads results up to format {FORMAT_VERSION}, not {version}; "
            "upgrade uavmec-gym"
        )
    try:
        return parse_summary(content)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise UavMecError(f"{path}: {key}: {problem['msg']}; {_RESTORE}") from None


def _read_table(path: Path, table: _Table) -> dict[Any, Columns]:
    if not path.is_file():
        if table.optional:
            return {}
        raise UavMecError(f"{path} is missing; {_RESTORE}")
    entries: dict[Any, list[list[float]]] = {}
    with path.open(encoding="utf-8-sig", newline="") as stream:
        reader = csv.DictReader(stream)
        try:
            lacking = {*table.keys} - _FIRST_COLUMNS - {*(reader.fieldnames or ())}
            for row in reader:
                row |= dict.fromkeys(lacking, "")
                # `write_csv` guards text that looks like a formula with an apostrophe.
                labels = [kind(row[key].removeprefix("'")) for key, kind in table.labels.items()]
                values = [math.nan if row[key] == "" else float(row[key]) for key in table.keys]
                label = tuple(labels) if len(labels) > 1 else labels[0]
                entries.setdefault(label, []).append(values)
        except KeyError as error:
            raise UavMecError(f"{path} has no column {error}; {_RESTORE}") from None
        except (ValueError, TypeError, AttributeError, csv.Error):
            raise UavMecError(f"{path}, line {reader.line_num} is damaged; {_RESTORE}") from None
    return {
        label: dict(zip(table.keys, np.array(rows).T, strict=True))
        for label, rows in entries.items()
    }


def _is_whole(results: Results) -> bool:
    summary = results.summary
    named = {summary.focus, summary.planner or summary.focus, *summary.comparisons, *results.curves}
    named.update(run for group in summary.groups.values() for run in group.runs)
    lengths = {len(results.episodes.get(name, {}).get("seed", ())) for name in summary.policies}
    if not named <= summary.policies.keys() or lengths != {summary.episodes}:
        return False
    uavs = summary.scenario.get("uav", {}).get("count", 1)
    return all(
        (name, seed) in results.slots
        and (seed, GRSU) in results.ground
        and len(results.flights(name, seed)) == uavs
        for seed in shown_seeds(summary, results.episodes)
        for name in summary.policies
    )
