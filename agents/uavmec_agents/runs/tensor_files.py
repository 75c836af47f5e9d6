"""Named arrays in safetensors files, which hold numbers and text and no code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from uavmec_agents.runs import FORMAT_VERSION, read_versioned_json
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import write_atomic

Arrays: TypeAlias = dict[str, NDArray[Any]]

_HEADER_KEY = "uavmec"


def write_arrays(path: Path, arrays: Arrays, header: Mapping[str, Any] | None = None) -> None:
    """Write `arrays`, and `header` as JSON, in one step."""
    metadata = {_HEADER_KEY: json.dumps({"version": FORMAT_VERSION, **(header or {})})}
    # safetensors stores an array's memory as it lies, whatever its strides.
    packed = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    write_atomic(path, safetensors.numpy.save(packed, metadata))


def read_arrays(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and header of a file from `write_arrays`. Every number is finite."""
    if not path.is_file():
        raise UavMecError(f"{path} is missing; copy the whole run folder")
    try:
        with safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            arrays = {name: np.array(file.get_tensor(name)) for name in list(file.keys())}
    except (SafetensorError, TypeError, AttributeError) as error:
        raise UavMecError(f"{path} is damaged ({error}); restore it from a copy") from None
    header = read_versioned_json(metadata.get(_HEADER_KEY, "{}"), path)
    if not all_finite(arrays):
        raise UavMecError(f"{path} is damaged (it holds NaN or infinity); restore it from a copy")
    return arrays, header


def all_finite(arrays: Arrays) -> bool:
    """Whether no array holds NaN or infinity."""
    return all(np.isfinite(array).all() for array in arrays.values())


def with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    """`arrays`, named as the group `prefix`."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def group(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `with_prefix`."""
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
