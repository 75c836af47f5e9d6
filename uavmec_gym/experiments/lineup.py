"""Who plays in an evaluation, and on which scenario."""

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from uavmec_agents import runs
from uavmec_baselines.catalogue import BASELINES, default_baselines
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.policy import (
    BINARY,
    Policy,
    Team,
    bare,
    control_of,
    is_policy,
    names_agents,
    training_stack,
)
from uavmec_gym.experiments.policies import PRETRAINED, import_policy, run_folder
from uavmec_gym.scenario import Scenario, ScenarioLike

PLANNER = "planner"
ORACLE = "oracle"
DEFAULT_SCENARIO = "highway"
EVERY: Any = object()


@dataclass(frozen=True)
class Entry:
    """A name in the results, and its policy or the text that `resolve_policy` finds it by.

    Attributes:
        group: the user's label, if this is one of several training seeds.
        at: the value of the varied key, or the task, that it is for; or `EVERY`.
        labelled: whether the user chose the name.
        curve: a log of its training that was named on the command line.
        loaded: the policy behind the text, if that was imported already.
    """

    name: str
    source: str | Policy
    group: str | None = None
    at: Any = EVERY
    labelled: bool = False
    curve: str | None = None
    loaded: Policy = None

    @property
    def text(self) -> str | None:
        """The source, unless that is the policy itself."""
        return self.source if isinstance(self.source, str) else None

    @property
    def policy(self) -> Policy:
        """The policy, if it is at hand without a scenario."""
        return self.source if self.text is None else self.loaded

    @property
    def label(self) -> str:
        """The name of the method."""
        return self.group or self.name

    @property
    def is_baseline(self) -> bool:
        """Whether the policy is built in."""
        return self.text in BASELINES


def named_entries(policies: Any) -> list[Entry]:
    """The entries for one policy, several, or a mapping from labels to policies."""
    if policies is None:
        return []
    if isinstance(policies, Mapping) and not is_policy(policies):
        entries = [entry for label, own in policies.items() for entry in _under(label, own)]
    else:
        given = list(policies) if _is_several(policies) else [policies]
        entries = given if all(isinstance(one, Entry) for one in given) else _name_each(given)
    if not entries:
        raise UavMecError("the list of policies is empty; name one, or pass None for the default")
    labels: dict[str, str] = {}
    for entry in entries:
        if labels.setdefault(entry.name, entry.label) != entry.label:
            raise UavMecError(f"'{entry.name}' is also the name of a seed; choose another label")
    return entries


def imported(entries: list[Entry]) -> list[Entry]:
    """Import each `module:attribute` once. One that fails is reported when its turn comes."""
    found: dict[str, Policy] = {}
    for text in dict.fromkeys(entry.text for entry in entries):
        with suppress(Exception, SystemExit), redirect_stdout(sys.stderr):
            if text and not run_folder(text):
                found[text] = import_policy(text)
    return [dataclasses.replace(entry, loaded=found.get(entry.text or "")) for entry in entries]


def own_control(entry: Entry) -> str | None:
    """The mode that a user's policy or run brings with it."""
    # Whatever goes wrong here does so again in its turn to play, and is reported then.
    with suppress(Exception):
        if entry.policy is not None:
            return control_of(entry.policy, "") or None
        if entry.text and (folder := run_folder(entry.text)):
            return runs.read_run(folder).control
    return None


def newest_entries() -> list[Entry]:
    """The newest run under runs/, if there is one."""
    newest = runs.newest_run()
    return [] if newest is None else [Entry(newest.as_posix(), newest.as_posix())]


def shipped_entries(scenario: Scenario) -> list[Entry]:
    """`pretrained`, if there are weights for `scenario`."""
    return [Entry(PRETRAINED, PRETRAINED)] if runs.pretrained_run(scenario) else []


