"""What a user asks to train, in the words of `uavmec train`, and the run that comes of it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.runs import Run, named_run, read_run
from uavmec_agents.runs.folders import Job, create_run
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.folders import folder_name, fresh_folder
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import warn_of_idle_keys
from uavmec_gym.scenario.loading import parse_overrides, parse_value
from uavmec_gym.shell import shell_line
from uavmec_gym.tasks import control_for, find_task

# A run that starts from trained weights has this share of the usual learning rate. PPO can take
# more, since it shortens the steps of its splits.
_FINE_TUNING_SHARE, _PPO_SHARE = 0.25, 0.5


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
    start: str | None = None

    @property
    def _usual_source(self) -> str:
        return "binary" if self.algo == "dqn" else "highway"

    def scenario(self, default: ScenarioLike = "highway") -> Scenario:
        """The scenario, after the assignments."""
        return load_scenario(self.source or default, parse_overrides(self.assignments))

    def job(self) -> Job:
        """The job of a new run."""
        if self.start is not None:
            return self._job_from(named_run(self.start, self.scenario()))
        algo, seed = self.algo or "ppo", self.seed or 0
        control = control_for(self.source, self.control or ("binary" if algo == "dqn" else None))
        scenario = self.scenario(self._usual_source)
        settings = load_hyperparameters(algo, self.hyper, scenario.uav.count)
        return Job(algo, scenario, control, seed, settings, self.imitate, self.threads or 1)

    def _job_from(self, run: Run) -> Job:
        """What is not given is as in `run`, but for the hyperparameters that shape no network."""
        algo, scenario = self.algo or run.algo, self.scenario(run.scenario)
        control = self.control or (find_task(self.source) or run).control
        usual = load_hyperparameters(algo, uavs=scenario.uav.count)
        kept = {"width": run.hyperparameters.width}
        share = _PPO_SHARE if algo == "ppo" else _FINE_TUNING_SHARE
        tuned: dict[str, Any] = kept | {"learning_rate": share * usual.learning_rate}
        if hasattr(usual, "network"):
            tuned["network"] = "fleet" if run.hyperparameters.fleet else "mlp"
        settings = load_hyperparameters(algo, tuned | dict(self.hyper), scenario.uav.count)
        seed, threads = self.seed or 0, self.threads or 1
        return Job(algo, scenario, control, seed, settings, self.imitate, threads, run)

    def create(self, job: Job, folder: Path | None) -> Run:
        """Make the run of `job`. It stores the command that makes it again."""
        options = [
            ("--algo", job.algo),
            ("--from", self.start),
            ("--scenario", self.source or (None if self.start else self._usual_source)),
            *(("--set", assignment) for assignment in self.assignments),
            (
                "--control",
                None if job.control == control_for(self.source) and not self.start else job.control,
            ),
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
        if self.start is not None and run.facts.start is None:
            differences.append("no --from")
        if differences:
            raise UavMecError(
                f"{resume} has {'; '.join(differences)}. A run keeps its settings: give --resume "
                "alone, or leave it out to start a new run. --from takes over its weights"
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
