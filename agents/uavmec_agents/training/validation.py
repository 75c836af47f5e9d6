"""Score a policy on the validation episodes, in joules, against the oracle."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.state import LEDGER_KEYS
from uavmec_gym.evaluation import metrics
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS


class Validation(NamedTuple):
    """The mean cost of an episode, and two ratios of means. A gap to nothing is NaN."""

    cost_j: float
    split_gap: float
    missed_share: float


def validate(simulation: Simulation, act: Callable[[NDArray[np.float32]], Any]) -> Validation:
    """Play the first validation episodes, one in each env. `act` takes the whole batch."""
    batch, episodes = simulation.batch, len(simulation.all_envs)
    simulation.begin(dict(enumerate(VALIDATION_SEEDS[:episodes])))
    sums = np.zeros(len(LEDGER_KEYS))
    for _ in range(simulation.scenario.time.slots):
        simulation.step(act(batch.observations))
        sums += simulation.ledger_table.sum(axis=0)
    mean = dict(zip(LEDGER_KEYS, sums / episodes, strict=True))
    if simulation.batch.queues.shape[2] > 1:
        mean["oracle_cost_j"] = np.mean([simulation.optimum_j(env) for env in range(episodes)])
    return Validation(
        float(mean["cost_j"]), float(metrics.split_gap(mean)), float(metrics.missed_share(mean))
    )
