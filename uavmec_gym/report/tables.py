"""The tables of a summary, and the notes that a reader of them needs."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from uavmec_gym.evaluation.statistics import CONFIDENCE
from uavmec_gym.evaluation.summary import Score, Summary, methods
from uavmec_gym.report import measures, typesetting, wording
from uavmec_gym.report.naming import short_names
from uavmec_gym.report.typesetting import Cell, Row, Table
from uavmec_gym.scenario.changes import changed_settings

_MOST_CHANGES = 5
_COST_KEYS = ("cost_j", "wtec_j", "penalty_j")
_GAP_KEYS = ("above_planner_j", "excess_gap", "split_gap")
# Printed tables have room for one interval: the paired one, which says who is ahead.
_PAIRED = tuple(measures.titles(["above_planner_j"]))
_FEW_EPISODES = 30
_LOSSES = "Loss to paths, association and splits"


def ranking(summary: Summary) -> Table:
    """Every policy, cheapest first."""
    last_seed = summary.first_seed + summary.episodes - 1
    seeds = f"seeds {summary.first_seed} to" if summary.episodes > 1 else "seed"
    title = (
        f"Mean of {wording.count(summary.episodes, 'episode')} of "
        f"{scenario_name(summary.scenario)} ({seeds} {last_seed}), cheapest first"
    )
    return _table(title, summary.policies, (*_COST_KEYS, *_GAP_KEYS))


def service(summary: Summary) -> Table:
    """How well each policy serves the tasks, and how long it takes to decide."""
    keys = _service_keys(summary)
    rows = [
        Row(name, [*_cells(score, keys), Cell(wording.duration(score.decision_s))])
        for name, score in summary.policies.items()
    ]
    return Table("Service", ["Policy", *measures.titles(keys), "Decision"], rows)


def losses(summary: Summary) -> Table:
    """With several UAVs, the three parts of each policy's cost above the planner's."""
    keys = _loss_keys(summary)
    return _table(_LOSSES, summary.policies if keys else {}, keys)


def groups(summary: Summary) -> Table:
    """Every method that was trained with several seeds."""
    keys = (*_COST_KEYS, *_GAP_KEYS)
    rows = [
        Row(label, [Cell(str(len(group.runs))), *_cells(group, keys)])
        for label, group in summary.groups.items()
    ]
    header = ["Method", "Seeds", *measures.titles(keys)]
    return Table("Interquartile mean over training seeds", header, rows, _PAIRED)


def improvement(summary: Summary, label: str) -> Table:
    """One group against each rival."""
    return Table(
        f"Probability that a run of {label} costs less in an episode",
        ["Against", "Probability"],
        [
            Row(name, [Cell(wording.percent(p.value), wording.span(p.interval, wording.percent))])
            for name, p in summary.groups[label].probability_of_improvement.items()
        ],
        ("Probability",),
    )


def scenario_name(scenario: Mapping[str, Any], varied: str | None = None) -> str:
    """The scenario's name. A built-in's name alone would hide the changes that were made to it."""
    changes = [
        f"{key}={PurePath(value).name if key == 'traffic.file' else value}"
        for key, value in changed_settings(scenario).items()
        if key != varied
    ]
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES - 1 :] = [f"{len(changes) - _MOST_CHANGES + 1} more changes"]
    name = str(scenario.get("name", "custom"))
    return f"{name} with {', '.join(changes)}" if changes else name


def notes(summary: Summary) -> list[str]:
    """What a reader of the ranking has to know."""
    bound = ""
    if summary.lower_bound_j is not None:
        bound = f" Lower bound for any policy: {wording.cost(summary.lower_bound_j)} J."
    if summary.planner is None:
        lines = [f"The planner has no result, so there is no excess gap.{bound}"]
    else:
        planner = summary.policies[summary.planner]
        lines = [
            f"The planner's {wording.cost(planner.cost_j)} J is the best known, not a proven "
            f"optimum.{bound}"
            if planner.cost_j <= min(score.cost_j for score in summary.policies.values()) * 1.000001
            else f"The planner's {wording.cost(planner.cost_j)} J is not a proven optimum, and "
            f"it was beaten here.{bound}"
        ]
    lines.append(f"{_gaps_note(summary)} Decision: time per slot.")
    lines.append(measures.explanation([*_COST_KEYS, *_loss_keys(summary), *_service_keys(summary)]))
    lines += oracle_notes(summary)
    if summary.episodes > 1:
        caveat = ", too narrow with so few episodes" * (summary.episodes < _FEW_EPISODES)
        lines.append(f"Brackets: {CONFIDENCE:.0%} paired bootstrap intervals{caveat}.")
    scores = summary.policies.values()
    if any(None in (score.excess_gap, score.split_gap) for score in scores):
        lines.append(
            f"{wording.UNDEFINED}: what the gap divides by is missing, zero or negligible."
        )
    if any(score.wtec_j is None for score in scores):
        lines.append(f"{wording.UNDEFINED}: release {summary.release} did not save this score.")
    return lines


def failures(summary: Summary) -> list[str]:
    """One line for each policy that has no result."""
    return [f"No result for {name}: {cause}" for name, cause in summary.failures.items()]


def main_tables(summary: Summary, improvements: int | None = 1) -> list[Table]:
    """The ranking, the losses, the service, the groups, and the chances of the first few groups."""
    chances = [improvement(summary, label) for label in summary.groups][:improvements]
    own = (ranking(summary), losses(summary), service(summary), groups(summary), *chances)
    return [table for table in own if table.rows]


def terminal_text(summary: Summary) -> str:
    """The tables in aligned plain text, with the notes and the failures."""
    return typesetting.terminal(main_tables(summary), notes(summary), failures(summary))


def markdown_text(summary: Summary) -> str:
    """The tables in GitHub's Markdown."""
    remarks = [*notes(summary), *summary.warnings, *failures(summary)]
    return typesetting.markdown(main_tables(summary, None), remarks)


