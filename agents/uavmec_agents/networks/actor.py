"""`FleetPolicy`'s mean action as one compiled call: torch's overhead is most of a decision."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavmec_agents.networks.features import CLIMB_SCALE, STEER_SCALE, Offsets, offsets_of, width_of
from uavmec_gym.envs.layout import Layout
from uavmec_gym.errors import UavMecError
from uavmec_gym.physics.compiled import allocating_kernel

Floats = NDArray[np.float32]

_MOTION_LAYERS = ("encoder.0", "encoder.2", "head.0", "head.2")
_SPLIT_LAYERS = ("0", "2", "4")


class FleetActor:
    """A `FleetPolicy`'s weights as a policy for any number of vehicles. It needs no torch."""

    def __init__(self, weights: Mapping[str, NDArray[Any]], layout: Layout) -> None:
        self.control, self._at = layout.control, (at := offsets_of(layout))
        motion, each = len(layout.motion_actions), len(layout.vehicle_actions)

        def layers(network: str, names: tuple[str, ...], used: int) -> tuple[Floats, ...]:
            """Each as (inputs + 1, outputs), with the bias last."""
            if not used:
                return (np.zeros((1, 0), np.float32),) * len(names)
            pairs = (
                (weights[f"{network}.{n}.weight"], weights[f"{network}.{n}.bias"]) for n in names
            )
            return tuple(np.ascontiguousarray(np.vstack([w.T, b]), np.float32) for w, b in pairs)

        self._scales = np.array([weights["centre"], weights["spread"]], np.float32)
        self._motion = layers("motion", _MOTION_LAYERS, motion)
        self._split = layers("split", _SPLIT_LAYERS, each)
        # Kernels check no bounds, and the weights may be a stranger's.
        width, row = width_of(weights), at.row
        sizes = [(row, width), (width, width), (at.scene + width, width), (width, motion)]
        sizes += [(len(at.links), width), (width, width), (width, each)]
        used = [motion] * len(self._motion) + [each] * len(self._split)
        found = zip((*self._motion, *self._split), sizes, used, strict=True)
        if self._scales.shape != (2, row) or any(
            u and a.shape != (i + 1, o) for a, (i, o), u in found
        ):
            raise UavMecError(
                f"these are not the weights of a fleet network for `{self.control}` control"
            )
        # Load the kernel now, so that the first decision takes no longer than the others.
        self(np.zeros(at.row))

    def __call__(self, observation: NDArray[Any]) -> Floats:
        """The action for one observation."""
        seen, at = np.array(observation, np.float32), self._at
        if seen.ndim != 1 or len(seen) <= at.scene or (len(seen) - at.scene) % (at.row - at.scene):
            raise UavMecError(f"expected one observation of UavMec-v0, got the shape {seen.shape}")
        return _act(seen, at, self._scales, self._motion, self._split)


@allocating_kernel
def _dense(layer: Floats, inputs: Floats, hidden: bool) -> Floats:
    outputs = np.empty(layer.shape[1], np.float32)
    for j in range(len(outputs)):
        outputs[j] = layer[-1, j]
    for i in range(min(len(inputs), len(layer) - 1)):
        for j in range(len(outputs)):
            outputs[j] += inputs[i] * layer[i, j]
    for j in range(len(outputs) if hidden else 0):
        outputs[j] /= 1 + math.exp(-outputs[j])
    return outputs


@allocating_kernel
def _act(
    seen: Floats, at: Offsets, scales: Floats, motion: tuple[Floats, ...], split: tuple[Floats, ...]
) -> Floats:
    block = at.row - at.scene
    vehicles = (len(seen) - at.scene) // block
    first, each, width = motion[-1].shape[1], split[-1].shape[1], motion[1].shape[1]
    action = np.empty(first + vehicles * each, np.float32)
    angle = math.atan2(seen[at.heading + 1], seen[at.heading])
    cos, sin = math.cos(angle), math.sin(angle)
    road_x = road_y = 0.0
    for x in range(at.road, len(seen), block):
        road_x, road_y = road_x + seen[x], road_y + seen[x + 1]
    heading = angle - math.atan2(road_y, road_x)
    row, pooled = (
        np.empty(at.row, np.float32),
        np.zeros(at.scene + width, np.float32),
    )
    for k in range(vehicles):
        for i in range(len(row)):
            row[i] = seen[i if i < at.scene else i + k * block]
        for x in at.turned:
            row[x], row[x + 1] = cos * row[x] + sin * row[x + 1], cos * row[x + 1] - sin * row[x]
        row[at.heading], row[at.heading + 1] = math.cos(heading), math.sin(heading)
        for i in range(len(row)):
            row[i] = (row[i] - scales[0, i]) / scales[1, i]
        encoded = _dense(motion[1], _dense(motion[0], row, True), True)
        for i in range(len(pooled)):
            pooled[i] += (row[i] if i < at.scene else encoded[i - at.scene]) / vehicles
        # The relay's features move next to the vehicle's links, over what is no longer needed.
        links = row[at.vehicle_links - at.scene + at.scene_links :]
        for i in range(at.scene - at.scene_links):
            links[i] = row[at.scene_links + i]
        shares = _dense(split[2], _dense(split[1], _dense(split[0], links, True), True), False)
        for i in range(each):
            action[first + k * each + i] = shares[i]
    if first:
        steer = _dense(motion[3], _dense(motion[2], pooled, True), False)
        action[0] = seen[at.heading] + STEER_SCALE * (cos * steer[0] - sin * steer[1])
        action[1] = seen[at.heading + 1] + STEER_SCALE * (sin * steer[0] + cos * steer[1])
        action[2] = CLIMB_SCALE * steer[2]
    for i in range(len(action)):
        action[i] = min(max(action[i], -1.0), 1.0)
    return action
