"""How each score is headed and written, and which of them a scenario has a use for."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from uavmec_gym.evaluation.summary import Score
from uavmec_gym.report import wording
from uavmec_gym.report.typesetting import Cell
from uavmec_gym.scenario.loading import leaves


class Measure(NamedTuple):
    """The heading of a score, and the text for a value of it."""

    title: str
    form: Callable[[float | None], str]


def _scaled(factor: float) -> Callable[[float | None], str]:
    return lambda value: wording.number(None if value is None else factor * value)


MEASURES = {
    "cost_j": Measure("Cost (J)", wording.cost),
    "wtec_j": Measure("Weighted energy (J)", wording.cost),
    "penalty_j": Measure("Penalty (J)", wording.number),
    "above_planner_j": Measure("vs planner (J)", wording.signed),
    "excess_gap": Measure("Excess gap", wording.percent),
    "split_gap": Measure("Split gap", wording.percent),
    "missed_share": Measure("Missed bits", wording.percent),
    "delay_s": Measure("Total delay (s)", wording.number),
    "tccd_s": Measure("TCCD (s)", wording.number),
    "latency_s": Measure("Latency (ms)", _scaled(1e3)),
    "latency_p95_s": Measure("95th pct. (ms)", _scaled(1e3)),
    "backlog_bits": Measure("Backlog (Mbit)", _scaled(1e-6)),
    "blocked_share": Measure("Blocked", wording.percent),
    "turning_j": Measure("Turns (J)", wording.number),
    "partial_saving_j": Measure("Partial saving (J)", wording.number),
    "path_loss_j": Measure("Paths (J)", wording.signed),
    "association_loss_j": Measure("Association (J)", wording.signed),
    "split_loss_j": Measure("Splits (J)", wording.signed),
    "handovers": Measure("Handovers", wording.number),
}
LOSS_KEYS = ("path_loss_j", "association_loss_j", "split_loss_j")


class Features(NamedTuple):
    """What a scenario turns on beyond the paper's model."""

    turning: bool
    blockage: bool
    latency_price: bool
    queue: bool
    wait_price: bool
    whole_tasks: bool
    several_uavs: bool

    @property
    def keys(self) -> list[str]:
        """The scores that mean something only with these features."""
        timed = self.latency_price or self.queue
        wanted = {
            "latency_s": timed,
            "latency_p95_s": timed,
            "backlog_bits": self.queue,
            "blocked_share": self.blockage,
            "turning_j": self.turning,
            "partial_saving_j": self.whole_tasks,
            "handovers": self.several_uavs,
        }
        return [key for key, shown in wanted.items() if shown]


def features(*scenarios: Mapping[str, Any]) -> Features:
    """Those that any of the scenarios has. A stored scenario may be older than a setting."""
    flat = [dict(leaves(scenario)) for scenario in scenarios]

    def changed(key: str, *off: object) -> bool:
        return any(own.get(key) not in (None, *off) for own in flat)

    queue = changed("task.deadline_slots", 1)
    return Features(
        turning=changed("uav.turning_energy", False),
        blockage=changed("radio.environment", "none"),
        latency_price=changed("task.latency_price_j_per_s", 0),
        queue=queue,
        wait_price=queue and changed("task.wait_price_j_per_bit_s", 0),
        whole_tasks=changed("offload.whole_tasks", False),
        several_uavs=changed("uav.count", 1),
    )


def titles(keys: Iterable[str]) -> list[str]:
    """The heading of each score."""
    return [MEASURES[key].title for key in keys]


def cell(score: Score, key: str) -> Cell:
    """One score with its interval."""
    form = MEASURES[key].form
    return Cell(form(getattr(score, key)), wording.span(score.intervals.get(key), form))


def explanation(keys: Iterable[str]) -> str:
    """What the scores among `keys` are, where their heading does not say it."""
    meanings = {
        "wtec_j": "Weighted energy: computing, radio and flight energy.",
        "penalty_j": "Penalty: the price of missed bits, and any price of latency, waiting or UAVs "
        "that are too close.",
        "tccd_s": "TCCD: the paper's total computing and communication delay, which leaves out "
        "local computing.",
        "delay_s": "Total delay: the longer of offloading at full power and local computing at "
        "top speed, summed over all tasks. Waiting and missed bits add no delay.",
        "latency_s": "Latency: from a bit's arrival to its end, over all served bits.",
        "backlog_bits": "Backlog: the bits that wait after a slot, on average. Bits that pass "
        "their deadline are missed.",
        "blocked_share": "Blocked: the share of time in which a vehicle's link is blocked.",
        "turning_j": "Turns: the part of the flight energy that turning takes.",
        "partial_saving_j": "Partial saving: the oracle and the baselines send each task whole to "
        "one route, and dividing tasks would have saved the oracle this much on the policy's path.",
        "path_loss_j": "Paths: what the policy's paths would cost with the oracle's association "
        "and splits, above the planner's cost.",
        "association_loss_j": "Association: what its choice of a UAV for each vehicle adds.",
        "split_loss_j": "Splits: what its offloading decisions add to that.",
        "handovers": "Handovers: how often a vehicle changes its UAV, over all vehicles.",
    }
    return " ".join(meanings[key] for key in keys if key in meanings)
