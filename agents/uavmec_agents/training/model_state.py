"""An SB3 model's weights and optimiser state as plain arrays, both ways."""

from operator import attrgetter
from pathlib import Path

import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from uavmec_agents.runs.tensor_files import Arrays, group, with_prefix
from uavmec_gym.errors import UavMecError


def weights_of(model: BaseAlgorithm) -> Arrays:
    """A copy of the policy's `state_dict`."""
    return _arrays(model.policy.state_dict())


def state_of(model: BaseAlgorithm) -> Arrays:
    """A copy of all that SB3 itself would save as tensors: networks, optimisers, temperature."""
    parts, variables = model._get_torch_save_params()
    state = _arrays({name: attrgetter(name)(model) for name in variables})
    for name in parts:
        part = attrgetter(name)(model)
        if isinstance(part, torch.optim.Optimizer):
            for index, moments in part.state_dict()["state"].items():
                state |= with_prefix(f"{name}/{index}", _arrays(moments))
        else:
            state |= with_prefix(name, _arrays(part.state_dict()))
    return state


def set_weights(model: BaseAlgorithm, weights: Arrays, source: Path) -> None:
    """The inverse of `weights_of`."""
    try:
        model.policy.load_state_dict(_tensors(weights))
    except RuntimeError:
        raise _misfit(source) from None


def set_state(model: BaseAlgorithm, state: Arrays, source: Path) -> None:
    """The inverse of `state_of`, for a model built from the same hyperparameters."""
    parts, variables = model._get_torch_save_params()
    try:
        for name in variables:
            attrgetter(name)(model).data.copy_(torch.tensor(state[name]))
        for name in parts:
            part = attrgetter(name)(model)
            if isinstance(part, torch.optim.Optimizer):
                _set_moments(part, group(name, state))
            else:
                part.load_state_dict(_tensors(group(name, state)))
    except (KeyError, RuntimeError, ValueError):
        raise _misfit(source) from None


def _set_moments(optimizer: torch.optim.Optimizer, stored: Arrays) -> None:
    parameters = [parameter for part in optimizer.param_groups for parameter in part["params"]]
    state = {}
    for index, parameter in enumerate(parameters):
        if moments := _tensors(group(str(index), stored)):
            if any(moment.shape not in ((), parameter.shape) for moment in moments.values()):
                raise ValueError("the moments are another network's")
            state[index] = moments
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def _arrays(tensors: dict[str, torch.Tensor]) -> Arrays:
    return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _tensors(arrays: Arrays) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}


def _misfit(source: Path) -> UavMecError:
    return UavMecError(
        f"{source} does not fit the network that run.json and scenario.toml describe; "
        "restore the files as they were written"
    )
