"""The content of `summary.json`. docs/evaluation.md defines the scores."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from uavmec_gym.evaluation.statistics import Interval

# Since 2, the cost and the split gap may hold the prices of latency and waiting, and a folder may
# hold a series.
FORMAT_VERSION = 2


class Frozen(BaseModel):
    """A part of `summary.json`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Training(Frozen):
    """Where an agent came from."""

    algo: str
    seed: int
    recipe: str
    steps: int
    command: str


class Origin(Frozen):
    """What a policy is, apart from its results. `group` is the user's label for its seeds."""

    baseline: bool = False
    description: str = ""
    training: Training | None = None
    labelled: bool = False
    group: str | None = None


class Score(Frozen):
    """Means over the episodes. A figure is None if it has no meaning or was not saved."""

    cost_j: float
    above_planner_j: float | None
    excess_gap: float | None
    split_gap: float | None
    missed_share: float
    wtec_j: float | None = None
    penalty_j: float | None = None
    mec_j: float | None = None
    tccd_s: float | None = None
    delay_s: float | None = None
    partial_saving_j: float | None = None
    turning_j: float | None = None
    blocked_share: float | None = None
    latency_s: float | None = None
    latency_p95_s: float | None = None
    latency_cost_j: float | None = None
    wait_cost_j: float | None = None
    backlog_bits: float | None = None
    path_loss_j: float | None = None
    association_loss_j: float | None = None
    split_loss_j: float | None = None
    separation_cost_j: float | None = None
    oracle_slack_j: float | None = None
    handovers: float | None = None
    intervals: dict[str, Interval | None]


SCORE_KEYS = tuple(key for key in Score.model_fields if key != "intervals")


class PolicyScore(Origin, Score):
    """One policy."""

    rank: int
    control: str
    decision_s: float


class Estimate(Frozen):
    """A figure and its interval."""

    value: float
    interval: Interval | None


class GroupScore(Score):
    """Interquartile means over runs that differ in their training seed alone."""

    runs: list[str]
    probability_of_improvement: dict[str, Estimate]


class Comparison(Frozen):
    """The policy in focus against another, episode by episode."""

    saving_j: Estimate
    win_share: float


class Summary(Frozen):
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


def methods(summary: Summary) -> dict[str, Score]:
    """The groups and the policies that are in none, cheapest first: what a paper compares."""
    grouped = {run for group in summary.groups.values() for run in group.runs}
    scores: dict[str, Score] = {
        score.group or name: score
        for name, score in summary.policies.items()
        if name not in grouped
    }
    scores.update(summary.groups)
    return dict(sorted(scores.items(), key=lambda item: item[1].cost_j))


def score_rows(summary: Summary | None, failures: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """A flat row, always with the same keys, for each policy, group and failure."""
    facts = ("rank", "control", "decision_s", "baseline")
    ends = [f"{key}_{end}" for key in SCORE_KEYS for end in ("low", "high")]
    empty = dict.fromkeys(("policy", *SCORE_KEYS, *facts, "group", "seeds", "failure", *ends))
    groups = {} if summary is None else summary.groups
    group_of = {run: label for label, group in groups.items() for run in group.runs}
    for name, score in () if summary is None else [*summary.policies.items(), *groups.items()]:
        row = empty | {key: getattr(score, key, None) for key in (*SCORE_KEYS, *facts)}
        for key in SCORE_KEYS:
            row[f"{key}_low"], row[f"{key}_high"] = score.intervals.get(key) or (None, None)
        seeds = len(groups[name].runs) if name in groups else None
        yield row | {"policy": name, "group": group_of.get(name), "seeds": seeds}
    for name, cause in failures.items():
        yield empty | {"policy": name, "failure": cause}
