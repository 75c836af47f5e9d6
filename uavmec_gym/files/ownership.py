"""Tell a command's earlier output, which it may replace, from a user's own file."""

from pathlib import Path

from uavmec_gym.errors import UavMecError

# Kept in the file's metadata. Stored files hold this text, so it must not change.
MARK = "Made by uavmec-gym, which replaces this file when its command is given again"


def refuse_users_file(path: Path, flag: str, older_mark: str = MARK) -> None:
    """Raise if something is at `path` that has neither `MARK` nor an earlier release's mark."""
    if path.exists():
        content = path.read_bytes() if path.is_file() else b""
        if MARK.encode() not in content and older_mark.encode() not in content:
            raise UavMecError(f"{path} exists and may be your own; move it, or give another {flag}")
