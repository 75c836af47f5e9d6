"""`uavmec trace`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Json, Set
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.traffic.traces import read_trace
from uavmec_gym.traffic.traces.summary import summarise


def command(
    file: Annotated[Path, typer.Argument(help="SUMO FCD, ns-2, GPX, a table, or a folder.")],
    source: Annotated[
        str, typer.Option("--scenario", help=f"Whose episodes to fit. {SCENARIO_HELP}")
    ] = "highway",
    assignments: Set = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Save a picture.")] = None,
    as_json: Json = False,
) -> None:
    """Say what a traffic trace holds, what was skipped and why, and which episodes fit in it."""
    scenario = load_scenario(source, parse_overrides(assignments or ()) | {"traffic.file": file})
    trace = read_trace(scenario.traffic)
    summary = summarise(trace, scenario)
    if plot:
        from uavmec_gym.traffic.traces.plot import plot_trace

        plot_trace(trace, summary["streams"], plot)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        for label, text in (*_what_was_read(summary), *_episodes(summary, scenario)):
            print(f"{label:<14}{text}")
        for warning in summary["warnings"]:
            print(f"{'warning':<14}{warning}")


def _what_was_read(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "form", summary["form"]
    yield from summary["read_as"].items()
    cuts = f"gaps over {summary['max_gap_s']:g} s and jumps" if summary["max_gap_s"] else "jumps"
    yield "vehicles", f"{summary['vehicles']:,}, in {summary['tracks']:,} tracks (cut at {cuts})"
    yield "samples", f"{summary['samples']:,}, usually {summary['step_s']:g} s apart"
    yield "duration", f"{summary['duration_s']:g} s"
    speed_mps = summary["median_speed_mps"]
    yield "median speed", f"{speed_mps:.1f} m/s ({speed_mps * 3.6:.0f} km/h)"
    extents = (f"{a} {summary[f'{a}_m'][0]:.0f} to {summary[f'{a}_m'][1]:.0f} m" for a in "xy")
    yield "extent", ", ".join(extents)
    for reason, count in summary["skipped"].items():
        yield "skipped", f"{count:,}: {reason}"
    if not summary["skipped"]:
        yield "skipped", "nothing"


def _episodes(summary: dict[str, Any], scenario: Scenario) -> Iterator[tuple[str, str]]:
    if summary["problem"]:
        yield "episodes", f"none: {summary['problem']}"
        return
    length_s = scenario.time.slots * scenario.time.slot_s
    yield "episodes", f"{scenario.vehicles.count} vehicles for {length_s:g} s ({scenario.name})"
    for name, stream in summary["streams"].items():
        if not stream["shares_training"]:
            text = (
                f"{stream['windows']:,} windows from {stream['from_s']:g} to {stream['to_s']:g} s, "
                f"groups within {stream['group_radius_m']:.0f} m"
            )
        elif scenario.traffic.test_share:
            text = "shares training's windows: the trace has no room for its own"
        else:
            text = "shares training's windows: traffic.test_share is 0"
        yield name, text
