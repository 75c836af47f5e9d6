"""The data of Figs. 3 to 8, from Section V's descriptions. Ranges that it leaves open are ours."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavmec_baselines.paper.table_one import NON_OPTIMIZED, OPTIMIZED, SCHEMES, Changes, solved
from uavmec_gym.solver.solving import Solution, solve
from uavmec_gym.types import FloatArray

Row = dict[str, Any]

ELEMENTS = (1, 16, 36, 64)
FIXED_WING = {"uav.airframe": "fixed"}
HOVERING = {"vehicles.count": 1, "task.bits": 6e5, "uav.speed_mps": 0}
ANGLES_DEG = ((60, 60), (45, 60), (30, 60), (60, 45), (60, 30))
COMPUTING = {
    "local only": {"offload.routes": "local"},
    "UAV only": {"offload.routes": "uav"},
    "GRSU only": {"offload.routes": "grsu"},
    "local and UAV": {"offload.routes": "local+uav"},
    "all routes": {},
    "all routes, rank-1": {"radio.channel": "rank-1"},
}
DEADLINE_BASE = FIXED_WING | {"task.bits": 6e5}
DEADLINE_CURVES: dict[str, dict[str, Any]] = {
    "10 m/s, weight 0.1, ξ = 0.8": {},
    "20 m/s": {"uav.speed_mps": 20},
    "30 m/s": {"uav.speed_mps": 30},
    "40 m/s": {"uav.speed_mps": 40},
    "weight 0.2": {"uav.energy_weight": 0.2},
    "ξ = 3": {"task.output_ratio": 3},
}
PAPER_TOLERANCE = 1e-4
FEASIBLE, BOUND = "best feasible cost", "dual bound"

_TCCD = "TCCD at full power (s)"
_MEC = "WTEC without flight (J)"
_TASK = "Task per vehicle and slot (Mbit)"


@dataclass(frozen=True)
class FigureData:
    """A figure's words and rows. A row has `curve`, `kind`, `status` and the columns `x`, `y`."""

    number: int
    title: str
    caption: str
    x: str
    y: str
    x_label: str
    y_label: str
    rows: list[Row]
    log_y: bool = False

    def names(self, column: str) -> list[str]:
        """The distinct values of `curve` or `kind`, in order."""
        return list(dict.fromkeys(row[column] for row in self.rows))

    def values(self, column: str, curve: str, kind: str = OPTIMIZED) -> FloatArray:
        """One column along one line, with NaN at infeasible points."""
        line = (row for row in self.rows if (row["curve"], row["kind"]) == (curve, kind))
        return np.array([row[column] for row in line], float)

    def grid(self, kind: str = OPTIMIZED) -> FloatArray:
        """`y` as (curves, points)."""
        return np.array([self.values(self.y, curve, kind) for curve in self.names("curve")])


def all_figures() -> dict[int, FigureData]:
    """Figs. 3 to 8, by number."""
    makers = (_vehicles, _tasks, _altitude, _computing, _deadline, _convergence)
    return {figure.number: figure for figure in (make() for make in makers)}


def _rows(
    curves: Mapping[str, Changes], schemes: Iterable[str], x: str, points: Mapping[Any, Changes]
) -> Iterator[Row]:
    for scheme in schemes:
        for curve, changes in curves.items():
            for value, point in points.items():
                solution = solved({**changes, **point}, scheme)
                yield {"curve": curve, "kind": scheme, x: value} | _totals(solution)


def _totals(solution: Solution) -> Row:
    names = ("status", "mec_j", "flight_j", "wtec_j", "tccd_s", "max_task_bits")
    row = {name: getattr(solution, name) for name in names}
    for route in ("local", "uav", "grsu"):
        row[f"{route}_bits"] = (solution.split_bits or {}).get(route)
    for phase in ("uplink", "relay", "uav_compute", "uav_result", "grsu_result"):
        row[f"{phase}_delay_s"] = (solution.delay_s or {}).get(phase)
    return row


def _by_elements() -> dict[str, Changes]:
    return {f"{n} element{'s' * (n > 1)}": {"arrays.elements": n} for n in ELEMENTS}


def _by_task(mbits: Iterable[float]) -> dict[float, Changes]:
    return {mbit: {"task.bits": round(mbit * 1e6)} for mbit in mbits}