def scenario_of(entries: Iterable[Entry]) -> ScenarioLike:
    """The scenario of the first run or binary agent among `entries`, or else the default."""
    for entry in entries:
        # A damaged run is reported when its turn comes to play.
        with suppress(UavMecError, OSError):
            if entry.text and (folder := run_folder(entry.text)):
                return runs.read_run(folder).scenario
        if own_control(entry) == BINARY:
            return _trained_on(entry) or BINARY
    return DEFAULT_SCENARIO


def warn_of_other_scenario(entries: Iterable[Entry], scenario: Scenario) -> None:
    """A user who names no scenario may expect the one that their model was trained on."""
    for entry in entries:
        if (own := _trained_on(entry)) and own.name != scenario.name:
            print(
                f"warning: {entry.label} was trained on {own.name}, and plays {scenario.name} "
                "since no scenario is named",
                file=sys.stderr,
            )
            return


def opponents(
    entries: list[Entry], scenario: Scenario, baselines: bool, oracle: bool = False
) -> list[Entry]:
    """The baselines to add: the default ones if none was named, the planner always."""
    wanted = baselines and not any(entry.is_baseline for entry in entries)
    names = [*(default_baselines(scenario) if wanted else [PLANNER]), *[ORACLE] * oracle]
    present = {entry.text for entry in entries if entry.at is EVERY}
    taken = {name for entry in entries for name in (entry.name, entry.label)}
    return [
        Entry(_unused(f"{name} (built-in)", taken) if name in taken else name, name)
        for name in dict.fromkeys(names)
        if name not in present
    ]


def _trained_on(entry: Entry) -> Scenario | None:
    with suppress(Exception):
        if stack := training_stack(entry.policy):
            return stack.scenario
    return None


def _is_several(policies: object) -> bool:
    return isinstance(policies, Iterable) and not (isinstance(policies, str) or is_policy(policies))


def _under(label: object, given: Any, at: Any = EVERY) -> list[Entry]:
    """The entries of one label: a policy, its training seeds, or either for each value."""
    if not isinstance(label, str) or not label or not _is_unicode(label):
        raise UavMecError(f"a policy's name is a text that is not empty, got {label!r}")
    if isinstance(given, Mapping) and _is_several(given) and not names_agents(given):
        if at is not EVERY or not given:
            raise UavMecError(f"{label}: expected a policy or a list of them for each value")
        return [entry for value, own in given.items() for entry in _under(label, own, value)]
    several = _is_several(given) and not isinstance(given, Mapping)
    sources = [_source(one) for one in (given if several else [given])]
    if not sources:
        raise UavMecError(f"{label}: the list of training seeds is empty")
    if len({one if isinstance(one, str) else id(one) for one in sources}) < len(sources):
        raise UavMecError(f"{label} lists one policy twice; each training seed counts once")
    if len(sources) == 1:
        text = sources[0] if isinstance(sources[0], str) else None
        return [Entry(label, sources[0], at=at, labelled=label != text)]
    return [Entry(f"{label} #{n}", one, label, at, True) for n, one in enumerate(sources, 1)]


def _source(policy: object) -> str | Policy:
    if (
        isinstance(policy, Mapping)
        and names_agents(policy)
        and all(map(is_policy, policy.values()))
    ):
        return Team(policy)
    return os.fspath(policy) if isinstance(policy, os.PathLike) else policy


def _name_each(policies: list[object]) -> list[Entry]:
    sources = list(map(_source, policies))
    taken = {source for source in sources if isinstance(source, str)}
    entries: dict[str, Entry] = {}
    for source in sources:
        if isinstance(source, str):
            (entry,) = _under(source, source)
            name = entry.name
        else:
            own = str(getattr(bare(source), "__name__", type(bare(source)).__name__))
            name = _unused("policy" if own == "<lambda>" else own, taken)
        taken.add(name)
        entries[name] = Entry(name, source)
    return list(entries.values())


def _unused(name: str, taken: set[str]) -> str:
    spellings = [name, *(f"{name} {number}" for number in range(2, len(taken) + 2))]
    return next(spelling for spelling in spellings if spelling not in taken)


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text
