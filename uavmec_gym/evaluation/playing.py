"""Play a policy on seeded episodes, through `env.step`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.envs.state import LEDGER_KEYS
from uavmec_gym.envs.view import latencies_s, simulation_of
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import metrics
from uavmec_gym.evaluation.player import Player
from uavmec_gym.evaluation.policy import Policy, call_hook, check_policy, control_of
from uavmec_gym.scenario import ScenarioLike
from uavmec_gym.tasks import control_for
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import FloatArray, Records

TOTAL_KEYS = (*LEDGER_KEYS, "return", "decision_s", "wtec_j", "penalty_j", "latency_p95_s")
SPLIT_KEYS = ("local_bits", "uav_bits", "grsu_bits", "missed_bits")
# These describe a state, so an episode has their mean over its slots and not their sum.
STATE_KEYS = ("blocked_share", "backlog_bits")
FLIGHT_KEYS = ("time_s", "x_m", "y_m", "altitude_m", "speed_mps")
SLOT_KEYS = (
    *FLIGHT_KEYS,
    *SPLIT_KEYS,
    *(f"oracle_{key}" for key in SPLIT_KEYS),
    *STATE_KEYS,
)
# A plot shows no more than this, and a long episode's record stays small.
_MOST_RECORDED_SLOTS = 200


@dataclass(frozen=True)
class Played:
    """One policy's episodes.

    Attributes:
        seeds: the episodes, in order.
        control: the mode it played in.
        totals: `TOTAL_KEYS`, each (episodes,). A key of `info` is summed over the episode, but
            `STATE_KEYS` are means over slots, `latency_s` is the mean over served bits, and
            `oracle_cost_j` is the whole episode's optimum. `decision_s` is per slot.
        slots: (episodes, recorded slots, `SLOT_KEYS`), if they were recorded, with the first UAV.
        latency_p95_s: over the served bits of all episodes.
        warnings: why these may not be the policy's true scores.
        flights: (episodes, recorded slots, UAVs, `FLIGHT_KEYS`), if they were recorded.
    """

    seeds: tuple[int, ...]
    control: str
    totals: dict[str, FloatArray]
    slots: FloatArray | None = None
    latency_p95_s: float = math.nan
    warnings: tuple[str, ...] = ()
    flights: FloatArray | None = None

    @property
    def cost_j(self) -> float:
        """The mean cost of an episode."""
        return float(self.totals["cost_j"].mean())

    @property
    def split_gap(self) -> float | None:
        """The cost of the tasks over the oracle's on the same path, minus 1; None if that is 0."""
        return metrics.defined(metrics.split_gap(metrics.means(self.totals)))

    @property
    def missed_share(self) -> float:
        """The share of all task bits that were not served."""
        return float(metrics.missed_share(metrics.means(self.totals)))


def recorded_slots(slots: int) -> range:
    """The slots of an episode that are recorded for plots."""
    return range(0, slots, math.ceil(slots / _MOST_RECORDED_SLOTS))


def play(
    policy: Policy,
    scenario: ScenarioLike,
    seeds: Iterable[int],
    control: str | None = None,
    traffic: TrafficModel | None = None,
    *,
    record: bool = False,
    on_episode: Callable[[], object] | None = None,
) -> Played:
    """Play the episode of each seed, in the policy's own mode, or else `control`, or the task's.

    `record` keeps the path and splits of each slot. `on_episode` is called after each episode.
    """
    check_policy(policy)
    seeds = tuple(map(int, seeds))
    if not seeds:
        raise UavMecError("there is no episode to play; give at least one seed")
    env = UavMecEnv(scenario, control_of(policy, control_for(scenario, control)), traffic=traffic)
    player = Player(policy, env)
    recorded = recorded_slots(env.scenario.time.slots) if record else range(0)
    totals = np.empty((len(TOTAL_KEYS), len(seeds)))
    slots, latencies = np.empty((len(seeds), len(recorded), len(SLOT_KEYS))), []
    flights = np.empty((len(seeds), len(recorded), env.layout.uavs, len(FLIGHT_KEYS)))
    call_hook(policy, "prepare", seeds)
    for episode, seed in enumerate(seeds):
        account = _Account(env)
        try:
            own = account.totals(player.play(seed, account.step))
        except Exception as error:
            error.add_note(f"in the episode with seed {seed}")
            raise
        totals[:, episode] = [own[key] for key in TOTAL_KEYS]
        latencies.append(account.latencies())
        if record:
            flown = account.flights()
            slots[episode], flights[episode] = account.slots(flown)[recorded], flown[recorded]
        if on_episode is not None:
            on_episode()
    return Played(
        seeds,
        env.view.control,
        dict(zip(TOTAL_KEYS, totals, strict=True)),
        slots if record else None,
        metrics.latency_p95_s(*np.concatenate(latencies, axis=1)),
        tuple(player.warnings),
        flights if record else None,
    )


