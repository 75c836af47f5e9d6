"""The tables of `uavmec solve`: as CSV, and as text for a terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.scenario.settings import ROUTES
from uavmec_gym.solver.solution import Solution


def write_allocation(solution: Solution, file: Path) -> None:
    """Save a row for each slot and vehicle."""
    columns, slot_s = solution.allocation, solution.scenario.time.slot_s
    slots, vehicles = columns["task_bits"].shape
    rows = (
        [slot + 1, k + 1, round(slot * slot_s, 9), *(float(c[slot, k]) for c in columns.values())]
        for slot in range(slots)
        for k in range(vehicles)
    )
    write_csv(file, ["slot", "vehicle", "time_s", *columns], rows)


def totals_of(solution: Solution) -> dict[str, Any]:
    """A row of a sweep's table."""
    names = ("status", "mec_j", "flight_j", "wtec_j", "duality_gap", "max_task_bits", "tccd_s")
    task = solution.scenario.task
    priced = ("objective_j",) * bool(task.latency_price_j_per_s or task.wait_price_j_per_bit_s)
    priced += ("separation_j",) * (solution.scenario.uav.count > 1)
    split_bits = solution.split_bits or {}
    all_bits = sum(split_bits.values())
    shares = {f"{r}_share": split_bits[r] / all_bits if all_bits else None for r in ROUTES}
    return {name: getattr(solution, name) for name in (*names, *priced)} | shares


def _cell(name: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if name.endswith("_share") and "." not in name:
        return f"{value:.1%}"
    if name == "max_task_bits":
        # Rounded down, so that a task of this size does fit.
        return str(math.floor(value)) if value >= 1 else f"{value:.3g}"
    return f"{value:.1e}" if name == "duality_gap" else f"{value:.7g}"


def sweep_lines(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """A sweep's table, in aligned columns."""
    cells = [list(rows[0]), *([_cell(*item) for item in row.items()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(map(str.rjust, line, widths))


def solution_lines(solution: Solution) -> Iterator[tuple[str, str]]:
    """Each line's label and text."""
    scenario, totals = solution.scenario, totals_of(solution)
    size = f"K = {scenario.vehicles.count}, N = {scenario.time.slots}, seed {solution.seed}"
    yield "scenario", f"{scenario.name} ({size})"
    yield "method", solution.method
    meanings = {
        "status": "",
        "mec_j": "weighted computing and radio, eq. (26a)",
        "flight_j": "weighted flight",
        "wtec_j": "their sum",
        "objective_j": "mec_j, and the prices of latency and of waiting",
        "separation_j": "the price of UAVs that come too near each other",
        "duality_gap": "the most by which the objective can exceed the optimum, as a share",
        "max_task_bits": "the largest task that fits every vehicle and slot",
        "tccd_s": "the delay if this split is sent at full power",
    }
    for name, meaning in meanings.items():
        if totals.get(name) is not None:
            yield name, f"{_cell(name, totals[name]):<14}{meaning}"
    if solution.iterations is not None:
        yield "iterations", f"{solution.iterations:<14}for the slowest vehicle and slot"
    if worst := solution.infeasible:
        fits = _cell("max_task_bits", worst["max_task_bits"])
        where = f"vehicle {worst['vehicle']} in slot {worst['slot']}"
        yield "overloaded", f"{worst['count']} of {solution.allocation['task_bits'].size} tasks"
        yield "worst", f"{where} has {worst['task_bits']:.10g} bits, and at most {fits} fit"
    if solution.energy_j:
        yield from _details(solution, totals, solution.energy_j)


def _details(
    solution: Solution, totals: Mapping[str, Any], energy_j: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    columns = solution.allocation
    yield "", ""
    yield "split", ", ".join(f"{r} {_cell('_share', totals[f'{r}_share'])}" for r in ROUTES)
    for node in (name for name in ("uav", "grsu") if name in columns):
        numbers, counts = np.unique(columns[node], return_counts=True)
        shares = (f"{n:.0f}: {c / counts.sum():.1%}" for n, c in zip(numbers, counts, strict=True))
        yield f"tasks by {node.upper()}", ", ".join(shares)
    yield "vehicles (J)", ", ".join(f"{j:.4g}" for j in energy_j["vehicles"]) + " (unweighted)"
    parts = (f"{part} {energy_j[f'uav_{part}']:.4g}" for part in ("computing", "radio", "flight"))
    yield "UAV (J)", ", ".join(parts) + " (unweighted)"
    if "chi_1" in columns:
        means = (f"χ{i} {columns[f'chi_{i}'].mean():.3g}" for i in range(1, 7))
        yield "multipliers", ", ".join(means) + " (means)"
    yield "", ""
    yield "phase", f"{'time (s)':<14}{'mean power (W)':<17}delay at full power (s)"
    for number, (phase, delay_s) in enumerate((solution.delay_s or {}).items(), 1):
        time_s, power_w = columns[f"{phase}_time_s"], columns.get(f"{phase}_power_w")
        mean_w = "-"
        if power_w is not None and time_s.any():
            mean_w = f"{(power_w * time_s).sum() / time_s.sum():.4g}"
        yield f"{number} {phase}", f"{time_s.sum():<14.4g}{mean_w:<17}{delay_s:.4g}"
