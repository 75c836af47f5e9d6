"""`uavmec_gym.evaluate` and `uavmec_gym.evaluate_tasks`."""

import dataclasses
import functools
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from uavmec_agents.training.stopping import StopRequest, catching_signals
from uavmec_gym.envs.layout import check_control
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import storage
from uavmec_gym.evaluation.curves import check_whole_numbers
from uavmec_gym.evaluation.results import Results
from uavmec_gym.evaluation.series import LATENCY_PRICES, TASK, SeriesResults
from uavmec_gym.experiments import cases, lineup, repeating
from uavmec_gym.experiments.cases import Case
from uavmec_gym.experiments.contest import Contest
from uavmec_gym.experiments.lineup import EVERY, Entry
from uavmec_gym.experiments.outcome import Evaluation, Interrupted
from uavmec_gym.experiments.repeating import Subject
from uavmec_gym.experiments.series import gather
from uavmec_gym.files.atomic import check_writable
from uavmec_gym.report import write_report
from uavmec_gym.report.wording import one_line, setting
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import idle_keys, warn_of_idle_keys
from uavmec_gym.scenario.loading import leaves
from uavmec_gym.tasks import control_for
from uavmec_gym.traffic.seeds import TEST_SEEDS
from uavmec_gym.traffic.tracks import TrafficModel

__all__ = ["Evaluation", "Interrupted", "evaluate", "evaluate_tasks", "rebuild"]

REPORTS = Path("reports")

Out: TypeAlias = str | os.PathLike[str] | Literal[False] | None


def evaluate(
    policy: Any = None,
    scenario: ScenarioLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    vary: str | Mapping[str, Iterable[Any]] | None = None,
    episodes: int = 100,
    first_seed: int = TEST_SEEDS.start,
    control: str | None = None,
    baselines: bool = True,
    traffic: TrafficModel | None = None,
    out: Out = None,
    progress: bool = True,
) -> Evaluation:
    """Play policies beside the baselines on the same episodes, and write the report.

    A policy that fails is listed in `summary["failures"]`, and the others' results are kept.
    Ctrl-C and SIGTERM write the report of those that had finished, and raise `KeyboardInterrupt`.

    Args:
        policy: a function from observation to action, an object with `predict`, a `Trained`, a
            `Team`, a built-in name, a run folder or "module:attribute"; or a list of these, or a
            mapping from labels to them. Under a label, a list holds the training seeds of one
            method, and a mapping holds a policy or such a list for each value of `vary`.
            None: the newest run under runs/, and `pretrained`.
        scenario: a scenario or a task's id. None for the first run's scenario, or else `highway`.
        overrides: dotted keys of the scenario to change.
        vary: one key and its values, as "task.bits=1e5:1e6:4" or {"task.bits": [1e5, 1e6]}.
        episodes: how many to play, with consecutive seeds from `first_seed`.
        control: the mode of each policy that has none of its own. None: the task's, or `joint`.
        baselines: add the default baselines, if none is named. The planner always plays.
        traffic: a traffic model in place of the scenario's.
        out: a folder that holds no report. None: a new one under reports/. False: write nothing.
        progress: show progress on stderr.
    """
    seeds = _seeds(first_seed, episodes)
    control = control_for(scenario, control)
    check_control(control)
    if traffic is not None and not callable(traffic):
        raise UavMecError("traffic must be a function (scenario, rng) -> Tracks")
    named = lineup.imported(lineup.named_entries(policy))
    entries = named or lineup.newest_entries()
    source = lineup.scenario_of(entries) if scenario is None else scenario
    overrides, base = overrides or {}, load_scenario(source, overrides)
    if scenario is None:
        lineup.warn_of_other_scenario(entries, base)
    if not named:
        entries += lineup.shipped_entries(base)
    if vary is None:
        key, vary_text, played = None, None, [cases.single_case(source, base, control, entries)]
    else:
        variation = cases.read_vary(source, overrides, vary)
        key, played = (
            variation.key,
            cases.varied_cases(source, overrides, variation, control, entries),
        )
        held = (dict(leaves(own.model_dump(mode="json")))[key] for own in variation.scenarios)
        vary_text = f"{key}={','.join(map(repeating.value_text, held))}"
    if traffic is None:
        _warn_of_idle_keys(played, [*overrides, *filter(None, [key])])
    subject = functools.partial(repeating.scenario_subject, base, control=control, vary=vary_text)
    job = _Job(played, key, base, entries, bool(named), subject, seeds, baselines, traffic)
    return _run(job, out, progress)


