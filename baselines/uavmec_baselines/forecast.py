"""What a causal policy can expect of the vehicles, learnt from training episodes.

Least squares gives the expected motion and tasks. Where it leaves an error in the motion, the
training episodes whose past is most like this one's add the errors that it made there, which gives
several futures.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit, ndtr, ndtri

from uavmec_gym.physics.blockage import BLEND_RAD
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.problem import link_ends
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Records

ComplexArray = NDArray[np.complex128]

# Slots that a fit looks back from, spread over the episode.
_ORIGINS = 25
_FITTED_EPISODES = 100
_MOST_VEHICLE_SLOTS = 10**6
# Each lead time samples a few of the similar episodes, so that together they see them all.
_FUTURES, _SIMILAR = 4, 16
_MEMORY_SLOTS = 15.0


def plane(vectors: FloatArray) -> ComplexArray:
    """The horizontal part of each vector, as x + jy."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def _facing(past: ComplexArray) -> ComplexArray:
    """The direction of travel after (..., slots, vehicles) velocities, also at a standstill."""
    facing: ComplexArray = past[..., -1, :] + 0.01 * past.mean(axis=-2)
    return facing / np.maximum(np.abs(facing), 1e-9)


def _motion_cues(past: ComplexArray) -> ComplexArray:
    """(..., vehicles, cues), from (..., slots, vehicles) velocities up to now."""
    now, facing = past[..., -1, :], _facing(past)
    change = np.abs(now) - np.abs(past[..., max(past.shape[-2] - 2, 0), :])
    group = np.broadcast_to(now.mean(axis=-1, keepdims=True), now.shape)
    return np.stack([now, past.mean(axis=-2), facing, change * facing, group], axis=-1)


def _task_cues(past: FloatArray, usual_bits: FloatArray) -> FloatArray:
    """The same from tasks. The mean so far is trusted more as it covers more slots."""
    mean = past.mean(axis=-2)
    doubt = (usual_bits - mean) / past.shape[-2]
    return np.stack([past[..., -1, :], mean, np.broadcast_to(usual_bits, mean.shape), doubt], -1)


def _fit(cues: NDArray[np.inexact], truth: NDArray[np.inexact]) -> tuple[FloatArray, float]:
    """Real weights of the cues along the last axis, and the standard error that they leave."""
    rows = np.concatenate([cues.real, cues.imag]).reshape(-1, cues.shape[-1])
    weights = np.linalg.lstsq(rows, np.concatenate([truth.real, truth.imag]).ravel(), rcond=1e-6)[0]
    return weights, float(np.std(truth - cues @ weights))


