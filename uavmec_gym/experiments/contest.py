"""Play the entries of an evaluation one by one, keeping what each gives or why it failed."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from uavmec_agents import runs
from uavmec_agents.runs.family import outside_family
from uavmec_baselines import BASELINES, lower_bound_j
from uavmec_baselines.rehearsal import Rehearsed
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import metrics
from uavmec_gym.evaluation.curves import curve_columns
from uavmec_gym.evaluation.playing import Played, play
from uavmec_gym.evaluation.policy import Policy, bare, check_policy, is_sb3
from uavmec_gym.evaluation.results import (
    CURVE_KEYS,
    Results,
    ground_columns,
    shown_seeds,
    slot_columns,
    uav_columns,
)
from uavmec_gym.evaluation.scoring import Scorer
from uavmec_gym.evaluation.summary import GroupScore, Origin, PolicyScore, Summary, Training
from uavmec_gym.experiments.cases import Case
from uavmec_gym.experiments.lineup import PLANNER, Entry
from uavmec_gym.experiments.policies import PRETRAINED, describe_failure, resolve_policy, run_folder
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.report.wording import one_line
from uavmec_gym.scenario import Scenario
from uavmec_gym.tasks import control_for
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.seeds import TEST_SEEDS
from uavmec_gym.traffic.traces.summary import trace_warnings
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.version import __version__


class Contest:
    """Several policies on the same episodes.

    In a series, `place` tells the contests apart, and `said` keeps them from repeating a warning.
    """

    def __init__(
        self,
        case: Case,
        seeds: range,
        traffic: TrafficModel | None,
        progress: bool,
        place: str,
        said: set[str],
    ) -> None:
        self._scenario, self._control, self._task = case.scenario, case.control, case.task
        self._seeds, self._traffic, self._progress = seeds, traffic, progress
        self._place, self._said = f" with {place}" if place else "", said
        self._origins: dict[str, Origin] = {}
        self._curves: dict[str, metrics.Columns] = {}
        self.warnings: list[str] = []
        self._planner: str | None = None
        self.waiting: dict[str, Policy] = {}
        self.played: dict[str, Played] = {}
        self.failures = dict.fromkeys(case.lacking, "no policy was given for this")
        self._bounds_j = [math.nan] * len(seeds)
        self.interrupted = False
        # A fault of the traffic is nobody's failure: raise it before anyone plays.
        draw_episode(case.scenario, seeds[0], traffic)
        for text in [] if traffic else trace_warnings(case.scenario):
            self._warn(text)
        if seeds[0] not in TEST_SEEDS or seeds[-1] not in TEST_SEEDS:
            self._warn(
                f"Seeds {seeds[0]} to {seeds[-1]} are not all test seeds ({TEST_SEEDS[0]} to "
                f"{TEST_SEEDS[-1]}), so a policy may have been trained or tuned on these episodes."
            )

    def enter(self, entry: Entry) -> None:
        """Load a policy, so that a wrong name or a misfit is known before the long work."""
        with self._on_behalf_of(entry.name):
            if entry.text is None or entry.policy is not None:
                policy, origin = entry.policy, Origin(description=_describe(entry.policy))
                check_policy(policy)
            else:
                policy = resolve_policy(entry.text, self._scenario, self._traffic)
                origin = self._origin(entry.name, entry.text)
            self._take_curve(entry, policy)
            naming = {"labelled": entry.labelled, "group": entry.group}
            self._origins[entry.name] = origin.model_copy(update=naming)
            self._warn_of_mixed_seeds(entry.group)
            self.waiting[entry.name] = policy
            if entry.text == PLANNER:
                self._planner = entry.name

    def play_all(self) -> None:
        """Play every policy that was entered, and find the lower bound."""
        for name in self.failures:
            self._announce_failure(name)
        put_off: list[str] = []
        with ExitStack() as planning:
            for name, policy in self.waiting.items():
                # While other cores plan, this one plays the policies that need no plan.
                if isinstance(policy, Rehearsed) and (put_off or self._helped(name, planning)):
                    put_off.append(name)
                else:
                    self._play(name)
            if self.played or put_off:
                self._find_lower_bounds()
            for name in put_off:
                self._play(name)
        self.waiting = {}

    def _helped(self, name: str, planning: ExitStack) -> bool:
        """Whether this is the planner, and workers have begun on its plans."""
        policy: Any = self.waiting[name]
        try:
            return name == self._planner and planning.enter_context(policy.helped(self._seeds))
        except Exception as error:
            # The planner meets it again when it plays, and it is reported there.
            _raise_hidden_interrupt(error)
            return False

    def _play(self, name: str) -> None:
        number = len(self.played) + len(self.failures.keys() & self.waiting.keys()) + 1
        label = f"{number}/{len(self.waiting)} {one_line(name + self._place)}"
        terms = self._scenario, self._seeds, self._control, self._traffic
        with self._on_behalf_of(name), self._bar(label) as advance:
            self.played[name] = play(self.waiting[name], *terms, record=True, on_episode=advance)
        if name in self.failures:
            self._announce_failure(name)
        else:
            self._warn_of_terms(name)

    def stop(self) -> None:
        """Give up what has not finished, and keep the rest."""
        for name in self.waiting:
            if name not in self.played:
                self.failures.setdefault(name, "the evaluation was stopped before it finished")
        self.waiting, self.interrupted = {}, True
        self._warn("The evaluation was stopped early. It holds only what had finished by then.")

    def results(self, command: str) -> Results:
        """The scores and tables of those that played."""
        bounds_j, floor_j = self._bounds_j, flight_floor_j(self._scenario)
        planner = self._planner if self._planner in self.played else None
        played = {name: self.played[name] for name in self._origins if name in self.played}
        scorer = Scorer(played, self._origins, planner, floor_j)
        policies, groups = scorer.policies(), scorer.groups()
        focus = _focus(policies, groups, planner)
        summary = Summary(
            release=__version__,
            command=command,
            episodes=len(self._seeds),
            first_seed=self._seeds.start,
            floor_j=floor_j,
            lower_bound_j=metrics.defined(np.mean(bounds_j)),
            planner=planner,
            focus=focus,
            policies=policies,
            comparisons=scorer.comparisons(focus),
            groups=groups,
            failures=self.failures,
            warnings=self.warnings,
            interrupted=self.interrupted,
            scenario=self._scenario.model_dump(mode="json"),
        )
        common = {"seed": np.array(self._seeds), "lower_bound_j": np.array(bounds_j)}
        episodes = {name: self.played[name].totals | common for name in policies}
        slots: dict[tuple[str, int], metrics.Columns] = {}
        ground: dict[tuple[int, str], metrics.Columns] = {}
        uavs: dict[tuple[str, int, int], metrics.Columns] = {}
        for seed in shown_seeds(summary, episodes):
            for name in policies:
                slots[name, seed] = slot_columns(self.played[name], seed)
                uavs |= uav_columns(name, self.played[name], seed)
            ground |= ground_columns(draw_episode(self._scenario, seed, self._traffic))
        curves = {name: curve for name, curve in self._curves.items() if name in policies}
        return Results(summary, episodes, slots, ground, curves, uavs)

    def _warn_of_mixed_seeds(self, label: str | None) -> None:
        own = [origin.training for origin in self._origins.values() if origin.group == label]
        if label and len({training.recipe for training in own if training}) > 1:
            self._warn(
                f"The runs of {label} differ in more than their seed, but are scored as training "
                "seeds of one method. Give each method its own label, or use LABEL@VALUE."
            )

    def _warn_of_terms(self, name: str) -> None:
        played, origin = self.played[name], self._origins[name]
        for text in played.warnings:
            self._warn(f"{origin.group or name}: {text}.")
        if self._task and not origin.baseline and played.control != control_for(self._task):
            self._warn(
                f"{origin.group or name} plays with control={played.control}, and {self._task} has "
                f"{control_for(self._task)}. Its scores are not results on that task."
            )

    def _take_curve(self, entry: Entry, policy: Policy) -> None:
        given = (getattr(holder, "learning_curve", None) for holder in (policy, bare(policy)))
        source = next((own for own in (entry.curve, *given) if own is not None), None)
        try:
            if source is not None:
                self._curves[entry.name] = curve_columns(source)
        except (UavMecError, OSError) as error:
            self._warn(f"There is no learning curve for {entry.name}: {error}")

    def _origin(self, name: str, text: str) -> Origin:
        if text in BASELINES:
            return Origin(baseline=True, description=BASELINES[text])
        folder = run_folder(text, self._scenario)
        if folder is None:
            return Origin()
        run = runs.read_run(folder)
        method = "Guided training" if "training.guided" in run.command else run.algo.upper()
        description = f"{method}, seed {run.seed}, {run.steps_done:,} steps"
        if folder == runs.GENERALIST:
            description = f"The generalist, {run.steps_done:,} steps on random scenarios"
            if keys := outside_family(self._scenario):
                self._warn(
                    f"{name} is the generalist, and was not trained on these values of "
                    f"{', '.join(keys)}. It may do badly here; `uavmec train --from pretrained` "
                    "fits it to a scenario."
                )
        elif _comparable(run.scenario) != _comparable(self._scenario):
            other = "other settings of " * (run.scenario.name == self._scenario.name)
            description += f", trained on {other}{run.scenario.name}"
        try:
            if points := run.curve():
                self._curves[name] = {
                    key: np.array([getattr(point, key) for point in points]) for key in CURVE_KEYS
                }
        except UavMecError as error:
            self._warn(f"There is no learning curve for {name}: {error}")
        training = Training(
            algo=run.algo,
            seed=run.seed,
            recipe=run.recipe,
            steps=run.steps_done,
            command=run.command,
        )
        return Origin(
            description=description + ", unfinished" * (not run.finished), training=training
        )

    def _find_lower_bounds(self) -> None:
        bounds_j = []
        with self._bar(one_line(f"lower bound{self._place}")) as advance:
            try:
                for seed in self._seeds:
                    episode = draw_episode(self._scenario, seed, self._traffic)
                    bounds_j.append(lower_bound_j(self._scenario, episode))
                    advance()
            except Exception as error:
                _raise_hidden_interrupt(error)
                self._warn(f"There is no lower bound: {describe_failure(error)}")
            else:
                self._bounds_j = bounds_j

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
        if text not in self._said:
            self._said.add(text)
            tqdm.write(f"warning: {one_line(text)}", file=sys.stderr)

    @contextmanager
    def _on_behalf_of(self, name: str) -> Iterator[None]:
        """Record a failure and go on. What the policy prints stays out of the results on stdout."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            _raise_hidden_interrupt(error)
            self.failures[name] = describe_failure(error)

    def _announce_failure(self, name: str) -> None:
        tqdm.write(
            one_line(f"warning: {name} failed{self._place}: {self.failures[name]}"), file=sys.stderr
        )

    @contextmanager
    def _bar(self, label: str) -> Iterator[Callable[[], object]]:
        """A bar on a terminal, and one line in a log."""
        live = self._progress and sys.stderr.isatty()
        if self._progress and not live:
            print(label, file=sys.stderr, flush=True)
        total = len(self._seeds)
        with tqdm(total=total, desc=label, unit=" episodes", leave=False, disable=not live) as bar:
            yield bar.update


def _describe(policy: Policy) -> str:
    model = bare(policy)
    steps = getattr(model, "num_timesteps", 0) if is_sb3(model) else 0
    return f"{type(model).__name__} of Stable-Baselines3, {steps:,} steps" if steps else ""


def _raise_hidden_interrupt(error: BaseException) -> None:
    """Compiled code passes on Ctrl-C as the cause of a `SystemError`, which is nobody's failure."""
    cause = error.__context__
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        cause = cause.__context__


def _comparable(scenario: Scenario) -> tuple[object, ...]:
    """The settings, without the folder of a trace: each run holds its own copy."""
    settings = scenario.model_dump()
    return Path(settings["traffic"].pop("file") or "").name, settings


def _focus(
    policies: dict[str, PolicyScore], groups: dict[str, GroupScore], planner: str | None
) -> str:
    """The policy that the report is about.

    Of several training seeds it is the best group's median run, since the best run flatters.
    """
    if groups:
        ranked = [name for name in policies if name in next(iter(groups.values())).runs]
        return ranked[len(ranked) // 2]

    def interest(name: str) -> tuple[bool, bool, bool]:
        return policies[name].baseline, name == planner, name == PRETRAINED

    return min(policies, key=interest)