def evaluate_tasks(
    policy: Any = None,
    tasks: Iterable[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    episodes: int = 100,
    first_seed: int = TEST_SEEDS.start,
    baselines: bool = True,
    out: Out = None,
    progress: bool = True,
) -> Evaluation:
    """Score policies on every task, or on those whose ids are in `tasks`, into one table.

    The arguments are those of `evaluate`. Under a label, a mapping from ids holds the policy, or
    the list of training seeds, for each task. A policy that does not fit a task leaves a hole.
    """
    seeds = _seeds(first_seed, episodes)
    named = lineup.imported(lineup.named_entries(policy))
    entries = named or [*lineup.newest_entries(), *lineup.shipped_entries(load_scenario())]
    played = cases.task_cases(tasks, overrides or {}, entries)
    _warn_of_idle_keys(played, list(overrides or ()))
    changes = repeating.assignments(dict(leaves(overrides or {})))
    subject = Subject(changes, tasks=tuple(str(case.value) for case in played))
    job = _Job(played, TASK, None, entries, bool(named), lambda _: subject, seeds, baselines, None)
    return _run(job, out, progress)


def rebuild(folder: Path) -> Evaluation:
    """Make the report of a results folder from its saved tables."""
    return Evaluation(folder, write_report(folder).model_dump(mode="json"))


@dataclass(frozen=True)
class _Job:
    """`key` is what the cases differ in, if they are a series. `subject` takes the saved `base`."""

    cases: list[Case]
    key: str | None
    base: Scenario | None
    entries: list[Entry]
    named: bool
    subject: Callable[[Path], Subject]
    seeds: range
    baselines: bool
    traffic: TrafficModel | None

    def command(self, entries: list[Entry], subject: Subject) -> str:
        own_traffic = self.traffic is not None
        return repeating.reproducing_command(
            entries, subject, self.seeds, self.baselines, own_traffic
        )


def _run(job: _Job, out: Out, progress: bool) -> Evaluation:
    title = "tasks" if job.base is None else job.base.name
    with _claimed_folder(out, title) as folder, catching_signals() as request:
        contests = _play(job, progress, request)
        request.patient = True
        if folder and storage.taken_name(folder):
            print(f"warning: {folder} got another report meanwhile; it is kept", file=sys.stderr)
            folder = storage.new_folder(folder, title)
        results = _results(job, contests, folder or Path())
        if folder:
            storage.save_results(results, folder)
            write_report(folder)
    evaluation = Evaluation(folder, results.summary.model_dump(mode="json"), results)
    if request.number is not None:
        raise Interrupted(request.number, evaluation)
    return evaluation


def _play(job: _Job, progress: bool, request: StopRequest) -> list[Contest]:
    """Load the policies of every case first, so that a wrong name is known before the long work."""
    contests, said = [], set[str]()
    for case in job.cases:
        place = "" if job.key is None else setting(job.key, case.value)
        contests.append(contest := Contest(case, job.seeds, job.traffic, progress, place, said))
        for entry in case.entries:
            contest.enter(entry)
    if job.named and not any(contest.waiting for contest in contests):
        raise _all_failed(contests)
    finished = 0
    try:
        for case, contest in zip(job.cases, contests, strict=True):
            frontier = job.key in LATENCY_PRICES
            for entry in lineup.opponents(job.entries, case.scenario, job.baselines, frontier):
                contest.enter(entry)
            contest.play_all()
            finished += 1
    except KeyboardInterrupt:
        if not any(contest.played for contest in contests):
            raise
        request.number = request.number or signal.SIGINT
        for contest in contests[finished:]:
            contest.stop()
    if not any(contest.played for contest in contests):
        raise _all_failed(contests)
    return contests


def _results(job: _Job, contests: list[Contest], folder: Path) -> Results | SeriesResults:
    command = job.command(job.entries, job.subject(folder / storage.SCENARIO_FILE))
    if job.key is None:
        return contests[0].results(command)
    played = []
    for number, (case, contest) in enumerate(zip(job.cases, contests, strict=True), 1):
        saved = storage.point_folder(folder, number) / storage.SCENARIO_FILE
        entries = [dataclasses.replace(entry, at=EVERY) for entry in case.entries]
        own = job.command(entries, repeating.scenario_subject(case.scenario, saved, case.control))
        played.append((case, contest, contest.results(own) if contest.played else None))
    return gather(job.key, job.base, played, job.seeds, command)


def _seeds(first_seed: int, episodes: int) -> range:
    check_whole_numbers(
        {"episodes": (episodes, 1, len(TEST_SEEDS)), "first_seed": (first_seed, 0, 2**62)}
    )
    return range(first_seed, first_seed + episodes)


def _warn_of_idle_keys(played: list[Case], keys: list[str]) -> None:
    idle = [idle_keys(case.scenario, keys) for case in played]
    warn_of_idle_keys(played[0].scenario, [key for key in keys if all(key in own for own in idle)])


@contextmanager
def _claimed_folder(out: Out, title: str) -> Iterator[Path | None]:
    """A folder that is known to be writable before the long work, and is not left behind empty."""
    if out is False:
        yield None
        return
    if not isinstance(out, str | os.PathLike | None):
        raise UavMecError(f"out is a folder, None for a new one, or False for none; got {out!r}")
    folder, existed = REPORTS if out is None else Path(out).expanduser(), False
    try:
        if out is None:
            folder = storage.new_folder(REPORTS, title)
        else:
            existed = folder.exists()
            check_writable(folder)
    except OSError as error:
        raise UavMecError(
            f"cannot write a report in {folder} ({error.strerror}); choose another with --out"
        ) from None
    if taken := storage.taken_name(folder):
        raise UavMecError(
            f"{folder} already holds {taken}, and a report is never overwritten; choose another "
            "folder with --out, or remove this one"
        )
    try:
        yield folder
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()


def _all_failed(contests: list[Contest]) -> UavMecError:
    causes = (f"{name}: {cause}" for own in contests for name, cause in own.failures.items())
    return UavMecError("\n".join(dict.fromkeys(map(one_line, causes))))
