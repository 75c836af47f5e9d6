"""What a user asks to train, in the words of `uavmec train`, and the run that comes of it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.runs import Run, read_run
from uavmec_agents.runs.folders import Job, create_run
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.folders import folder_name, fresh_folder
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import warn_of_idle_keys
from uavmec_gym.scenario.loading import parse_overrides, parse_value
from uavmec_gym.shell import shell_line
from uavmec_gym.tasks import control_for, find_task


@dataclass(frozen=True)
class Order:
    """The options of one training. None was not given."""

    assignments: Sequence[str]
    hyper: Mapping[str, Any]
    control: str | None
    imitate: str | None
    threads: int | None
    algo: str | None = None
    source: str | None = None
    seed: int | None = None

    def scenario(self, default: ScenarioLike = "highway") -> Scenario:
        """The scenario, after the assignments."""
        return load_scenario(self.source or default, parse_overrides(self.assignments))

    def job(self) -> Job:
        """The job of a new run."""
        algo, control = self.algo or "ppo", control_for(self.source, self.control)
        scenario, seed = self.scenario(), self.seed or 0
        settings = load_hyperparameters(algo, self.hyper, scenario.uav.count)
        return Job(algo, scenario, control, seed, settings, self.imitate, self.threads or 1)

    def create(self, job: Job, folder: Path | None) -> Run:
        """Make the run of `job`. It stores the command that makes it again."""
        options = [
            ("--algo", job.algo),
            ("--scenario", self.source or "highway"),
            *(("--set", assignment) for assignment in self.assignments),
            ("--control", None if job.control == control_for(self.source) else job.control),
            ("--steps", job.hyperparameters.steps),
            ("--seed", job.seed),
            *(("--hyper", f"{key}={value}") for key, value in self.hyper.items() if key != "steps"),
            ("--imitate", job.imitate),
            ("--threads", None if job.threads == 1 else job.threads),
        ]
        words = itertools.chain.from_iterable(pair for pair in options if pair[1] is not None)
        usual = Path("runs", f"{job.algo}-{folder_name(job.scenario.name)}-seed{job.seed}")
        return create_run(folder or fresh_folder(usual), job, shell_line("uavmec", "train", *words))

    def open(self, out: Path | None, resume: Path | None) -> Run:
        """A new run, or the one to resume. The first command may be given again, but no other."""
        if resume is None:
            job = self.job()
            warn_of_idle_keys(job.scenario, parse_overrides(self.assignments))
            return self.create(job, out)
        run = read_run(resume)
        if out is not None and out.resolve() != resume.resolve():
            raise UavMecError("a resumed run stays in its folder; leave out --out")
        asked = Job(
            run.algo,
            self.scenario(run.scenario),
            self.control or (find_task(self.source) or run).control,
            run.seed if self.seed is None else self.seed,
            load_hyperparameters(run.algo, dict(run.hyperparameters) | dict(self.hyper)),
            self.imitate or run.facts.imitate,
        )
        differences = asked.differences(run)
        if self.algo not in (None, run.algo):
            differences.insert(0, f"algo = {run.algo}, not {self.algo}")
        if differences:
            raise UavMecError(
                f"{resume} has {'; '.join(differences)}. A run keeps its settings: give --resume "
                "alone, or leave it out to start a new run"
            )
        return run


def parse_hyper(assignments: Iterable[str] | None, steps: str | None) -> dict[str, Any]:
    """What `--hyper` and `--steps` ask for."""
    changes = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals:
            raise UavMecError(f"--hyper {assignment}: expected KEY=VALUE, such as gamma=0.95")
        changes[key.strip().lower()] = _value(text)
    return changes if steps is None else changes | {"steps": _value(steps)}


def _value(text: str) -> Any:
    """TOML, or what a Python user would type: True, or .5."""
    value = parse_value(text.lower())
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return text
