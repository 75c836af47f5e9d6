"""Start a model from the weights of another run, whose scenario may show other features."""

from pathlib import Path

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm

from uavmec_agents.networks.features import offsets_of, row_features, width_of
from uavmec_agents.networks.parts import FleetInputs
from uavmec_agents.runs.loading import acting_weights
from uavmec_agents.runs.tensor_files import Arrays, read_arrays
from uavmec_agents.training.model_state import set_weights, weights_of
from uavmec_gym.envs.layout import Layout
from uavmec_gym.errors import UavMecError


def take_over(model: BaseAlgorithm, file: Path) -> None:
    """Put the weights in `file` into `model`, as far as they mean the same there.

    The network that acts is carried over feature by feature: a new input starts with no effect,
    and a new output as in any new run. Other critics are carried over only if all weights fit.
    """
    (theirs, header), weights = read_arrays(file), weights_of(model)
    try:
        their_layout = Layout(**header["layout"])
        same = {k: a.shape for k, a in theirs.items()} == {k: a.shape for k, a in weights.items()}
        for name, network in [] if same else model.policy.named_modules():
            if isinstance(network, FleetInputs) and not name.startswith("critic"):
                _carry(acting_weights(theirs), their_layout, weights, name, network.layout)
    except (KeyError, TypeError, ValueError, IndexError):
        raise UavMecError(f"{file} is damaged; start a new run with --from") from None
    # A critic's limit on acceleration is the new scenario's, and was never learned.
    own = {key: array for key, array in weights.items() if key.endswith("top_change")}
    set_weights(model, theirs | own if same else weights, file)


def _carry(theirs: Arrays, old: Layout, weights: Arrays, prefix: str, new: Layout) -> None:
    for key, source in theirs.items():
        target = weights.get(f"{prefix}.{key}".lstrip("."))
        if target is None or not (target.size and source.size):
            continue
        (axis, old_names), (_, names) = (_names(key, at, width_of(theirs)) for at in (old, new))
        if axis is None:
            target[...] = source
            continue
        target *= axis == 0
        for place, name in enumerate(names):
            if name in old_names:
                np.moveaxis(target, axis, 0)[place] = source.take(old_names.index(name), axis)


def _names(key: str, layout: Layout, width: int) -> tuple[int | None, list[str]]:
    """The axis of a weight that depends on the layout, and what each place along it stands for."""
    scene = [f"scene {name}" for name in layout.scene_features]
    row = [*scene, *row_features(layout)]
    if key in ("centre", "spread"):
        return 0, row
    if key.endswith("encoder.0.weight"):
        return 1, row
    if key.endswith("head.0.weight"):
        return 1, [*scene, *map(str, range(width))]
    if key in ("split.0.weight", "costs.0.weight"):
        sharing = key == "split.0.weight" and layout.uavs > 1
        return 1, [*(row[place] for place in offsets_of(layout).links), *["sharing"] * sharing]
    if key.startswith(("split.4", "split_log_std")) and not layout.choices:
        return 0, list(layout.vehicle_actions)
    return None, []
