"""Turn played episodes into ranked scores with intervals."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uavmec_gym.evaluation import metrics, statistics
from uavmec_gym.evaluation.metrics import Columns
from uavmec_gym.evaluation.playing import Played
from uavmec_gym.evaluation.summary import Comparison, Estimate, GroupScore, Origin, PolicyScore
from uavmec_gym.types import FloatArray

# The scores that are the plain mean of a column.
_MEAN_KEYS = (
    *("cost_j", "wtec_j", "mec_j", "tccd_s", "delay_s", "partial_saving_j", "turning_j"),
    *("blocked_share", "latency_cost_j", "wait_cost_j", "backlog_bits"),
    *("separation_cost_j", "oracle_slack_j", "handovers"),
)
_SCORED_KEYS = (
    *_MEAN_KEYS,
    *("miss_cost_j", "oracle_cost_j", "association_loss_j", "missed_bits", "task_bits"),
)


class Scorer:
    """Scores of policies that all played the same episodes. `planner` names the reference."""

    def __init__(
        self,
        played: Mapping[str, Played],
        origins: Mapping[str, Origin],
        planner: str | None,
        floor_j: float,
    ) -> None:
        self._played = dict(sorted(played.items(), key=lambda item: item[1].cost_j))
        self._origins = origins
        self._episodes = len(next(iter(played.values())).seeds)
        columns = {name: _scored_columns(result) for name, result in played.items()}
        means = {name: metrics.means(own) for name, own in columns.items()}
        resampled = {name: _resampled_means(own) for name, own in columns.items()}
        self._values = _measures(means, planner, floor_j)
        self._resamples = _measures(resampled, planner, floor_j)
        for name, result in played.items():
            # A percentile of all bits is no mean of episodes, so it gets no interval from them.
            self._values[name]["latency_p95_s"] = np.array(result.latency_p95_s)
            self._resamples[name]["latency_p95_s"] = np.full(statistics.RESAMPLES, np.nan)

    def policies(self) -> dict[str, PolicyScore]:
        """Every policy, cheapest first."""
        return {
            name: PolicyScore(
                rank=rank,
                control=result.control,
                # The median leaves out the first episode's loading of compiled code.
                decision_s=float(np.median(result.totals["decision_s"])),
                **self._fields(self._values[name], self._resamples[name]),
                **dict(self._origins[name]),
            )
            for rank, (name, result) in enumerate(self._played.items(), 1)
        }

    def comparisons(self, focus: str) -> dict[str, Comparison]:
        """What `focus` saves over each other policy."""
        compared = {}
        for name in self._played:
            if name != focus:
                saving_j = self._values[name]["cost_j"] - self._values[focus]["cost_j"]
                resamples = self._resamples[name]["cost_j"] - self._resamples[focus]["cost_j"]
                compared[name] = Comparison(
                    saving_j=self._estimate(float(saving_j), resamples),
                    win_share=self._improvement([focus], [name]).value,
                )
        return compared

    def groups(self) -> dict[str, GroupScore]:
        """Each recipe or label that has several training seeds, cheapest first."""
        members = self._group_members()
        grouped = {name for runs in members.values() for name in runs}
        rivals = members | {name: [name] for name in self._played if name not in grouped}
        scores = {}
        for label, runs in members.items():
            values = _across(runs, self._values, statistics.interquartile_mean)
            resamples = _across(runs, self._resamples, statistics.resampled_interquartile_means)
            scores[label] = GroupScore(
                runs=runs,
                probability_of_improvement={
                    name: self._improvement(runs, others)
                    for name, others in rivals.items()
                    if name != label
                },
                **self._fields(values, resamples),
            )
        return dict(sorted(scores.items(), key=lambda item: item[1].cost_j))

    def _group_members(self) -> dict[str, list[str]]:
        by_label: dict[str, list[str]] = {}
        by_recipe: dict[str, dict[int, str]] = {}
        for name, origin in self._origins.items():
            if origin.group and name in self._played:
                by_label.setdefault(origin.group, []).append(name)
        for name in self._played:
            if (training := self._origins[name].training) and not self._origins[name].group:
                # A copy of a run is no new evidence, so each training seed counts once.
                by_recipe.setdefault(training.recipe, {}).setdefault(training.seed, name)
        for recipe, runs in by_recipe.items():
            taken = recipe in self._played or recipe in by_label
            by_label[f"{recipe} (group)" if taken else recipe] = [runs[s] for s in sorted(runs)]
        return {label: runs for label, runs in by_label.items() if len(runs) > 1}

    def _improvement(self, first: list[str], second: list[str]) -> Estimate:
        first_j, second_j = (
            np.stack([self._played[name].totals["cost_j"] for name in names])
            for names in (first, second)
        )
        return self._estimate(*statistics.probability_of_improvement(first_j, second_j))

    def _interval(self, resamples: FloatArray) -> statistics.Interval | None:
        return statistics.interval(resamples) if self._episodes > 1 else None

    def _estimate(self, value: float, resamples: FloatArray) -> Estimate:
        return Estimate(value=value, interval=self._interval(resamples))

    def _fields(self, values: Columns, resamples: Columns) -> dict[str, Any]:
        fields = {key: metrics.defined(value) for key, value in values.items()}
        intervals = {
            key: None if value is None else self._interval(resamples[key])
            for key, value in fields.items()
        }
        return {**fields, "intervals": intervals}


def _scored_columns(played: Played) -> Columns:
    """The columns whose means give every score."""
    unknown = np.full(len(played.seeds), np.nan)
    bits = metrics.served_bits(played.totals) + np.zeros_like(unknown)
    latency_s = played.totals.get("latency_s", unknown)
    return {key: played.totals.get(key, unknown) for key in _SCORED_KEYS} | {
        "served_bits": bits,
        "latency_bit_s": np.where(bits > 0, latency_s * bits, 0.0),
    }


def _resampled_means(columns: Columns) -> Columns:
    means = statistics.resampled_means(np.stack(list(columns.values())))
    return dict(zip(columns, means.T, strict=True))


def _measures(
    means: Mapping[str, Columns], planner: str | None, floor_j: float
) -> dict[str, dict[str, FloatArray]]:
    planner_j = np.array(np.nan) if planner is None else means[planner]["cost_j"]
    return {
        name: {key: mean[key] for key in _MEAN_KEYS}
        | metrics.losses_j(mean, planner_j)
        | {
            "above_planner_j": mean["cost_j"] - planner_j,
            "excess_gap": metrics.excess_gap(mean["cost_j"], planner_j, floor_j),
            "split_gap": metrics.split_gap(mean),
            "missed_share": metrics.missed_share(mean),
            "penalty_j": metrics.penalty_j(mean),
            "latency_s": metrics.latency_s(mean["latency_bit_s"], mean["served_bits"]),
        }
        for name, mean in means.items()
    }


def _across(
    runs: list[str], measures: Mapping[str, Columns], combine: Callable[[FloatArray], FloatArray]
) -> Columns:
    """Each measure combined over `runs`, which lie along the last axis."""
    return {
        key: combine(np.stack([measures[name][key] for name in runs], axis=-1))
        for key in measures[runs[0]]
    }