class _Account:
    """What the inner env gave in one episode, before any wrapper could change it.

    A step only copies the env's rows, since working on them there would take longer than the step.
    """

    def __init__(self, env: UavMecEnv) -> None:
        self._env, self._simulation = env, simulation_of(env.view)
        batch, self._rewards = self._simulation.batch, list[float]()
        kept = batch.ledgers, batch.served_bits, batch.allocations, batch.oracle_allocations
        logs: list[Records] = [
            np.empty((env.scenario.time.slots, *a.shape[1:]), a.dtype) for a in kept
        ]
        self._ledgers, self._served_bits, self._allocations, self._oracle = logs
        self._copies = [
            (rows.view(float).ravel(), log.view(float).reshape(len(log), -1))
            for rows, log in zip(kept, logs, strict=True)
        ]

    def step(self, action: Any) -> tuple[Any, ...]:
        answer, slot = self._env.step(action), len(self._rewards)
        for row, log in self._copies:
            log[slot] = row
        self._rewards.append(answer[1])
        return answer

    def latencies(self) -> FloatArray:
        """(2, parts): the latency of each part of a task that was served, and its bits."""
        bits = self._served_bits
        latency_s = latencies_s(self._env.scenario, self._allocations, bits)
        return np.array([latency_s[bits > 0], bits[bits > 0]])

    def flights(self) -> FloatArray:
        """(slots, UAVs, `FLIGHT_KEYS`). The speed is horizontal."""
        flights = self._simulation.batch.flights[0]
        time_s = np.indices(flights.shape)[0] * self._env.scenario.time.slot_s
        speed_mps = np.hypot(flights["velocity_mps"][..., 0], flights["velocity_mps"][..., 1])
        return np.dstack([time_s, flights["position_m"], speed_mps])

    def slots(self, flights: FloatArray) -> FloatArray:
        """(slots, `SLOT_KEYS`), with the first UAV of `flights`."""
        return np.column_stack(
            [
                flights[:, 0],
                *(self._ledgers[key] for key in SPLIT_KEYS),
                *(self._oracle[key].sum(axis=1) for key in SPLIT_KEYS),
                *(self._ledgers[key] for key in STATE_KEYS),
            ]
        )

    def totals(self, decision_s: float) -> dict[str, Any]:
        by_slot = {key: self._ledgers[key] for key in LEDGER_KEYS}
        totals = {key: column.sum() for key, column in by_slot.items()}
        totals |= {key: by_slot[key].mean() for key in STATE_KEYS}
        bits = metrics.served_bits(by_slot)
        return totals | {
            "return": np.sum(self._rewards),
            "oracle_cost_j": self._env.view.optimum_j(),
            "latency_s": metrics.latency_s(by_slot["latency_s"] @ bits, bits.sum()),
            "decision_s": decision_s / len(self._rewards),
            "wtec_j": totals["mec_j"] + totals["flight_j"],
            "penalty_j": metrics.penalty_j(totals),
            "latency_p95_s": metrics.latency_p95_s(*self.latencies()),
        }
