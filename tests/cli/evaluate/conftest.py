import sys

import pytest

from uavmec_agents import runs
from uavmec_gym import load_scenario
from uavmec_gym.cli.main import main
from uavmec_gym.evaluation.storage import load_results
from uavmec_gym.experiments import evaluating

POLICIES = """
import signal
import numpy as np

def ctrl_c(observation):
    signal.raise_signal(signal.SIGINT)

def killed(observation):
    signal.raise_signal(signal.SIGTERM)

def still(observation):
    print("chatter")
    return np.zeros(3 + 2 * 3)

def broken(observation):
    return 1 / 0

class Steady:
    control = "motion"

    def predict(self, observation, deterministic):
        return np.array([0.4, 0.0, 0.0]), None

class Needy(Steady):
    def __init__(self, weights):
        pass

number = 3
"""


@pytest.fixture(scope="session")
def plan_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("plans")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch, plan_cache):
    """A user's folder with a module of policies, in an install without shipped weights."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(plan_cache))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(runs, "pretrained_run", lambda scenario: None)
    (tmp_path / "mine.py").write_text(POLICIES)
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def no_figures(monkeypatch):
    """Saves the time of drawing, where only the scores matter."""
    monkeypatch.setattr(evaluating, "write_report", lambda folder: load_results(folder).summary)


@pytest.fixture(scope="session")
def short():
    return load_scenario("highway", {"time.slots": 5, "vehicles.count": 3})


@pytest.fixture
def uavmec(capsys):
    """Runs a command, and gives its exit status, stdout and stderr."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory, short):
    """A folder with two barely trained runs of one recipe, `0` and `1`."""
    from uavmec_agents.hyperparameters import load_hyperparameters
    from uavmec_agents.runs.folders import Job, create_run
    from uavmec_agents.training.session import train

    root = tmp_path_factory.mktemp("trained")
    settings = load_hyperparameters(
        "td3", {"steps": 20, "envs": 1, "validation_episodes": 1, "network": "mlp"}
    )
    for seed in range(2):
        job = Job("td3", short, "joint", seed, settings, None)
        create_run(root / str(seed), job, f"uavmec train --seed {seed}")
        train(root / str(seed), quiet=True)
    return root
