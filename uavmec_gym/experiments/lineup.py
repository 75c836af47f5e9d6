"""Who plays in an evaluation, and on which scenario."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from uavmec_agents import runs
from uavmec_baselines import BASELINES, DEFAULT_BASELINES
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.policy import Policy
from uavmec_gym.experiments.policies import PRETRAINED, run_folder
from uavmec_gym.scenario import Scenario, ScenarioLike

PLANNER = "planner"
DEFAULT_SCENARIO = "highway"


@dataclass(frozen=True)
class Entry:
    """A name in the results, and its policy or the text that `resolve_policy` finds it by."""

    name: str
    source: str | Policy

    @property
    def text(self) -> str | None:
        """The source, unless that is the policy itself."""
        return self.source if isinstance(self.source, str) else None

    @property
    def is_baseline(self) -> bool:
        """Whether the policy is built in."""
        return self.text in BASELINES


def named_entries(policies: object) -> list[Entry]:
    """The entries for one policy, several, or a mapping from names to policies."""
    if policies is None:
        return []
    if isinstance(policies, Mapping):
        entries = [Entry(name, _source(policy)) for name, policy in policies.items()]
    else:
        several = isinstance(policies, Iterable) and not (
            isinstance(policies, str) or callable(policies) or hasattr(policies, "predict")
        )
        entries = _name_each(list(policies) if several else [policies])  # type: ignore[call-overload]
    if not entries:
        raise UavMecError("the list of policies is empty; name one, or pass None for the default")
    for entry in entries:
        if not isinstance(entry.name, str) or not entry.name or not _is_unicode(entry.name):
            raise UavMecError(f"a policy's name is a text that is not empty, got {entry.name!r}")
    return entries


def newest_entries() -> list[Entry]:
    """The newest run under runs/, if there is one."""
    newest = runs.newest_run()
    return [] if newest is None else [Entry(newest.as_posix(), newest.as_posix())]


def shipped_entries(scenario: Scenario) -> list[Entry]:
    """`pretrained`, if there are weights for `scenario`."""
    return [Entry(PRETRAINED, PRETRAINED)] if runs.pretrained_run(scenario) else []


def scenario_of(entries: Iterable[Entry]) -> ScenarioLike:
    """The scenario of the first run among `entries`, or else the default."""
    for entry in entries:
        # A damaged run is reported when its turn comes to play.
        with suppress(UavMecError, OSError):
            if entry.text and (folder := run_folder(entry.text)):
                return runs.read_run(folder).scenario
    return DEFAULT_SCENARIO


def opponents(entries: list[Entry], baselines: bool) -> list[Entry]:
    """The baselines to add: the planner always, and the default ones if none was named."""
    wanted = baselines and not any(entry.is_baseline for entry in entries)
    present, taken = {entry.text for entry in entries}, {entry.name for entry in entries}
    return [
        Entry(_unused(f"{name} (built-in)", taken) if name in taken else name, name)
        for name in (DEFAULT_BASELINES if wanted else [PLANNER])
        if name not in present
    ]


def _source(policy: object) -> str | Policy:
    return os.fspath(policy) if isinstance(policy, os.PathLike) else policy


def _name_each(policies: list[object]) -> list[Entry]:
    sources = list(map(_source, policies))
    taken = {source for source in sources if isinstance(source, str)}
    entries: dict[str, Entry] = {}
    for source in sources:
        if isinstance(source, str):
            name = source
        else:
            own = str(getattr(source, "__name__", type(source).__name__))
            name = _unused("policy" if own == "<lambda>" else own, taken)
        taken.add(name)
        entries[name] = Entry(name, source)
    return list(entries.values())


def _unused(name: str, taken: set[str]) -> str:
    spellings = [name, *(f"{name} {number}" for number in range(2, len(taken) + 2))]
    return next(spelling for spelling in spellings if spelling not in taken)


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text
