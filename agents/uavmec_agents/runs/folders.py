"""Make run folders, and keep two processes from writing one."""

import importlib.metadata
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import filelock
from pydantic import ValidationError

from uavmec_agents.hyperparameters import Hyperparameters, OffPolicy, OnPolicy, describe_problems
from uavmec_agents.runs import (
    BEST_FILE,
    CURVE_FILE,
    FACTS_FILE,
    SCENARIO_FILE,
    START_FILE,
    TEACHERS,
    TRACE_FOLDER,
    Run,
    RunFacts,
    is_run,
    read_run,
)
from uavmec_agents.runs.identity import scenario_sha256, with_trace
from uavmec_agents.runs.loading import read_weights
from uavmec_agents.runs.tensor_files import write_arrays
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.envs.simulation import MAX_BATCH_BYTES, Simulation
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.files.atomic import check_writable, replacing, write_atomic
from uavmec_gym.scenario import Scenario, scenario_toml
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS
from uavmec_gym.traffic.traces.reading import trace_files
from uavmec_gym.version import __version__

_LOCK_FILE = ".lock"
# Marks a folder that was empty when we began to fill it, so all that it holds is ours.
_UNBORN_FILE = ".starting"
_CHOICES = ("algo", "seed", "control", "imitate")
_LIBRARIES = ("stable-baselines3", "torch", "gymnasium", "numpy", "numba")


@dataclass(frozen=True)
class Job:
    """What to train. Making one checks it, so that bad input leaves no folder behind."""

    algo: str
    scenario: Scenario
    control: str
    seed: int
    hyperparameters: Hyperparameters
    imitate: str | None = None
    threads: int = 1
    start: Run | None = None

    def __post_init__(self) -> None:
        settings = self.hyperparameters
        if self.imitate is not None and self.imitate not in TEACHERS:
            raise UavMecError(f"--imitate {self.imitate}: {suggest(self.imitate, TEACHERS)}")
        if self.imitate and not isinstance(settings, OnPolicy):
            raise UavMecError(f"--imitate works with ppo and a2c, not with {self.algo}")
        if self.control == "binary" and self.algo != "dqn":
            raise UavMecError(
                f"{self.algo} needs continuous actions, and control='binary' has none; add "
                "--control joint, or use --algo dqn"
            )
        if self.control != "binary" and self.algo == "dqn":
            raise UavMecError(f"dqn cannot act in control='{self.control}'; add --control binary")
        if self.scenario.uav.count > 1 and isinstance(settings, OffPolicy) and settings.fleet:
            raise UavMecError(
                f"{self.algo}'s fleet network is for one UAV; use ppo, or add --hyper network=mlp"
            )
        if self.scenario.uav.count > 1 and self.imitate:
            raise UavMecError("--imitate is for one UAV; leave it out, or set uav.count=1")
        if self.scenario.uav.count > 1 and self.algo == "a2c" and self.control != "motion":
            raise UavMecError("a2c cannot learn an association; use ppo, or add --control motion")
        if not settings.steps and not self.imitate:
            raise UavMecError("0 steps would train nothing; give more, or add --imitate")
        if self.start is not None:
            self._check_start(self.start)
        check_sizes(self.scenario, self.control, settings)
        self.facts("")
        draw_episode(self.scenario, VALIDATION_SEEDS[0])

    def _check_start(self, run: Run) -> None:
        read_weights(run)
        own, theirs = self.hyperparameters, run.hyperparameters
        if own.width != theirs.width or own.fleet != theirs.fleet:
            raise UavMecError(
                f"--from {run.path}: a run keeps the network that it starts from; leave out "
                "--hyper width and --hyper network, and use ppo for several UAVs"
            )
        if "dqn" in (self.algo, run.algo) and self.algo != run.algo:
            raise UavMecError(f"--from {run.path}: dqn and other algorithms share no weights")
        same = layout_of(self.scenario, self.control) == layout_of(run.scenario, run.control)
        if not own.fleet and not (same and self.algo == run.algo):
            raise UavMecError(
                f"--from {run.path}: its network fits only {run.algo} with the same observations "
                "and actions; keep its algorithm, control and vehicles.count, or leave out --from"
            )

    def facts(self, command: str) -> RunFacts:
        """The run.json of this job before its first step."""
        versions = {"uavmec-gym": __version__, "python": platform.python_version()}
        asked = {key: getattr(self, key) for key in (*_CHOICES, "threads")}
        try:
            return RunFacts(
                **asked,
                start=None if self.start is None else self.start.recipe,
                hyperparameters=dict(self.hyperparameters),
                scenario_sha256=scenario_sha256(self.scenario),
                layout=layout_of(self.scenario, self.control).to_dict(),
                command=command,
                created=datetime.now(UTC).isoformat(timespec="seconds"),
                versions=versions | {n: importlib.metadata.version(n) for n in _LIBRARIES},
            )
        except ValidationError as error:
            raise UavMecError(describe_problems(error)) from None

    def differences(self, run: Run) -> list[str]:
        """Each way in which `run` is not this job, in words."""
        # Not the digest in run.json, which another release may have worked out differently.
        same = scenario_sha256(self.scenario) == scenario_sha256(run.scenario)
        wanted = {key: getattr(self, key) for key in _CHOICES} | dict(self.hyperparameters)
        stored = dict(run.facts) | dict(run.hyperparameters)
        return ["another scenario"] * (not same) + [
            f"{key} = {stored[key]}, not {value}"
            for key, value in wanted.items()
            if stored.get(key, value) != value
        ]


