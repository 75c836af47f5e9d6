"""What an evaluation plays: one scenario, one for each value of a setting, or each task."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from uavmec_gym.envs.layout import played_scenario
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.evaluation.policy import BINARY
from uavmec_gym.evaluation.series import TASK, Value
from uavmec_gym.experiments import lineup
from uavmec_gym.experiments.lineup import EVERY, Entry
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.variation import Variation, read_variation, variation_of
from uavmec_gym.tasks import TASKS, control_for, task_id

WHOLE_TASKS = "offload.whole_tasks"


@dataclass(frozen=True)
class Case:
    """Who plays which scenario. `lacking` are the labels that have a policy only for other cases.

    `task` is the id of the task that the scenario stands for, if any.
    """

    scenario: Scenario
    control: str
    entries: list[Entry]
    task: str | None = None
    value: Value = ""
    lacking: tuple[str, ...] = ()


def single_case(
    source: ScenarioLike, scenario: Scenario, control: str, entries: list[Entry]
) -> Case:
    """The case of an evaluation that varies nothing."""
    for entry in entries:
        if entry.at is not EVERY:
            raise UavMecError(
                f"{entry.label} has a policy for each value, but nothing varies; add --vary KEY="
                "VALUES (vary= in Python), or give its training seeds as a list"
            )
    return _on_equal_terms(Case(scenario, control, entries, task_id(source)), entries)


def read_vary(source: ScenarioLike, overrides: Mapping[str, Any], vary: Any) -> Variation:
    """The variation that `vary=` asks for: a text, or a mapping from one key to its values."""
    pairs = list(vary.items()) if isinstance(vary, Mapping) else [vary]
    match pairs:
        case [str(text)]:
            variation = read_variation(source, overrides, text, "--vary")
        case [(str(key), str(text))]:
            variation = read_variation(source, overrides, f"{key}={text}", "--vary")
        case [(str(key), wanted)] if isinstance(wanted, Iterable) and (wanted := list(wanted)):
            variation = variation_of(source, overrides, key, wanted, "--vary")
        case _:
            raise UavMecError(
                'vary names one key and its values, as "task.bits=1e5:1e6:4" or '
                f'{{"task.bits": [1e5, 1e6]}}; got {vary!r}'
            )
    for index, value in enumerate(variation.values):
        if value in variation.values[:index]:
            raise UavMecError(f"--vary: {variation.key} has the value {value} twice; drop one")
    return variation


def varied_cases(
    source: ScenarioLike,
    overrides: Mapping[str, Any],
    variation: Variation,
    control: str,
    entries: list[Entry],
) -> list[Case]:
    """A case for each value."""
    key, values, scenarios = variation

    def value_of(at: Any) -> Value:
        known = isinstance(at, str) and at in values
        return at if known else variation_of(source, overrides, key, [at], "--vary").values[0]

    cases = [
        Case(scenario, control, [], task_id(source), value)
        for value, scenario in zip(values, scenarios, strict=True)
    ]
    cases = [_on_equal_terms(case, entries) for case in _share_out(cases, entries, value_of)]
    if key == WHOLE_TASKS and [case.scenario for case in cases] != scenarios:
        raise UavMecError(f"--vary: the mode {BINARY} needs {key}, so that key cannot vary")
    return cases


def task_cases(
    tasks: Iterable[str] | None, overrides: Mapping[str, Any], entries: list[Entry]
) -> list[Case]:
    """A case for each of `tasks`, or for all."""

    def id_of(name: Any) -> str:
        if (found := task_id(name)) is None:
            raise UavMecError(f"{name!r} is not the id of a {TASK}; {suggest(str(name), TASKS)}")
        return found

    names = TASKS if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    cases = [
        Case(load_scenario(name, overrides), control_for(name), [], name, name)
        for name in dict.fromkeys(map(id_of, names))
    ]
    if not cases:
        raise UavMecError("the list of tasks is empty; name one, or pass None for all")
    return [_on_equal_terms(case, case.entries) for case in _share_out(cases, entries, id_of)]


def _share_out(
    cases: list[Case], entries: list[Entry], value_of: Callable[[Any], Value]
) -> list[Case]:
    values = {entry.at: value_of(entry.at) for entry in entries if entry.at is not EVERY}
    shared = []
    for case in cases:
        own = [entry for entry in entries if entry.at is EVERY or values[entry.at] == case.value]
        spellings = {(entry.label, entry.at) for entry in own}
        labels = {label for label, _ in spellings}
        if len(labels) < len(spellings):
            raise UavMecError(
                f"a label has the value {case.value} twice, in two spellings; drop one"
            )
        lacking = dict.fromkeys(entry.label for entry in entries if entry.label not in labels)
        shared.append(dataclasses.replace(case, entries=own, lacking=tuple(lacking)))
    return shared


def _on_equal_terms(case: Case, entries: list[Entry]) -> Case:
    """If anybody must offload whole tasks, the oracle and the baselines must too."""
    if BINARY not in {case.control, *map(lineup.own_control, entries)}:
        return case
    return dataclasses.replace(case, scenario=played_scenario(case.scenario, BINARY))
