"""Name and make a folder for new results."""

import itertools
from contextlib import suppress
from pathlib import Path


def folder_name(text: str) -> str:
    """A user's text as one harmless part of a path."""
    kept = "".join(c if c.isalnum() or c in "-_" else "-" for c in text)
    return kept[:48].strip("-") or "scenario"


def fresh_folder(wanted: Path) -> Path:
    """Make `wanted`, or else the first of `wanted`-2, -3 and so on that no process has made."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    folder, copies = wanted, itertools.count(2)
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = wanted.with_name(f"{wanted.name}-{next(copies)}")
