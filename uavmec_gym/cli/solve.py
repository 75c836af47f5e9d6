"""`uavmec solve`."""

import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Json, Set
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.scenario.changes import idle_keys, warn_of_idle_keys
from uavmec_gym.scenario.loading import load_scenario, parse_overrides, setting_keys
from uavmec_gym.scenario.traffic_settings import PathOptions

if TYPE_CHECKING:
    from uavmec_gym.scenario import ScenarioLike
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
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Fly this table of time, x, y and z, or flight log. Repeat it for each UAV.",
        ),
    ] = None,
    path_assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--path-option",
            metavar="KEY=VALUE",
            help=f"What that file does not show: {', '.join(setting_keys(PathOptions))}. "
            "Repeatable.",
        ),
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
    """Solve the paper's problem (P1): the offloading split, powers and times of minimum energy."""
    from uavmec_gym.report import solve_tables as tables
    from uavmec_gym.scenario.variation import read_variation
    from uavmec_gym.solver.given_path import PathWarning
    from uavmec_gym.solver.solution import FORMAT_VERSION
    from uavmec_gym.solver.solving import solve

    _check_outputs(csv, plot, sweep is not None)
    overrides = parse_overrides(assignments or ())
    options = parse_overrides(path_assignments or (), "--path-option", "z_axis=down")

    def solved(scenario: "ScenarioLike") -> "Solution":
        with warnings.catch_warnings(action="ignore", category=PathWarning):
            return solve(
                scenario, method, seed=seed, path=path, path_options=options, tolerance=tolerance
            )

    if sweep is None:
        solution = solved(load_scenario(source, overrides))
        _say_how_the_path_was_read(solution)
        warn_of_idle_keys(solution.scenario, overrides)
        if csv:
            tables.write_allocation(solution, csv)
        if as_json:
            print(json.dumps(solution.to_dict(), allow_nan=False))
        else:
            for label, text in tables.solution_lines(solution):
                print(f"{label:<15}{text}".rstrip())
        return

    key, values, scenarios = read_variation(source, overrides, sweep)
    everywhere = set.intersection(*(set(idle_keys(s, [*overrides, key])) for s in scenarios))
    warn_of_idle_keys(scenarios[0], sorted(everywhere))
    rows = []
    for value, scenario in zip(values, scenarios, strict=True):
        solution = solved(scenario)
        rows.append({key: value} | tables.totals_of(solution))
    _say_how_the_path_was_read(solution)
    if csv:
        write_csv(csv, list(rows[0]), [list(row.values()) for row in rows])
    if plot:
        from uavmec_gym.report.solve_plot import plot_sweep

        plot_sweep(key, rows, f"{solution.scenario.name}, method {solution.method}", plot)
    if as_json:
        head = {"scenario": solution.scenario.name, "method": solution.method, "seed": seed}
        print(json.dumps({"version": FORMAT_VERSION, **head, "key": key, "rows": rows}, indent=2))
    else:
        print(*tables.sweep_lines(rows), sep="\n")


def _say_how_the_path_was_read(solution: "Solution") -> None:
    for path in (solution.path, *solution.path.get("others", ())) if solution.path else ():
        lines = [f"{path['file']} was read as:"]
        lines += [f"  {label:<13}{text}" for label, text in path["read_as"].items()]
        print(*lines, *(f"warning: {w}" for w in path["warnings"]), sep="\n", file=sys.stderr)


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
