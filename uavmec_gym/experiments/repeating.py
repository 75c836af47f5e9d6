"""The command that repeats an evaluation."""

import json
from contextlib import suppress
from pathlib import Path

from uavmec_gym.errors import ScenarioError
from uavmec_gym.experiments.lineup import Entry
from uavmec_gym.scenario import BUILT_IN, Scenario, load_scenario
from uavmec_gym.scenario.changes import changed_settings
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.shell import shell_line

_MOST_SET_OPTIONS = 6


def reproducing_command(
    entries: list[Entry],
    scenario: Scenario,
    saved_scenario: Path,
    seeds: range,
    control: str,
    baselines: bool,
    own_traffic: bool,
) -> str:
    """A shell command; or a Python call, with `...` for each object, if text cannot name all."""
    source, assignments = _scenario_words(scenario, saved_scenario)
    if own_traffic or any(entry.text != entry.name for entry in entries):
        policies = ", ".join(
            f"{entry.name!r}: {repr(entry.text) if entry.text else '...'}" for entry in entries
        )
        return (
            f"uavmec_gym.evaluate({f'{{{policies}}}' if entries else None}, {source!r}, "
            + (f"overrides={parse_overrides(assignments)!r}, " if assignments else "")
            + f"episodes={len(seeds)}, first_seed={seeds.start}, control={control!r}, "
            + f"baselines={baselines}{', traffic=...' if own_traffic else ''})"
        )
    names = [entry.name for entry in entries] or ["planner"] * (not baselines)
    options = ["--scenario", source]
    options += [word for assignment in assignments for word in ("--set", assignment)]
    options += ["--episodes", str(len(seeds)), "--first-seed", str(seeds.start)]
    options += ["--control", control] * (control != "joint") + ["--no-baselines"] * (not baselines)
    dashed = any(name.startswith("-") for name in names)
    words = ["uavmec", "evaluate", *([*options, "--", *names] if dashed else [*names, *options])]
    return shell_line(*words)


def _scenario_words(scenario: Scenario, saved: Path) -> tuple[str, list[str]]:
    """A built-in name and a few `--set` values that give `scenario`, or else its saved copy."""
    if scenario.name in BUILT_IN:
        assignments = [
            f"{key}={'none' if value is None else json.dumps(value, separators=(',', ':'))}"
            for key, value in changed_settings(scenario.model_dump(mode="json")).items()
        ]
        with suppress(ScenarioError):
            same = load_scenario(scenario.name, parse_overrides(assignments)) == scenario
            if same and len(assignments) <= _MOST_SET_OPTIONS:
                return scenario.name, assignments
    return saved.as_posix(), []
