"""A learning curve for anyone's own Stable-Baselines3 training."""

import os
import time
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.curves import check_whole_numbers, validate
from uavmec_gym.evaluation.policy import Trained, training_stack
from uavmec_gym.scenario import ScenarioLike
from uavmec_gym.traffic.tracks import TrafficModel


class ValidationCallback(BaseCallback):
    """Validate the model at the start, after `every` steps, and at the end of `learn`.

    The points go to `model.learning_curve`, which is saved with the model and which
    `uavmec_gym.evaluate` draws. They also go to SB3's logger, and to the CSV file `log`.

    Args:
        every: steps between validations, counted over all envs.
        episodes: validation episodes for each point.
        log: a new CSV file, or this model's own if its training goes on.
        scenario: None for the training env's. So is `traffic`, if `gym.make` made that env.
        wrappers: as for `uavmec_gym.Trained`, if the env's own cannot be copied.
    """

    def __init__(
        self,
        every: int = 10_000,
        episodes: int = 20,
        log: str | os.PathLike[str] | None = None,
        *,
        scenario: ScenarioLike | None = None,
        traffic: TrafficModel | None = None,
        wrappers: Any = None,
    ) -> None:
        super().__init__()
        check_whole_numbers({"every": (every, 1, 2**53)})
        self._every, self._episodes, self._log = every, episodes, log
        self._scenario, self._traffic, self._wrappers = scenario, traffic, wrappers
        self._curve: list[dict[str, float]] = []
        self._origin_s = 0.0

    def _on_training_start(self) -> None:
        self.num_timesteps = self.model.num_timesteps
        # `learn` counts from zero again unless it is told not to, and so does the curve.
        earlier = getattr(self.model, "learning_curve", []) if self.num_timesteps else []
        self._curve = vars(self.model)["learning_curve"] = list(earlier)
        self._origin_s = time.perf_counter() - (earlier[-1]["seconds"] if earlier else 0.0)
        self._validate()

    def _on_step(self) -> bool:
        due = self.num_timesteps // self._every > self._curve[-1]["step"] // self._every
        # The last point waits for the last update, at the end of training.
        if due and self.num_timesteps < self.locals["total_timesteps"]:
            self._validate()
        return True

    def _on_training_end(self) -> None:
        self._validate()

    def _validate(self) -> None:
        if self._curve and self._curve[-1]["step"] >= self.num_timesteps:
            return
        started_s, stack = time.perf_counter(), training_stack(self.model)
        assert stack is not None
        scenario = stack.scenario if self._scenario is None else self._scenario
        if scenario is None:
            raise UavMecError("the training env does not tell its scenario; give scenario=")
        made_with = getattr(getattr(stack.base, "spec", None), "kwargs", {})
        point = validate(
            Trained(self.model, self._wrappers),
            scenario,
            step=self.num_timesteps,
            log=self._log,
            episodes=self._episodes,
            traffic=self._traffic or made_with.get("traffic"),
            seconds=started_s - self._origin_s,
        )
        self._curve.append(point)
        for key in ("cost_j", "split_gap", "missed_share"):
            self.logger.record(f"validation/{key}", point[key])
        self._origin_s += time.perf_counter() - started_s
