"""The command that repeats an evaluation."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavmec_gym.errors import ScenarioError
from uavmec_gym.experiments.labels import entry_words
from uavmec_gym.experiments.lineup import EVERY, PLANNER, Entry
from uavmec_gym.scenario import BUILT_IN, Scenario, load_scenario
from uavmec_gym.scenario.changes import changed_settings
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.shell import shell_line
from uavmec_gym.tasks import DEFAULT_CONTROL

_MOST_SET_OPTIONS = 6


@dataclass(frozen=True)
class Subject:
    """What was played, as a command names it: a scenario, or else tasks."""

    assignments: list[str]
    scenario: str | None = None
    control: str = DEFAULT_CONTROL
    vary: str | None = None
    tasks: tuple[str, ...] = ()


def reproducing_command(
    entries: list[Entry], subject: Subject, seeds: range, baselines: bool, own_traffic: bool
) -> str:
    """A shell command; or a Python call, with `...` for each object, if text cannot name all."""
    named = entry_words(entries)
    if own_traffic or named is None:
        return _python_call(entries, subject, seeds, baselines, own_traffic)
    names = named[0] or [PLANNER] * (not baselines)
    valued = [
        ("scenario", subject.scenario),
        ("tasks", ",".join(subject.tasks) or None),
        *(("set", assignment) for assignment in subject.assignments),
        ("vary", subject.vary),
        *(("curve", curve) for curve in named[1]),
        ("episodes", len(seeds)),
        ("first-seed", seeds.start),
        ("control", None if subject.control == DEFAULT_CONTROL else subject.control),
    ]
    options = [word for flag, value in valued if value is not None for word in (f"--{flag}", value)]
    options += ["--no-baselines"] * (not baselines)
    dashed = any(name.startswith("-") for name in names)
    return shell_line(
        "uavmec", "evaluate", *([*options, "--", *names] if dashed else [*names, *options])
    )


def scenario_subject(
    scenario: Scenario, saved: Path, control: str, vary: str | None = None
) -> Subject:
    """A built-in name and a few `--set` values that give `scenario`, or else its saved copy."""
    if scenario.name in BUILT_IN:
        changes = changed_settings(scenario.model_dump(mode="json"))
        with suppress(ScenarioError):
            same = load_scenario(scenario.name, parse_overrides(assignments(changes))) == scenario
            if same and len(changes) <= _MOST_SET_OPTIONS:
                changes.pop((vary or "").partition("=")[0], None)
                return Subject(assignments(changes), scenario.name, control, vary)
    return Subject([], saved.as_posix(), control, vary)


def assignments(changes: dict[str, Any]) -> list[str]:
    """The values of the `--set` options that make these changes."""
    return [f"{key}={value_text(value)}" for key, value in changes.items()]


def value_text(value: Any) -> str:
    """A value as `--set` and `--vary` read it."""
    return "none" if value is None else json.dumps(value, separators=(",", ":"), default=str)


def _python_call(
    entries: list[Entry], subject: Subject, seeds: range, baselines: bool, own_traffic: bool
) -> str:
    tree: dict[str, dict[Any, list[str]]] = {}
    for entry in entries:
        source = repr(entry.text) if entry.text else "..."
        tree.setdefault(entry.label, {}).setdefault(entry.at, []).append(source)

    def seeds_text(sources: list[str]) -> str:
        return sources[0] if len(sources) == 1 else f"[{', '.join(sources)}]"

    def braces(items: dict[Any, str]) -> str:
        return f"{{{', '.join(f'{key!r}: {text}' for key, text in items.items())}}}"

    policies = {
        label: seeds_text(own[EVERY])
        if EVERY in own
        else braces({at: seeds_text(sources) for at, sources in own.items()})
        for label, own in tree.items()
    }
    keywords = {
        "overrides": parse_overrides(subject.assignments) or None,
        "vary": subject.vary,
        "episodes": len(seeds),
        "first_seed": seeds.start,
        "control": None if subject.tasks else subject.control,
        "baselines": baselines,
    }
    words = [braces(policies) if entries else "None", repr(list(subject.tasks) or subject.scenario)]
    words += [f"{key}={value!r}" for key, value in keywords.items() if value is not None]
    words += ["traffic=..."] * own_traffic
    return f"uavmec_gym.evaluate{'_tasks' * bool(subject.tasks)}({', '.join(words)})"
