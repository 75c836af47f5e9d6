"""`uavmec solve`."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Json, Set
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.scenario.changes import idle_keys, warn_of_idle_keys
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.scenario.settings import ROUTES

if TYPE_CHECKING:
    from uavmec_gym.solver.solution import Solution

_PICTURES = (".png", ".pdf", ".svg")


def command(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)] = "paper",
    method: Annotated[
        str,
        typer.Option(
            help="dual, ellipsoid (Algorithm 1 as printed), cvxpy, or non-optimized (equal shares "
            "at full power)."
        ),
    ] = "dual",
    assignments: Set = None,
    seed: Annotated[int, typer.Option(help="The episode, if the scenario draws one.")] = 0,
    path: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Fly this table of time, x, y and z.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The ellipsoid method's relative ε.  [default: 1e-10]")
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            metavar="KEY=VALUES", help="Solve for each of A,B,C or of FIRST:LAST:COUNT of a key."
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the allocation by slot, or a sweep's table."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a sweep's plot: PNG, PDF or SVG.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Solve the paper's problem (P1): the least-energy split, powers and times along a path."""
    from uavmec_gym.scenario.variation import read_variation
    from uavmec_gym.solver.solution import FORMAT_VERSION
    from uavmec_gym.solver.solving import solve

    _check_outputs(csv, plot, sweep is not None)
    overrides = parse_overrides(assignments or ())
    if sweep is None:
        solution = solve(
            source, method, overrides=overrides, seed=seed, path=path, tolerance=tolerance
        )
        warn_of_idle_keys(solution.scenario, overrides)
        if csv:
            _write_allocation(solution, csv)
        if as_json:
            print(json.dumps(solution.to_dict(), allow_nan=False))
        else:
            print(*(f"{label:<15}{text}".rstrip() for label, text in _lines(solution)), sep="\n")
        return

    key, values, scenarios = read_variation(source, overrides, sweep)
    everywhere = set.intersection(*(set(idle_keys(s, [*overrides, key])) for s in scenarios))
    warn_of_idle_keys(scenarios[0], sorted(everywhere))
    rows = []
    for value, scenario in zip(values, scenarios, strict=True):
        solution = solve(scenario, method, seed=seed, path=path, tolerance=tolerance)
        rows.append({key: value} | _totals(solution))
    if csv:
        write_csv(csv, list(rows[0]), [list(row.values()) for row in rows])
    if plot:
        from uavmec_gym.report.solve_plot import plot_sweep

        plot_sweep(key, rows, f"{solution.scenario.name}, method {solution.method}", plot)
    if as_json:
        head = {"scenario": solution.scenario.name, "method": solution.method, "seed": seed}
        print(json.dumps({"version": FORMAT_VERSION, **head, "key": key, "rows": rows}, indent=2))
    else:
        print(*_table(rows), sep="\n")


def _check_outputs(csv: Path | None, plot: Path | None, is_sweep: bool) -> None:
    if plot and not is_sweep:
        raise UavMecError("--plot draws a sweep; add one, such as --sweep task.bits=1e5:1e6:10")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise UavMecError(f"--plot {plot}: end the name with one of {', '.join(_PICTURES)}")
    if csv and plot and csv.resolve() == plot.resolve():
        raise UavMecError(f"--csv and --plot both name {csv}; give each a file")
    for flag, file in (("--csv", csv), ("--plot", plot)):
        if file and file.exists():
            raise UavMecError(f"{flag} {file} exists already; name a new file, or remove it")


def _write_allocation(solution: "Solution", file: Path) -> None:
    columns, slot_s = solution.allocation, solution.scenario.time.slot_s
    slots, vehicles = columns["task_bits"].shape
    rows = (
        [slot + 1, k + 1, round(slot * slot_s, 9), *(float(c[slot, k]) for c in columns.values())]
        for slot in range(slots)
        for k in range(vehicles)
    )
    write_csv(file, ["slot", "vehicle", "time_s", *columns], rows)


def _totals(solution: "Solution") -> dict[str, Any]:
    names = ("status", "mec_j", "flight_j", "wtec_j", "duality_gap", "max_task_bits", "tccd_s")
    split_bits = solution.split_bits or {}
    all_bits = sum(split_bits.values())
    shares = {f"{r}_share": split_bits[r] / all_bits if all_bits else None for r in ROUTES}
    return {name: getattr(solution, name) for name in names} | shares


def _cell(name: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if name.endswith("_share") and "." not in name:
        return f"{value:.1%}"
    if name == "max_task_bits":
        # Rounded down, so that a task of this size does fit.
        return str(math.floor(value)) if value >= 1 else f"{value:.3g}"
    return f"{value:.1e}" if name == "duality_gap" else f"{value:.7g}"


def _table(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    cells = [list(rows[0]), *([_cell(*item) for item in row.items()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(map(str.rjust, line, widths))


def _lines(solution: "Solution") -> Iterator[tuple[str, str]]:
    scenario, totals = solution.scenario, _totals(solution)
    size = f"K = {scenario.vehicles.count}, N = {scenario.time.slots}, seed {solution.seed}"
    yield "scenario", f"{scenario.name} ({size})"
    yield "method", solution.method
    meanings = {
        "status": "",
        "mec_j": "weighted computing and radio, eq. (26a)",
        "flight_j": "weighted flight",
        "wtec_j": "their sum",
        "duality_gap": "the most by which mec_j can exceed the optimum, as a share",
        "max_task_bits": "the largest task that fits every vehicle and slot",
        "tccd_s": "the delay if this split is sent at full power",
    }
    for name, meaning in meanings.items():
        if totals[name] is not None:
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
    solution: "Solution", totals: Mapping[str, Any], energy_j: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    columns = solution.allocation
    yield "", ""
    yield "split", ", ".join(f"{r} {_cell('_share', totals[f'{r}_share'])}" for r in ROUTES)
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
