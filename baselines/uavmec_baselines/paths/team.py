"""One round of the search for all UAVs: the oracle's association, then each UAV's path in turn."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from uavmec_baselines.paths.objective import Outlook, sketch_samples, sketched_modes
from uavmec_baselines.paths.search import improve
from uavmec_gym.physics.system import System
from uavmec_gym.solver.association import seated
from uavmec_gym.types import FloatArray

# For one UAV's outlook: (slots, 3) paths to start from, each with its number of evaluations.
Starts = Callable[[Outlook], Iterable[tuple[FloatArray, int]]]


def own_outlooks(system: System, outlook: Outlook, known_mps: FloatArray) -> Iterator[Outlook]:
    """Each UAV's outlook in turn, while the others fly what `known_mps` then holds."""

    def places_m() -> FloatArray:
        flown_m: FloatArray = (known_mps.cumsum(axis=0) - known_mps) * system.uav["slot_s"]
        return outlook.position_m + flown_m

    if system.networked:
        gains = np.zeros((*outlook.ends.shape, sketched_modes(system)))
        sketch_samples(system, outlook._replace(others_m=places_m()), known_mps, gains)
        outlook = outlook._replace(services=seated(system, gains, outlook.task_bits.mean(1))[0])
    for u in range(len(system.uavs)):
        yield outlook._replace(uav=u, others_m=places_m()) if len(system.uavs) > 1 else outlook


def improve_all(
    system: System,
    outlook: Outlook,
    knot_slots: NDArray[np.int64],
    known_mps: FloatArray,
    starts: Starts,
    stiffness: float = 1.0,
) -> list[FloatArray]:
    """(slots, UAVs, 3) velocities from each start, best first. `known_mps` is the best so far."""
    known_mps, ranked = np.array(known_mps, order="C"), []
    for own in own_outlooks(system, outlook, known_mps):
        found = (improve(system, own, knot_slots, *start, stiffness) for start in starts(own))
        ranked.append([path.velocity_mps for path in sorted(found, key=lambda path: path.cost_j)])
        known_mps[:, own.uav] = ranked[-1][0]
    return [np.stack(paths, axis=1) for paths in zip(*ranked, strict=True)]
