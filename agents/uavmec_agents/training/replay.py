"""A replay buffer on disk, as pieces: a checkpoint writes only what is new since the last.

Rows are counted from the start of training, one for each step of the whole batch. Row r lies at
`r % capacity` in the buffer. A piece holds the rows from its first up to, but not with, its end.
"""

from pathlib import Path
from typing import TypeAlias

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer

from uavmec_agents.runs.tensor_files import Arrays, read_arrays, write_arrays
from uavmec_gym.errors import UavMecError

Piece: TypeAlias = tuple[int, int]

REPLAY_FOLDER = "replay"
_FIELDS = ("observations", "next_observations", "actions", "rewards", "dones", "parts")


def save_new_rows(run: Path, buffer: ReplayBuffer, rows: int, pieces: list[Piece]) -> list[Piece]:
    """Write the rows that `pieces` lack. Returns the pieces that make up the buffer now."""
    oldest = max(rows - buffer.buffer_size, 0)
    kept = [piece for piece in pieces if piece[1] > oldest]
    first = kept[-1][1] if kept else oldest
    if first == rows:
        return kept
    places = np.arange(first, rows) % buffer.buffer_size
    write_arrays(_file(run, (first, rows)), {key: a[places] for key, a in _arrays(buffer).items()})
    return [*kept, (first, rows)]


def load_rows(run: Path, buffer: ReplayBuffer, rows: int, pieces: list[Piece]) -> None:
    """Fill an empty buffer as it was after `rows` rows."""
    reached = max(rows - buffer.buffer_size, 0)
    for first, end in pieces:
        file = _file(run, (first, end))
        arrays = read_arrays(file)[0]
        shapes = {key: (end - first, *a.shape[1:]) for key, a in _arrays(buffer).items()}
        if not first <= reached < end or {key: a.shape for key, a in arrays.items()} != shapes:
            raise UavMecError(f"{file} does not fit this run's replay buffer; restore the run")
        places = np.arange(first, end) % buffer.buffer_size
        for key, array in arrays.items():
            getattr(buffer, key)[places] = array
        reached = end
    if reached != rows:
        raise UavMecError(f"{run / REPLAY_FOLDER} lacks part of the replay buffer; restore the run")
    buffer.pos, buffer.full = rows % buffer.buffer_size, rows >= buffer.buffer_size


def remove_other_pieces(run: Path, pieces: list[Piece]) -> None:
    """Delete what has left the buffer, and what a killed process wrote after its checkpoint."""
    folder = run / REPLAY_FOLDER
    for file in set(folder.glob("*rows-*.safetensors")) - {_file(run, p) for p in pieces}:
        file.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _arrays(buffer: ReplayBuffer) -> Arrays:
    """Only the fleet network's buffer has `parts`."""
    return {key: getattr(buffer, key) for key in _FIELDS if hasattr(buffer, key)}


def _file(run: Path, piece: Piece) -> Path:
    return run / REPLAY_FOLDER / f"rows-{piece[0]}-{piece[1]}.safetensors"