def latex_text(summary: Summary) -> str:
    """Tables for a paper: a row for each method under a short name, and few columns in each."""
    names = short_names(summary)
    scores = {names[name]: score for name, score in methods(summary).items()}
    where = f"on {scenario_name(summary.scenario)}"
    seeds = [
        f"{names[label]}: the interquartile mean of {len(group.runs)} training seeds."
        for label, group in summary.groups.items()
    ]
    costs = [
        f"Means of {wording.count(summary.episodes, 'episode')}.",
        measures.explanation(_COST_KEYS),
        *(*seeds, *summary.warnings, *failures(summary)),
    ]
    gaps = [notes(summary)[0], _gaps_note(summary), *oracle_notes(summary)]
    # A wide table is continued, and the split gap misleads unless it stays with the excess gap.
    gap_keys = ("excess_gap", "split_gap", "above_planner_j")
    others = {_LOSSES: _loss_keys(summary), "Service": _service_keys(summary)}
    return typesetting.latex(
        [
            (_table(f"Cost {where}", scores, _COST_KEYS), " ".join(costs)),
            (_table(f"Distance from the optimum {where}", scores, gap_keys), " ".join(gaps)),
            *(
                (_table(f"{title} {where}", scores, keys), measures.explanation(keys))
                for title, keys in others.items()
                if keys
            ),
        ]
    )


def _loss_keys(summary: Summary) -> Sequence[str]:
    return measures.LOSS_KEYS if measures.features(summary.scenario).several_uavs else ()


def _service_keys(summary: Summary) -> list[str]:
    return ["missed_share", "delay_s", "tccd_s", *measures.features(summary.scenario).keys]


def _gaps_note(summary: Summary) -> str:
    return (
        f"Excess gap: cost above the flight floor of {wording.cost(summary.floor_j)} J, against "
        "the planner's. Split gap: cost without flight, against the oracle's on the same "
        "path."
    )


def oracle_notes(*summaries: Summary) -> list[str]:
    """What the split gap compares with, where bits may wait or there are several UAVs."""
    lines, has = [], measures.features(*(summary.scenario for summary in summaries))
    if has.several_uavs:
        lines.append(
            "With several UAVs, the split gap includes the association, and leaves out the price "
            "of UAVs that are too close."
        )
    scores = [score for summary in summaries for score in summary.policies.values()]
    if slack_j := max(score.oracle_slack_j or 0.0 for score in scores):
        lines.append(
            "With this many UAVs and vehicles, the oracle's association is the best found, not a "
            f"proven optimum. It costs at most {wording.number(slack_j)} J an episode too much, so "
            "the loss to association and the split gap may be too low, or even negative."
        )
    if has.queue:
        lines.append(
            "With queues, the oracle knows all later tasks and channels, and the split gap "
            "includes the choice of when to serve."
        )
    if has.queue and has.several_uavs:
        lines.append(
            "That oracle keeps the best association for the bits that the policy served in each "
            "slot. Choosing both together could cost less, so the split gap may be too low, and "
            "part of the loss to association may show as a loss to paths or splits."
        )
    priced = (own for own in summaries if measures.features(own.scenario).wait_price)
    if any(score.missed_share > 0 for own in priced for score in own.policies.values()):
        lines.append(
            "Where waiting has a price and bits are missed, the oracle's cost is a bound slightly "
            "below the optimum, so the split gap may be slightly too high."
        )
    return lines


def _table(title: str, scores: Mapping[str, Score], keys: Sequence[str]) -> Table:
    rows = [Row(name, _cells(score, keys)) for name, score in scores.items()]
    return Table(title, ["Policy", *measures.titles(keys)], rows, _PAIRED)


def _cells(score: Score, keys: Sequence[str]) -> list[Cell]:
    return [measures.cell(score, key) for key in keys]
