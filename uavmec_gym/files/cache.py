"""Where results that can be recomputed are kept."""

import os
from pathlib import Path

import platformdirs

from uavmec_gym.files.atomic import check_writable


def cache_folder(*parts: str) -> Path | None:
    """A writable folder in the user's cache, or None if there is no such place.

    `UAVMEC_CACHE_DIR` moves the cache. Nothing is written beside the installed package.
    """
    chosen = os.environ.get("UAVMEC_CACHE_DIR")
    folder = Path(chosen or platformdirs.user_cache_path("uavmec-gym")).absolute().joinpath(*parts)
    try:
        check_writable(folder)
    except OSError:
        return None
    return folder
