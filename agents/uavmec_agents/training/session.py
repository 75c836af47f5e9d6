"""Train a run from its last checkpoint, or from the start, to its target."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from threadpoolctl import threadpool_limits

from uavmec_agents.hyperparameters import OnPolicy
from uavmec_agents.runs import BEST_FILE, LAST_FILE, START_FILE, CurvePoint, Run, read_run
from uavmec_agents.runs.folders import check_sizes, locked, remove_partial_files
from uavmec_agents.runs.tensor_files import all_finite
from uavmec_agents.training.checkpoints import Checkpoints
from uavmec_agents.training.curve_plot import PLOT_FILE, plot_curve
from uavmec_agents.training.event_log import LOG_FOLDER, EventLog
from uavmec_agents.training.imitation import imitate
from uavmec_agents.training.model_state import weights_of
from uavmec_agents.training.models import build_model, calibrate
from uavmec_agents.training.ppo import LAST_SPLIT_STD, FactoredPPO
from uavmec_agents.training.progress_bar import step_bar
from uavmec_agents.training.stopping import Stopped, StopRequest, catching_signals
from uavmec_agents.training.transfer import take_over
from uavmec_agents.training.validation import validate
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.errors import ActionError, UavMecError
from uavmec_gym.evaluation.metrics import defined
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.report.wording import percent

CHECKPOINT_INTERVAL_S = 30.0
_LEAST_VALIDATIONS = 5
_LOGS_PER_RUN = 400


def train(
    folder: Path,
    *,
    threads: int | None = None,
    quiet: bool = False,
    should_stop: Callable[[], bool] = lambda: False,
) -> Run:
    """Finish the run in `folder`. On a signal or `should_stop()`, save and raise `Stopped`.

    If the run never named its threads, the env takes all cores, which changes no result.
    """
    if (run := read_run(folder)).finished:
        return run
    with locked(folder), catching_signals() as request:
        # Another process may have got further before we had the lock.
        run = read_run(folder)
        if not run.finished:
            remove_partial_files(folder)
            threads = threads or (run.facts.threads if run.facts.threads > 1 else None)
            with _using_threads(threads or 1):
                _Session(run, threads, quiet, request, should_stop).complete()
    return read_run(folder)


@contextmanager
def _using_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with threadpool_limits(threads, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)


class _Session(BaseCallback):
    """One process's share of a run.

    Validation and saving happen between an update and the next rollout, and draw no random
    numbers, so when they happen has no effect on the weights.
    """

    def __init__(
        self,
        run: Run,
        threads: int | None,
        quiet: bool,
        request: StopRequest,
        should_stop: Callable[[], bool],
    ) -> None:
        super().__init__()
        self._run, self._quiet, self._request, self._should_stop = run, quiet, request, should_stop
        self._settings = settings = run.hyperparameters
        self._resuming = (run.path / LAST_FILE).exists()
        if not self._resuming and (run.path / BEST_FILE).exists():
            raise UavMecError(f"{run.path} has no {LAST_FILE}, so it loads but cannot be resumed")
        check_sizes(run.scenario, run.control, settings)
        resumes = run.facts.resumes + self._resuming
        env = UavMecVecEnv(
            run.scenario,
            run.control,
            settings.envs,
            run.seed,
            threads,
            resumes=resumes,
            twins=settings.group_size,
        )
        seed = int(np.random.SeedSequence(run.seed, spawn_key=(resumes,)).generate_state(1)[0])
        self.model = build_model(settings, env, seed)
        facts = run.facts.model_copy(update={"resumes": resumes})
        self._checkpoints = Checkpoints(run.path, facts, self.model, settings.steps)
        self._held_out = Simulation(
            run.scenario, run.control, settings.validation_episodes, threads
        )
        self._interval = max(
            min(settings.validation_interval, settings.steps // _LEAST_VALIDATIONS), 1
        )
        self._started_s = self._saved_s = time.monotonic()
        self._learned_steps = self._logged_steps = 0
        self._stopping = False

    def complete(self) -> None:
        """Restore or warm up, learn, and write the last files."""
        run, model, checkpoints = self._run, self.model, self._checkpoints
        if self._resuming:
            checkpoints.restore()
            self._started_s -= checkpoints.progress.seconds
        self._learned_steps = self._logged_steps = model.num_timesteps
        first_step = model.num_timesteps + self._resuming
        log = EventLog(run.path / LOG_FOLDER, checkpoints.facts.resumes, first_step)
        model.set_logger(Logger(None, [log]))
        with closing(log), self._explaining_divergence():
            if not self._resuming:
                calibrate(model, run.scenario)
                if run.facts.start is not None:
                    take_over(model, run.path / START_FILE)
                self._imitate()
            if run.facts.start is not None and isinstance(model, FactoredPPO):
                model.keep_splits_quiet(LAST_SPLIT_STD)
            self._request.patient = True
            self._learn()
        title = f"{run.algo} on {run.scenario.name}, seed {run.seed}"
        floor_j = flight_floor_j(run.scenario)
        plot_curve(checkpoints.progress.curve, floor_j, title, run.path / PLOT_FILE)
        if model.num_timesteps < self._settings.steps:
            raise Stopped(self._request.number) if self._request.number else Stopped()
        checkpoints.finish()

    def _imitate(self) -> None:
        run, settings = self._run, self._settings
        if run.facts.imitate is None or not isinstance(settings, OnPolicy):
            return

        def report(news: str) -> None:
            if self._should_stop():
                raise Stopped
            self._say(news)

        teacher, episodes = run.facts.imitate, settings.imitation_episodes
        imitate(self.model, run.scenario, run.control, teacher, episodes, run.seed, report)

    def _learn(self) -> None:
        model, target = self.model, self._settings.steps
        self._bar = step_bar(model.num_timesteps, self._settings.final_step, quiet=self._quiet)
        with self._bar:
            if not self._resuming:
                self._validate()
            if model.num_timesteps >= target:
                return
            # SB3 adds the steps already taken, so its schedules span the whole run.
            model.learn(
                target - model.num_timesteps,
                self,
                log_interval=None,  # type: ignore[arg-type]
                reset_num_timesteps=False,
            )
            if self._stopping:
                # Nothing was learned from the rollout that was cut short.
                model.num_timesteps = self._learned_steps
                self._save()
            else:
                self._bar.update(model.num_timesteps - self._bar.n)
                model.dump_logs()
                self._validate()

    def _on_rollout_start(self) -> None:
        steps = self._learned_steps = self.model.num_timesteps
        self._bar.update(steps - self._bar.n)
        if steps - self._logged_steps > self._settings.steps / _LOGS_PER_RUN:
            self._logged_steps = steps
            self.model.dump_logs()
        if steps // self._interval > self._checkpoints.progress.curve[-1].step // self._interval:
            self._validate()
        elif time.monotonic() - self._saved_s > CHECKPOINT_INTERVAL_S:
            self._save()
        self._stopping = self._should_stop()

    def _on_step(self) -> bool:
        self._stopping |= self._request.number is not None
        return not self._stopping

    def _validate(self) -> None:
        model, steps = self.model, self.model.num_timesteps
        score = validate(self._held_out, lambda seen: model.predict(seen, deterministic=True)[0])
        self._checkpoints.add_validation(CurvePoint(steps, round(self._seconds(), 2), *score))
        self._save()
        for key, value in score._asdict().items():
            model.logger.record(f"validation/{key}", value)
        model.logger.dump(steps)
        news = (
            f"cost {score.cost_j:.5g} J (best {self._checkpoints.best.cost_j:.5g}), "
            f"split_gap {percent(defined(score.split_gap))}"
        )
        if self._bar.disable:
            last = self._settings.final_step
            self._say(f"{steps:>11,} of {last:,}, {self._seconds():.0f} s: {news}")
        else:
            self._bar.set_postfix_str(news)

    def _save(self) -> None:
        self._checkpoints.save(self._seconds())
        self._saved_s = time.monotonic()

    def _seconds(self) -> float:
        return time.monotonic() - self._started_s

    def _say(self, news: str) -> None:
        if not self._quiet:
            print(news, file=sys.stderr, flush=True)

    @contextmanager
    def _explaining_divergence(self) -> Iterator[None]:
        try:
            yield
        except (FloatingPointError, ValueError, RuntimeError) as error:
            # torch's distributions and the env each have their own way to refuse a NaN.
            met_nan = isinstance(error, FloatingPointError | ActionError)
            met_nan |= "found invalid values" in str(error)
            if not met_nan and all_finite(weights_of(self.model)):
                raise
            raise UavMecError(
                f"training diverged near step {self.model.num_timesteps:,}; {self._run.path} keeps "
                "its last sound checkpoint. Train again with a lower --hyper learning_rate"
            ) from None
