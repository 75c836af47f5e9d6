"""`uavmec_gym.evaluate`."""

import numbers
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavmec_agents.training.stopping import Stopped, catching_signals
from uavmec_gym.envs.layout import check_control
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import storage
from uavmec_gym.evaluation.summary import Summary
from uavmec_gym.experiments import lineup
from uavmec_gym.experiments.contest import Contest
from uavmec_gym.experiments.repeating import reproducing_command
from uavmec_gym.files.atomic import check_writable
from uavmec_gym.report import write_report
from uavmec_gym.report.tables import terminal_text
from uavmec_gym.report.wording import one_line
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import warn_of_idle_keys
from uavmec_gym.traffic.seeds import TEST_SEEDS
from uavmec_gym.traffic.tracks import TrafficModel

REPORTS = Path("reports")


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The folder that holds the report, and its `summary.json`. It prints as the table."""

    folder: Path
    summary: dict[str, Any]

    def __repr__(self) -> str:
        table = terminal_text(Summary.model_validate(self.summary))
        return f"{table}\n\nReport: {self.folder / storage.REPORT_FILE}"


class Interrupted(Stopped):
    """A signal ended an evaluation. `evaluation` has the policies that had finished."""

    def __init__(self, number: int, evaluation: Evaluation) -> None:
        super().__init__(number)
        self.evaluation = evaluation

    def __str__(self) -> str:
        return f"what had finished is in {self.evaluation.folder}"


def evaluate(
    policy: Any = None,
    scenario: ScenarioLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    episodes: int = 100,
    first_seed: int = TEST_SEEDS.start,
    control: str = "joint",
    baselines: bool = True,
    traffic: TrafficModel | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Evaluation:
    """Play policies beside the baselines on the same episodes, and write the report.

    A policy that fails is listed in `summary["failures"]`, and the others' results are kept.
    Ctrl-C and SIGTERM write the report of those that had finished, and raise `KeyboardInterrupt`.

    Args:
        policy: a function from observation to action, an object with `predict`, a built-in name,
            a run folder or "module:attribute"; or a list of these, or a mapping from names to
            them. None: the newest run under runs/, and `pretrained`.
        scenario: None for the first run's scenario, or else `highway`.
        overrides: dotted keys of the scenario to change.
        episodes: how many to play, with consecutive seeds from `first_seed`.
        control: the mode of each policy that has no `control` of its own.
        baselines: add the default baselines, if none is named. The planner always plays.
        traffic: a traffic model in place of the scenario's.
        out: a folder that holds no report. None: a new one under reports/.
        progress: show progress on stderr.
    """
    seeds = _seeds(first_seed, episodes)
    check_control(control)
    if traffic is not None and not callable(traffic):
        raise UavMecError("traffic must be a function (scenario, rng) -> Tracks")
    named = lineup.named_entries(policy)
    entries = named or lineup.newest_entries()
    settings = load_scenario(
        lineup.scenario_of(entries) if scenario is None else scenario, overrides
    )
    if traffic is None:
        warn_of_idle_keys(settings, overrides or ())
    if not named:
        entries += lineup.shipped_entries(settings)
    with _claimed_folder(out, settings) as folder, catching_signals() as request:
        contest = Contest(settings, seeds, control, traffic, progress)
        for entry in entries:
            contest.enter(entry)
        if named and not contest.waiting:
            raise _all_failed(contest)
        for entry in lineup.opponents(entries, baselines):
            contest.enter(entry)
        try:
            contest.play_all()
        except KeyboardInterrupt:
            if not contest.played:
                raise
            request.number = request.number or signal.SIGINT
            contest.stop()
        request.patient = True
        if not contest.played:
            raise _all_failed(contest)
        if storage.taken_name(folder):
            print(f"warning: {folder} got another report meanwhile; it is kept", file=sys.stderr)
            folder = storage.new_folder(folder, settings)
        saved_scenario, own_traffic = folder / storage.SCENARIO_FILE, traffic is not None
        results = contest.results(
            reproducing_command(
                entries, settings, saved_scenario, seeds, control, baselines, own_traffic
            )
        )
        storage.save_results(results, settings, folder)
        evaluation = rebuild(folder)
    if request.number is not None:
        raise Interrupted(request.number, evaluation)
    return evaluation


def rebuild(folder: Path) -> Evaluation:
    """Make the report of a results folder from its saved tables."""
    return Evaluation(folder, write_report(folder).model_dump(mode="json"))


def _seeds(first_seed: int, episodes: int) -> range:
    limits = {"episodes": (episodes, 1, len(TEST_SEEDS)), "first_seed": (first_seed, 0, 2**62)}
    for name, (value, least, most) in limits.items():
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not whole or not least <= value <= most:
            raise UavMecError(f"{name} is a whole number from {least} to {most}, got {value!r}")
    return range(first_seed, first_seed + episodes)


@contextmanager
def _claimed_folder(out: str | os.PathLike[str] | None, scenario: Scenario) -> Iterator[Path]:
    """A folder that is known to be writable before the long work, and is not left behind empty."""
    folder, existed = REPORTS if out is None else Path(out).expanduser(), False
    try:
        if out is None:
            folder = storage.new_folder(REPORTS, scenario)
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


def _all_failed(contest: Contest) -> UavMecError:
    lines = (one_line(f"{name}: {cause}") for name, cause in contest.failures.items())
    return UavMecError("\n".join(lines))