def _vehicles() -> FigureData:
    points = {count: {"vehicles.count": count} for count in range(1, 13)}
    return FigureData(
        3,
        "Delay against the number of vehicles",
        "Rotary wing, 0.5 Mbit a slot. The delay is that of each scheme's split at full power.",
        "vehicles",
        "tccd_s",
        "Vehicles",
        _TCCD,
        list(_rows(_by_elements(), SCHEMES, "vehicles", points)),
    )


def _tasks() -> FigureData:
    points = _by_task(n / 10 for n in range(1, 17))
    return FigureData(
        4,
        "Delay against the task",
        "Rotary wing, three vehicles. The delay is that of each scheme's split at full power.",
        "task_mbit",
        "tccd_s",
        _TASK,
        _TCCD,
        list(_rows(_by_elements(), SCHEMES, "task_mbit", points)),
    )


def _altitude() -> FigureData:
    curves = {
        f"vehicle {first}°, GRSU {grsu}°": HOVERING
        | {"vehicles.elevation_rad": f"{first} deg", "grsu.elevation_rad": f"{grsu} deg"}
        for first, grsu in ANGLES_DEG
    }
    points = {height: {"uav.altitude_m": height} for height in range(10, 101, 10)}
    return FigureData(
        5,
        "Non-optimized energy against altitude",
        "A hovering rotary wing and one vehicle with 0.6 Mbit a slot, by the UAV's elevation at "
        "the start. Flight adds the same to every point.",
        "altitude_m",
        "mec_j",
        "Altitude (m)",
        _MEC,
        list(_rows(curves, [NON_OPTIMIZED], "altitude_m", points)),
    )


def _computing() -> FigureData:
    curves = {name: FIXED_WING | changes for name, changes in COMPUTING.items()}
    points = _by_task([*(n / 20 for n in range(1, 10)), *(n / 10 for n in range(5, 14))])
    return FigureData(
        6,
        "Energy against the task, by where it is computed",
        "Fixed wing. Flight adds the same to every point. The three optimized lines that use the "
        "GRSU nearly coincide, and with local computing alone the two schemes are one.",
        "task_mbit",
        "mec_j",
        _TASK,
        _MEC,
        list(_rows(curves, SCHEMES, "task_mbit", points)),
        log_y=True,
    )


def _deadline() -> FigureData:
    curves = {name: DEADLINE_BASE | changes for name, changes in DEADLINE_CURVES.items()}
    slot_s = solved({}).scenario.time.slot_s
    points = {time_s: {"time.slots": round(time_s / slot_s)} for time_s in range(2, 13)}
    return FigureData(
        7,
        "Energy against the deadline",
        "Fixed wing, 0.6 Mbit a slot. Each line changes one of the first line's speed, UAV's "
        "weight and output ratio.",
        "deadline_s",
        "wtec_j",
        "Deadline (s)",
        "WTEC with flight (J)",
        list(_rows(curves, [OPTIMIZED], "deadline_s", points)),
    )


def _convergence() -> FigureData:
    rows = []
    for mbit, elements in ((0.5, 16), (0.5, 64), (1.0, 16), (1.0, 64)):
        changes = FIXED_WING | {"task.bits": mbit * 1e6, "arrays.elements": elements}
        run = solve("paper", "ellipsoid", overrides=changes, tolerance=PAPER_TOLERANCE)
        assert run.history is not None
        for kind, key in ((FEASIBLE, "feasible_j"), (BOUND, "dual_j")):
            rows += [
                {
                    "curve": f"{mbit:g} Mbit, {elements} elements",
                    "kind": kind,
                    "iteration": iteration,
                    "status": run.status,
                    "mec_j": cost_j,
                    "flight_j": run.flight_j,
                    "final_mec_j": run.mec_j,
                }
                for iteration, cost_j in enumerate(run.history[key].tolist(), 1)
            ]
    return FigureData(
        8,
        "Convergence of Algorithm 1",
        f"Fixed wing, ε = {PAPER_TOLERANCE:g}. The optimum lies between the two lines. The "
        "feasible cost is that of the best allocation so far, made from step 4's bits and powers "
        "by sending the other bits to the GRSU and fitting the times into the slot.",
        "iteration",
        "mec_j",
        "Iteration",
        _MEC,
        rows,
        log_y=True,
    )
