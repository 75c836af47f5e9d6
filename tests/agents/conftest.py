"""Tiny runs, made in this process unless a test is about processes."""

import subprocess
import sys
import time

import pytest

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.runs.folders import Job, create_run
from uavmec_agents.training.session import train
from uavmec_gym.cli.main import main
from uavmec_gym.scenario import load_scenario

COMMON = {"steps": 40, "envs": 4, "validation_episodes": 2, "width": 8}
OFF_POLICY = {"buffer_size": 48, "learning_starts": 8, "batch_size": 8}
TINY = {
    "ppo": COMMON | {"n_steps": 5, "batch_size": 10, "n_epochs": 2, "imitation_episodes": 2},
    "a2c": COMMON | {"n_steps": 5, "imitation_episodes": 2},
    "sac": COMMON | OFF_POLICY,
    "td3": COMMON | OFF_POLICY,
    "ddpg": COMMON | OFF_POLICY,
    # Its choices change only after large updates.
    "dqn": COMMON | OFF_POLICY | {"learning_rate": 0.1},
}
SHORT = {"time.slots": 5}
PATIENCE_S = 600


def _new_run(folder, algo="ppo", scenario="highway", control=None, seed=0, imitate=None, **hyper):
    scenario, control = (
        load_scenario(scenario, SHORT),
        control or ("binary" if algo == "dqn" else "joint"),
    )
    settings = load_hyperparameters(algo, TINY[algo] | hyper, scenario.uav.count)
    job = Job(algo, scenario, control, seed, settings, imitate)
    return create_run(folder, job, "uavmec train").path


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["uavmec"])


@pytest.fixture
def new_run():
    """Make a run that has taken no step."""
    return _new_run


@pytest.fixture
def no_plot(monkeypatch):
    """The plot takes longer than a tiny run."""
    monkeypatch.setattr("uavmec_agents.training.session.plot_curve", lambda *_: None)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A finished run of an algorithm. Tests copy it before they change it."""
    root = tmp_path_factory.mktemp("finished")

    def get(algo):
        if not (root / algo).exists():
            train(_new_run(root / algo, algo), quiet=True)
        return root / algo

    return get


@pytest.fixture
def tiny_flags():
    """The options that make a run tiny."""

    def flags(algo):
        hyper = [f"--hyper={key}={value}" for key, value in TINY[algo].items()]
        return [f"--algo={algo}", "--set=time.slots=5", *hyper]

    return flags


@pytest.fixture
def uavmec(capsys):
    """Run a command in this process. Gives its status, stdout and stderr."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def spawn():
    """Start a command as a process, which does not outlive the test."""
    started = []

    def start(*arguments, **options):
        line = [sys.executable, "-m", "uavmec_gym", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(line, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    """Wait for a condition that a live process will bring about."""

    def wait(condition, process=None):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert process is None or process.poll() is None, process.communicate()
            assert time.monotonic() < deadline_s
            time.sleep(0.02)

    return wait