class Forecast:
    """Futures of a scenario's episodes, up to `horizon` slots ahead."""

    def __init__(self, scenario: Scenario, episodes: Iterator[Episode], horizon: int) -> None:
        self._scenario, slots = scenario, scenario.time.slots
        most = max(_MOST_VEHICLE_SLOTS // (slots * scenario.vehicles.count), 2)
        fitted = list(itertools.islice(episodes, min(_FITTED_EPISODES, most)))
        velocity = np.stack([plane(episode.vehicle_velocity_mps) for episode in fitted])
        tasks = np.stack([episode.task_bits for episode in fitted])
        # A queue evens out what is served.
        served = uniform_filter1d(tasks, min(scenario.task.deadline_slots, slots), axis=1)
        self._usual_bits = tasks.mean(axis=(0, 1))
        origins = np.unique(np.linspace(0, slots - 1, _ORIGINS).astype(int))
        motion = np.stack([_motion_cues(velocity[:, : o + 1]) for o in origins], axis=1)
        work = np.stack([_task_cues(tasks[:, : o + 1], self._usual_bits) for o in origins], axis=1)
        fits = [
            (
                *_fit(motion[:, seen], velocity[:, later[seen]]),
                *_fit(work[:, seen], served[:, later[seen]]),
            )
            for later in origins + np.arange(horizon)[:, None]
            for seen in [later < slots]
        ]
        self._motion, errors_mps, self._work, errors_bits = map(np.array, zip(*fits, strict=True))
        self._task_error = errors_bits / max(tasks.mean(), 1e-9)
        self._library: ComplexArray | None = None
        # Episodes with several groups are too unlike each other to lend their errors.
        if errors_mps.max() > 1e-3 and scenario.traffic.groups == 1:
            more = itertools.islice(episodes, most - len(fitted))
            self._library = np.stack([*velocity, *(plane(e.vehicle_velocity_mps) for e in more)])

    def expect(
        self, episode: Episode, slot: int, leads: NDArray[np.int64]
    ) -> tuple[int, Records, FloatArray, FloatArray]:
        """The samples for each lead time, and their `ends`, `blend_rad` and `task_bits`.

        Cost is convex in the task, so each has two cases: one standard error above and below.
        """
        scenario, past = self._scenario, plane(episode.vehicle_velocity_mps[: slot + 1])
        futures = _FUTURES if self._library is not None or scenario.radio.blockage else 1
        velocity = (self._motion[: leads[-1] + 1] @ _motion_cues(past).T)[None]
        if self._library is not None:
            velocity = velocity + self._errors_mps(self._library, past, leads[-1] + 1)
        driven_m = (velocity.cumsum(axis=1) - velocity) * scenario.time.slot_s
        at = np.arange(futures * len(leads)) % len(velocity), leads.repeat(futures)
        nodes = scenario.vehicles.count + scenario.grsu.count
        ends = link_ends(scenario, episode)[np.full_like(at[1], slot), :nodes]
        ends["fading"], blend_rad = 1.0, np.full(len(ends), BLEND_RAD)
        cars = ends[:, : scenario.vehicles.count]
        place_m = plane(episode.vehicle_position_m[slot]) + driven_m[at]
        for name, planar in (("position_m", place_m), ("velocity_mps", velocity[at])):
            cars[name][..., 0], cars[name][..., 1] = planar.real, planar.imag
        if scenario.radio.blockage:
            blend_rad += self._move_skylines(cars, np.abs(driven_m[at]))
        expected = self._work[leads] @ _task_cues(episode.task_bits[: slot + 1], self._usual_bits).T
        cases = 1 + self._task_error[leads, None] * [-1.0, 1.0]
        task_bits = np.maximum(cases[..., None] * expected[:, None], 0.0)
        if futures > 1:
            task_bits = np.tile(task_bits, (1, futures // 2, 1)).reshape(len(ends), 1, -1)
        return futures, np.tile(ends, scenario.uav.count), blend_rad, task_bits

    def _errors_mps(self, library: ComplexArray, past: ComplexArray, leads: int) -> ComplexArray:
        """(similar episodes, leads, vehicles): their errors, turned into this episode's frame."""
        slot = len(past) - 1
        lags = np.unique(np.geomspace(1, slot + 1, 12).astype(int)) - 1
        theirs, ours = library[:, slot - lags].mean(axis=-1), past[slot - lags].mean(axis=-1)
        weights = 1 / (1 + lags / _MEMORY_SLOTS)
        turn = np.exp(1j * np.angle(theirs.conj() @ (weights * ours)))
        apart = np.abs(theirs * turn[:, None] - ours) ** 2 @ weights
        # Changes of speed tell the phase of stop-and-go traffic.
        changes = [np.diff(np.abs(v[..., :4]), axis=-1) for v in (theirs, ours)]
        apart += 30 * ((changes[0] - changes[1]) ** 2).sum(axis=-1)
        chosen = np.argsort(apart, kind="stable")[:_SIMILAR]
        similar = library[chosen] * turn[chosen, None, None]
        expected = _motion_cues(similar[:, : slot + 1]) @ self._motion[:leads].T
        errors_mps: ComplexArray = similar[:, slot : slot + leads] - expected.swapaxes(1, 2)
        return errors_mps

    def _move_skylines(self, cars: Records, driven_m: FloatArray) -> FloatArray:
        """Set each sample's skyline to a quantile of what it may become. Returns their spacing."""
        radio = self._scenario.radio
        assert radio.blockage is not None
        a, b, *_ = radio.blockage
        middle_deg = a + np.log(a) / b
        now = ndtri(expit((np.degrees(cars["skyline_rad"]) - middle_deg) * b))
        kept = np.exp(-driven_m / radio.skyline_distance_m)
        rank = np.add.outer(
            np.arange(len(cars)) + np.arange(len(cars)) // _FUTURES, np.arange(cars.shape[1])
        )
        spread = np.sqrt(1 - kept**2)
        later = kept * now + spread * ndtri((rank % _FUTURES + 0.5) / _FUTURES)
        cars["skyline_rad"] = np.radians(middle_deg + logit(ndtr(later)) / b)
        spacing_rad: FloatArray = np.radians(4 * spread.mean(axis=1) / b)
        return spacing_rad
