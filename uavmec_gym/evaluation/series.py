"""Evaluations that belong in one report: one for each value of a setting, or for each task."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from uavmec_gym.evaluation.results import Results
from uavmec_gym.evaluation.summary import (
    FORMAT_VERSION,
    Frozen,
    Score,
    Summary,
    methods,
    score_rows,
)

TASK = "task"
# The keys that trade energy against latency.
LATENCY_PRICES = ("task.latency_price_j_per_s", "task.wait_price_j_per_bit_s")

Value = bool | int | float | str


class Point(Frozen):
    """One value. `failures` has the cause for each policy, or whole group, without a result."""

    value: Value
    summary: Summary | None
    failures: dict[str, str]


class Series(Frozen):
    """The content of `summary.json` when a setting, or the `TASK`, was varied.

    `scenario` is what the values were set in. `failures` and `warnings` gather those of the points.
    """

    version: int = FORMAT_VERSION
    release: str
    command: str
    episodes: int
    first_seed: int
    key: str
    points: list[Point]
    failures: dict[str, str]
    warnings: list[str]
    interrupted: bool = False
    scenario: dict[str, Any] | None


@dataclass(frozen=True)
class SeriesResults:
    """All that the report of a series is built from. `points` is None where nobody played."""

    summary: Series
    points: list[Results | None]


@dataclass(frozen=True)
class Line:
    """One method across the points. Where it has no score, it may have a cause: that is a hole."""

    scores: list[Score | None]
    causes: list[str | None]


def lines(series: Series) -> dict[str, Line]:
    """Each group of seeds and each policy that is in none, the user's own first."""
    summaries = [point.summary for point in series.points if point.summary]
    members = {label: group.runs for s in summaries for label, group in s.groups.items()}
    grouped = {run for s in summaries for group in s.groups.values() for run in group.runs}
    grouped |= {name for s in summaries for name, own in s.policies.items() if own.group}
    baselines = {name for s in summaries for name, own in s.policies.items() if own.baseline}
    scores = [{} if point.summary is None else methods(point.summary) for point in series.points]
    names = [name for own in scores for name in own]
    names += [name for point in series.points for name in point.failures if name not in grouped]

    def cause(point: Point, name: str) -> str | None:
        own = (point.failures.get(part) for part in (name, *members.get(name, ())))
        return next(filter(None, own), None)

    return {
        name: Line(
            [own.get(name) for own in scores],
            [
                None if name in own else cause(p, name)
                for p, own in zip(series.points, scores, strict=True)
            ],
        )
        for name in sorted(dict.fromkeys(names), key=lambda name: name in baselines)
    }


def series_rows(series: Series) -> Iterator[dict[str, Any]]:
    """A flat row for each value and policy or group. A hole has its `failure` and no scores."""
    for point in series.points:
        for row in score_rows(point.summary, point.failures):
            yield {series.key: point.value} | row
