"""`solve`: (P1) for a scenario, by any method, with the certificate's verdict."""

import dataclasses
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.physics.computing import PHASES, RELAY, UPLINK
from uavmec_gym.physics.flight import flight_power_w
from uavmec_gym.physics.system import system_of
from uavmec_gym.physics.vectors import load
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import require_the_papers_slot
from uavmec_gym.scenario.settings import ROUTES
from uavmec_gym.solver.certificate import duality_gap, violations
from uavmec_gym.solver.delay import by_phase, phase_delays_s
from uavmec_gym.solver.given_path import read_flights
from uavmec_gym.solver.methods import FORBIDDING_PRICE, needed_bits, overloaded, solve_problem
from uavmec_gym.solver.problem import FlightPath, Problem, build_problem, flown_path
from uavmec_gym.solver.solution import Solution, Status
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.types import FloatArray, Records

__all__ = ["Solution", "solve"]

METHODS = ("dual", "ellipsoid", "cvxpy", "non-optimized")

PathLike = str | os.PathLike[str]

_CERTIFIED_GAP = 1e-4
_CERTIFIED_BREACH = 1e-9


def solve(
    scenario: ScenarioLike = "paper",
    method: str = "dual",
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    path: PathLike | Sequence[PathLike] | None = None,
    path_options: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Solve (P1): the split, powers and times of least weighted energy along a given path.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        method: "dual", "ellipsoid" (Algorithm 1 as printed), "cvxpy", or "non-optimized" (equal
            shares at full power).
        overrides: dotted keys to change, such as `{"task.bits": "1 Mbit"}`.
        seed: names the episode, in a scenario that draws its traffic or tasks.
        path: a table of time, x, y and z, or a flight log, to fly in place of the scenario's path.
            Several UAVs take a list, with one file each.
        path_options: what that file does not show, such as `{"z_axis": "down"}`.
        tolerance: the ellipsoid method's ε, relative to the dual value. By default 1e-10.
    """
    method = _checked_method(method, tolerance)
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise UavMecError(f"a seed is a whole number from 0 up, got {seed!r}")
    files = list(path) if isinstance(path, list | tuple) else [path] * (path is not None)
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise UavMecError(f"path: expected the name of a CSV file, got {type(file).__name__}")
    if path_options and not files:
        raise UavMecError("path options say how to read a path; give one with --path, or path=")
    settings = load_scenario(scenario, overrides)
    if method not in ("dual", "cvxpy"):
        require_the_papers_slot(settings, f"the method {method}", "use dual or cvxpy")
    episode = draw_episode(settings, int(seed))
    if files:
        flown, reading = read_flights(settings, [Path(file) for file in files], path_options)
    else:
        flown, reading = flown_path(settings, episode), None
    problem = build_problem(settings, episode, flown, miss_price=FORBIDDING_PRICE)
    capacity_bits, allocations, history, bounds_j = solve_problem(problem, method, tolerance)
    unsolved = Solution(
        status="infeasible",
        flight_j=float(problem.flight_j.sum()),
        max_task_bits=float(capacity_bits.min()),
        method=method,
        seed=int(seed),
        scenario=settings,
        path=reading,
        separation_j=problem.separation_j,
        allocation={"task_bits": problem.task_bits, "max_task_bits": capacity_bits}
        | _seats(settings, problem),
    )
    if allocations is None:
        worst = _worst_overload(needed_bits(problem, capacity_bits), capacity_bits)
        return dataclasses.replace(unsolved, infeasible=worst)
    gap = (
        None if method == "non-optimized" else duality_gap(problem, allocations, bounds_j=bounds_j)
    )
    if gap is not None and problem.slack_j:
        gap = min(gap + problem.slack_j / allocations["cost_j"].sum(), 1.0)
    mec_j, delays_s = float(allocations["mec_j"].sum()), phase_delays_s(problem, allocations)
    return dataclasses.replace(
        unsolved,
        status=_status(settings, problem, allocations, gap),
        mec_j=mec_j,
        objective_j=float(allocations["cost_j"].sum()),
        wtec_j=mec_j + unsolved.flight_j,
        duality_gap=gap,
        tccd_s=float(np.sum(list(delays_s.values()))),
        split_bits={route: float(allocations[f"{route}_bits"].sum()) for route in ROUTES},
        delay_s={phase: float(delay_s.sum()) for phase, delay_s in delays_s.items()},
        energy_j=_node_energies_j(settings, flown, allocations),
        iterations=None if history is None else len(history["dual_j"]),
        allocation=unsolved.allocation | _columns(problem, allocations, delays_s, gap is not None),
        history=history,
    )


def _checked_method(method: str, tolerance: float | None) -> str:
    name = str(method).strip().lower()
    if name not in METHODS:
        raise UavMecError(f"unknown method {method!r}; {suggest(name, METHODS)}")
    if tolerance is not None:
        if name != "ellipsoid":
            raise UavMecError("tolerance is the ellipsoid method's ε; drop it, or use that method")
        if not isinstance(tolerance, int | float) or not 1e-14 <= tolerance < 1:
            raise UavMecError(f"tolerance must be from 1e-14 to below 1, got {tolerance!r}")
    return name


def _worst_overload(needed_bits: FloatArray, capacity_bits: FloatArray) -> dict[str, float]:
    slot, k = np.unravel_index(np.argmax(needed_bits / capacity_bits), capacity_bits.shape)
    return {
        "vehicle": int(k) + 1,
        "slot": int(slot) + 1,
        "task_bits": float(needed_bits[slot, k]),
        "max_task_bits": float(capacity_bits[slot, k]),
        "count": int(overloaded(needed_bits, capacity_bits).sum()),
    }


def _status(
    scenario: Scenario, problem: Problem, allocations: Records, gap: float | None
) -> Status:
    if max(violations(problem, allocations, may_miss=False).values()) > _CERTIFIED_BREACH:
        return "inaccurate"
    if gap is None or (problem.queued and scenario.uav.count > 1):
        return "feasible"
    return "optimal" if gap <= _CERTIFIED_GAP else "feasible" if problem.slack_j else "inaccurate"


def _seats(scenario: Scenario, problem: Problem) -> dict[str, FloatArray]:
    """Each vehicle's UAV and GRSU, counted from 1, where there is a choice."""
    system = system_of(scenario)
    if not system.networked:
        return {}
    relays = system.links[problem.services["link"][..., RELAY]]
    return {"uav": relays["uav"] + 1.0, "grsu": relays["ground"] + 1.0 - scenario.vehicles.count}


def _vehicle_j(allocations: Records) -> FloatArray:
    """Eq. (27)."""
    energy_j: FloatArray = allocations["local_j"] + allocations["radio_j"][..., UPLINK]
    return energy_j


def _uav_radio_j(allocations: Records) -> FloatArray:
    """The radio terms of eq. (28)."""
    energy_j: FloatArray = allocations["radio_j"][..., UPLINK + 1 :].sum(axis=-1)
    return energy_j


def _node_energies_j(scenario: Scenario, path: FlightPath, allocations: Records) -> dict[str, Any]:
    uav = system_of(scenario).uav
    flights = path.flights(scenario.time.slot_s).ravel()
    motions = zip(flights["velocity_mps"], flights["acceleration_mps2"], strict=True)
    flight_w = sum(flight_power_w(uav, load(v), load(a)) for v, a in motions)
    return {
        "vehicles": _vehicle_j(allocations).sum(axis=0).tolist(),
        "uav_computing": float(allocations["uav_compute_j"].sum()),
        "uav_radio": float(_uav_radio_j(allocations).sum()),
        "uav_flight": flight_w * scenario.time.slot_s,
    }


def _columns(
    problem: Problem, allocations: Records, delays_s: dict[str, FloatArray], has_multipliers: bool
) -> dict[str, FloatArray]:
    times_s = by_phase(problem, allocations, allocations["time_s"])
    columns = {
        **{f"{route}_bits": allocations[f"{route}_bits"] for route in ROUTES},
        **{f"{phase}_power_w": allocations["power_w"][..., i] for i, phase in enumerate(PHASES)},
        **{f"{phase}_time_s": time_s for phase, time_s in times_s.items()},
        **{f"{phase}_delay_s": delay_s for phase, delay_s in delays_s.items()},
        "vehicle_j": _vehicle_j(allocations),
        "uav_j": allocations["uav_compute_j"] + _uav_radio_j(allocations),
        "mec_j": allocations["mec_j"],
    }
    if problem.timed:
        columns["duration_s"] = allocations["duration_s"]
    if problem.queued:
        served_bits = sum(columns[f"{route}_bits"] for route in ROUTES)
        columns["backlog_bits"] = np.maximum((problem.task_bits - served_bits).cumsum(axis=0), 0)
    if has_multipliers:
        columns |= {f"chi_{i + 1}": allocations["multipliers"][..., i] for i in range(6)}
    return {name: column.copy() for name, column in columns.items()}
