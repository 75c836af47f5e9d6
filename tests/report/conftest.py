import numpy as np
import pytest

import uavmec_gym
from uavmec_gym.evaluation.storage import load_results
from uavmec_gym.evaluation.summary import Origin, Training
from uavmec_gym.experiments import contest

MARKUP = '<img src=x onerror="document.title=1"></table> $x_{$ | \\input{a} & 路\x1b[2J' + "w" * 60
RUNS = ["=1+1", "_run", "'quoted',\r\nname"]


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A results folder with a group of seeds, a failure, and markup wherever a user writes."""

    def as_run(self, entry, enter=contest.Contest.enter):
        enter(self, entry)
        if entry.name in RUNS:
            seed = RUNS.index(entry.name)
            training = Training(algo="ppo", seed=seed, recipe=MARKUP, steps=9, command=MARKUP)
            self._origins[entry.name] = Origin(description=MARKUP, training=training)
            values = np.array([100.0, np.nan, 1.0 + seed])
            self._curves[entry.name] = dict.fromkeys(contest.CURVE_KEYS, values)

    def fails(observation):
        raise RuntimeError(MARKUP)

    policies = {name: lambda _, x=x: np.full(9, -x / 4) for x, name in enumerate([MARKUP, *RUNS])}
    policies |= {f"bad {MARKUP}": fails, "hover": "hover", "local-only": "local-only"}
    overrides = {"time.slots": 5, "vehicles.count": 3, "name": MARKUP, "description": MARKUP}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UAVMEC_CACHE_DIR", str(tmp_path_factory.mktemp("plans")))
        patch.setattr(contest.Contest, "enter", as_run)
        out = tmp_path_factory.mktemp("report")
        return uavmec_gym.evaluate(policies, overrides=overrides, episodes=3, out=out).folder


@pytest.fixture(scope="session")
def summary(report):
    return load_results(report).summary
