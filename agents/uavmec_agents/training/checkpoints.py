"""Checkpoints that survive a kill at any moment.

Replacing last.safetensors is the one step that commits a checkpoint. Replay pieces are written
before it and deleted after it. The best weights, the curve and run.json are copies of what it
holds, and are written again on resuming.
"""

from contextlib import nullcontext, suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import ReplayBuffer

from uavmec_agents.hyperparameters import describe_problems
from uavmec_agents.runs import BEST_FILE, CURVE_FILE, LAST_FILE, Count, CurvePoint, RunFacts
from uavmec_agents.runs.folders import write_facts
from uavmec_agents.runs.tensor_files import (
    Arrays,
    all_finite,
    group,
    read_arrays,
    with_prefix,
    write_arrays,
)
from uavmec_agents.training import replay
from uavmec_agents.training.model_state import set_state, state_of, weights_of
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.csv_out import write_csv


class Progress(BaseModel):
    """What a checkpoint holds beside arrays."""

    steps: Count = 0
    updates: Count = 0
    seconds: float = 0.0
    curve: list[CurvePoint] = []
    replay_pieces: list[tuple[Count, Count]] = []


class Checkpoints:
    """Saves one model into one run folder, whose lock the caller holds."""

    def __init__(self, folder: Path, facts: RunFacts, model: BaseAlgorithm, target: int) -> None:
        self.folder, self.facts, self.model, self.target = folder, facts, model, target
        self.progress = Progress()
        self._best_weights: Arrays = {}
        self._buffer: ReplayBuffer | None = getattr(model, "replay_buffer", None)

    @property
    def best(self) -> CurvePoint:
        """The cheapest validation so far."""
        return min(self.progress.curve, key=lambda point: point.cost_j)

    def add_validation(self, point: CurvePoint) -> None:
        """Extend the curve, and keep the model's weights if they are the best so far."""
        self.progress.curve.append(point)
        if self.best is point:
            self._best_weights = weights_of(self.model)

    def save(self, seconds: float) -> None:
        """Commit the model as it is now. Raises `FloatingPointError` if it has diverged."""
        model, progress = self.model, self.progress
        state = state_of(model)
        if not all_finite(state):
            raise FloatingPointError
        progress.steps, progress.updates = model.num_timesteps, model._n_updates
        progress.seconds = seconds
        if self._buffer is not None and progress.steps < self.target:
            progress.replay_pieces = replay.save_new_rows(
                self.folder, self._buffer, progress.steps // model.n_envs, progress.replay_pieces
            )
        else:
            progress.replay_pieces = []
        arrays = state | with_prefix("best", self._best_weights)
        write_arrays(self.folder / LAST_FILE, arrays, progress.model_dump())
        self._publish()

    def restore(self) -> None:
        """Put the last checkpoint into the model."""
        model, file = self.model, self.folder / LAST_FILE
        arrays, header = read_arrays(file)
        try:
            self.progress = progress = Progress.model_validate(header)
        except ValidationError as error:
            raise UavMecError(f"{file} is damaged: {describe_problems(error)}") from None
        self._best_weights = group("best", arrays)
        if not progress.curve or not self._best_weights:
            raise UavMecError(f"{file} is not a checkpoint; restore it from a copy")
        set_state(model, arrays, file)
        model.num_timesteps, model._n_updates = progress.steps, progress.updates
        if self._buffer is not None and progress.steps < self.target:
            rows = progress.steps // model.n_envs
            replay.load_rows(self.folder, self._buffer, rows, progress.replay_pieces)
        self._publish()

    def finish(self) -> None:
        """Mark the run as finished, once all of its files are written."""
        self._publish(final=True)

    def _publish(self, *, final: bool = False) -> None:
        """Write the copies. Windows cannot replace one that is open, say in Excel.

        That stops nothing until the end, since each checkpoint writes them all again.
        """
        folder, progress, best_step = self.folder, self.progress, self.best.step
        news = {"steps_done": progress.steps, "best_step": best_step, "finished": final}
        self.facts = self.facts.model_copy(update=news)
        excused = nullcontext() if final else suppress(PermissionError)
        with excused:
            replay.remove_other_pieces(folder, progress.replay_pieces)
        with excused:
            write_arrays(folder / BEST_FILE, self._best_weights, {"step": best_step})
        with excused:
            write_csv(folder / CURVE_FILE, CurvePoint._fields, progress.curve)
        with excused:
            write_facts(folder, self.facts)