def check_sizes(scenario: Scenario, control: str, settings: Hyperparameters) -> None:
    """Refuse at once what would not fit in memory."""
    layout = layout_of(scenario, control)
    floats = layout.observation_size + layout.action_size
    if isinstance(settings, OffPolicy):
        keys, stored = "buffer_size", 2 * settings.buffer_size
    else:
        assert isinstance(settings, OnPolicy)
        keys, stored = "envs or n_steps", settings.envs * settings.n_steps
    if 4 * floats * stored > MAX_BATCH_BYTES:
        raise UavMecError(
            f"the stored steps would take {4 * floats * stored / 2**30:.0f} GiB, above the limit "
            f"of {MAX_BATCH_BYTES // 2**30}; lower {keys} with --hyper"
        )
    Simulation(scenario, control, max(settings.envs, settings.validation_episodes))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of `folder`. The system frees the lock however the process ends."""
    # On Windows, filelock takes a protected folder for a lock that is held.
    check_writable(folder)
    lock = filelock.FileLock(folder / _LOCK_FILE, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise UavMecError(
            f"another process is writing {folder}; wait for it, or stop it first"
        ) from None
    try:
        yield
    finally:
        lock.release()


def create_run(folder: Path, job: Job, command: str) -> Run:
    """Write a run that has taken no step yet, into a new or empty folder."""
    with _filling(folder):
        _write_scenario(folder, job.scenario)
        if start := job.start:
            layout = layout_of(start.scenario, start.control).to_dict()
            write_arrays(folder / START_FILE, read_weights(start), {"layout": layout})
        write_facts(folder, job.facts(command))
    return read_run(folder)


def copy_slim(run: Run, folder: Path) -> None:
    """Copy what loading and reports need, without what only `--resume` needs."""
    read_weights(run)
    with _filling(folder):
        _write_scenario(folder, run.scenario)
        for name in (CURVE_FILE, BEST_FILE):
            if (run.path / name).is_file():
                _copy(run.path / name, folder / name)
        write_facts(folder, run.facts)
    (folder / _LOCK_FILE).unlink(missing_ok=True)


def write_facts(folder: Path, facts: RunFacts) -> None:
    """Replace run.json."""
    write_atomic(folder / FACTS_FILE, facts.model_dump_json(indent=2) + "\n")


def remove_partial_files(folder: Path) -> None:
    """Delete the halves of files that a killed process left. The caller holds the lock."""
    for file in folder.glob(".partial-*"):
        file.unlink(missing_ok=True)
    (folder / _UNBORN_FILE).unlink(missing_ok=True)


@contextmanager
def _filling(folder: Path) -> Iterator[None]:
    _require_unused(folder)
    try:
        with locked(folder):
            _require_unused(folder)
            (folder / _UNBORN_FILE).touch()
            yield
            remove_partial_files(folder)
    except OSError as error:
        raise UavMecError(
            f"cannot write a run in {folder}: {error.strerror or error}; mend that and give the "
            "command again, or choose another --out"
        ) from None


def _require_unused(folder: Path) -> None:
    if is_run(folder):
        raise UavMecError(
            f"{folder} already holds a run, and a run is never overwritten; choose another --out, "
            f"or go on with it by `uavmec train --resume {folder}`"
        )
    if folder.exists() and not folder.is_dir():
        raise UavMecError(f"{folder} is a file; give --out a new or empty folder")
    names = {file.name for file in folder.glob("*")} - {_LOCK_FILE, "lost+found"}
    if names and _UNBORN_FILE not in names:
        raise UavMecError(f"{folder} holds other files; give --out a new or empty folder")


def _write_scenario(folder: Path, scenario: Scenario) -> None:
    """The run gets its own copy of a trace, so that it can be moved."""
    if scenario.traffic.file:
        trace = Path(scenario.traffic.file)
        for file in trace_files(trace):
            _copy(file, folder / TRACE_FOLDER / file.relative_to(trace.parent))
        scenario = with_trace(scenario, f"{TRACE_FOLDER}/{trace.name}")
    write_atomic(folder / SCENARIO_FILE, scenario_toml(scenario))


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)
