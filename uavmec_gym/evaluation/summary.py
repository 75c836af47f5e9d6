"""The content of `summary.json`. docs/evaluation.md describes each key."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from uavmec_gym.evaluation.statistics import Interval

FORMAT_VERSION = 1


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Training(_Record):
    """Where an agent came from."""

    algo: str
    seed: int
    recipe: str
    steps: int
    command: str


class Origin(_Record):
    """What a policy is, apart from its results."""

    baseline: bool = False
    description: str = ""
    training: Training | None = None


class Score(_Record):
    """Means over the episodes. A gap with no meaning is None, and has no interval."""

    cost_j: float
    above_planner_j: float | None
    excess_gap: float | None
    split_gap: float | None
    missed_share: float
    intervals: dict[str, Interval | None]


class PolicyScore(Origin, Score):
    """One policy."""

    rank: int
    control: str
    decision_s: float


class Estimate(_Record):
    """A figure and its interval."""

    value: float
    interval: Interval | None


class GroupScore(Score):
    """Interquartile means over runs that differ in their training seed alone."""

    runs: list[str]
    probability_of_improvement: dict[str, Estimate]


class Comparison(_Record):
    """The policy in focus against another, episode by episode."""

    saving_j: Estimate
    win_share: float


class Summary(_Record):
    """An evaluation. `policies` and `groups` are in the order of their cost."""

    version: int = FORMAT_VERSION
    release: str
    command: str
    episodes: int
    first_seed: int
    floor_j: float
    lower_bound_j: float | None
    planner: str | None
    focus: str
    policies: dict[str, PolicyScore]
    comparisons: dict[str, Comparison]
    groups: dict[str, GroupScore]
    failures: dict[str, str]
    warnings: list[str]
    interrupted: bool = False
    scenario: dict[str, Any]
