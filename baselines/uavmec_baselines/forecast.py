"""What a causal policy can expect of the vehicles, learnt from training episodes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Records

ComplexArray = NDArray[np.complex128]

# Slots that a fit looks back from, spread over the episode.
_ORIGINS = 25


def _plane(vectors: FloatArray) -> ComplexArray:
    return vectors[..., 0] + 1j * vectors[..., 1]


def _motion_cues(episode: Episode, slot: int) -> ComplexArray:
    """(vehicles, cues), from the slots up to `slot`: what the observation holds of the motion."""
    past = _plane(episode.vehicle_velocity_mps[: slot + 1])
    now, mean = past[-1], past.mean(axis=0)
    facing = now + 0.01 * mean
    facing /= np.maximum(np.abs(facing), 1e-9)
    change = np.abs(now) - np.abs(past[max(slot - 1, 0)])
    return np.stack([now, mean, facing, change * facing, np.full_like(now, now.mean())], axis=1)


def _task_cues(episode: Episode, slot: int, usual_bits: FloatArray) -> FloatArray:
    """(vehicles, cues). The mean so far is trusted more as it covers more slots."""
    past = episode.task_bits[: slot + 1]
    mean = past.mean(axis=0)
    return np.stack([past[-1], mean, usual_bits, (usual_bits - mean) / (slot + 1)], axis=1)


class Forecast:
    """Least squares for each lead time: velocities from motion cues, tasks from task cues."""

    def __init__(self, episodes: Sequence[Episode], horizon: int) -> None:
        slots = len(episodes[0].task_bits)
        self._usual_bits = np.mean([episode.task_bits.mean(axis=0) for episode in episodes], axis=0)
        origins = np.unique(np.linspace(0, slots - 1, _ORIGINS).astype(int))
        motion = np.array([[_motion_cues(e, o) for e in episodes] for o in origins])
        work = np.array([[_task_cues(e, o, self._usual_bits) for e in episodes] for o in origins])
        velocity = np.stack([_plane(episode.vehicle_velocity_mps) for episode in episodes], axis=1)
        tasks = np.stack([episode.task_bits for episode in episodes], axis=1)
        self._motion = np.empty((horizon, motion.shape[-1]))
        self._work, self._error = np.empty((horizon, work.shape[-1])), np.empty(horizon)
        for lead in range(horizon):
            seen = origins + lead < slots
            cues, truth = (
                motion[seen].reshape(-1, motion.shape[-1]),
                velocity[origins[seen] + lead].ravel(),
            )
            stacked = (
                np.concatenate([cues.real, cues.imag]),
                np.concatenate([truth.real, truth.imag]),
            )
            self._motion[lead] = np.linalg.lstsq(*stacked, rcond=1e-6)[0]
            cues, truth = (
                work[seen].reshape(-1, work.shape[-1]),
                tasks[origins[seen] + lead].ravel(),
            )
            self._work[lead] = np.linalg.lstsq(cues, truth, rcond=1e-6)[0]
            self._error[lead] = np.std(truth - cues @ self._work[lead]) / max(truth.mean(), 1e-9)

    def expect(
        self, episode: Episode, slot: int, leads: NDArray[np.int64], slot_s: float, ends: Records
    ) -> FloatArray:
        """Move the vehicles in `ends` to `leads` slots after `slot`, and give the tasks there.

        Cost is convex in the task, so each has two cases: one standard error above and below.
        """
        velocity = self._motion[: leads[-1] + 1] @ _motion_cues(episode, slot).T
        position = (
            _plane(episode.vehicle_position_m[slot]) + (velocity.cumsum(axis=0) - velocity) * slot_s
        )
        for name, planar in (("position_m", position[leads]), ("velocity_mps", velocity[leads])):
            part = ends[name][:, : velocity.shape[1]]
            part[..., 0], part[..., 1] = planar.real, planar.imag
        expected = self._work[leads] @ _task_cues(episode, slot, self._usual_bits).T
        cases = 1 + self._error[leads, None] * [-1.0, 1.0]
        return np.maximum(cases[..., None] * expected[:, None], 0.0)
