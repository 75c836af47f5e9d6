"""TensorBoard logs."""

import time
from numbers import Real
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event, SessionLog  # type: ignore[import-untyped]
from tensorboard.compat.proto.summary_pb2 import Summary  # type: ignore[import-untyped]
from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

LOG_FOLDER = "tensorboard"


class EventLog(KVWriter):
    """Writes scalars at once. SB3's writer has a thread, which a full disk kills out of sight."""

    def __init__(self, folder: Path, resumes: int, first_step: int) -> None:
        folder.mkdir(exist_ok=True)
        path = folder / f"events.out.tfevents.{int(time.time())}.{resumes:04d}"
        self._records = RecordWriter(path.open("wb", buffering=0))
        self._add(file_version="brain.Event:2")
        # TensorBoard then hides what a killed process logged after its last checkpoint.
        self._add(step=first_step, session_log=SessionLog(status=SessionLog.START))

    def write(
        self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        """Log every number that is meant for TensorBoard."""
        values = [
            Summary.Value(tag=key, simple_value=float(value))
            for key, value in key_values.items()
            if isinstance(value, Real) and "tensorboard" not in key_excluded[key]
        ]
        self._add(step=step, summary=Summary(value=values))

    def close(self) -> None:
        """Close the file."""
        self._records.close()

    def _add(self, **fields: Any) -> None:
        self._records.write(Event(wall_time=time.time(), **fields).SerializeToString())
