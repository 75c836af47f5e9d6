"""Writes that leave either the old file or the whole new one."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_WAITS_S = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_path(path.parent, path.name)
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write `content` to `path` in one step; text is written as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def scratch_path(folder: Path, name: str = "") -> Path:
    """A hidden path in `folder` that nothing else uses."""
    return folder / f".partial-{uuid.uuid4().hex[:8]}-{name}"


def move(source: Path, target: Path) -> None:
    """Rename over `target`. Windows refuses while a process has it open, so wait a little."""
    for wait_s in (*_WAITS_S, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if wait_s is None:
                reason = f"{target.name} is protected, or open in another program"
                raise PermissionError(error.errno, reason, str(target)) from None
            time.sleep(wait_s)


def check_writable(folder: Path) -> None:
    """Make `folder`, and raise `OSError` unless a file can be made in it.

    `tempfile` would not do: on Windows it tries billions of names in a protected folder.
    """
    folder.mkdir(parents=True, exist_ok=True)
    probe = scratch_path(folder)
    probe.touch(exist_ok=False)
    probe.unlink(missing_ok=True)
