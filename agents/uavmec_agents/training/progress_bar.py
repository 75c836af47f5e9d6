"""A progress bar over training steps."""

import os
import sys

from tqdm import tqdm


def step_bar(done: int, total: int, *, quiet: bool = False) -> tqdm:
    """A bar on stderr. Its `disable` is true where lines serve better, as in a log."""
    return tqdm(
        total=total,
        initial=min(done, total),
        unit="step",
        unit_scale=True,
        dynamic_ncols=True,
        smoothing=0,
        disable=quiet or not total or not _has_terminal(),
    )


def _has_terminal() -> bool:
    """Some containers have a terminal of no size, on which tqdm draws nothing."""
    try:
        return min(os.get_terminal_size(sys.stderr.fileno())) > 0
    except (OSError, ValueError):
        return False
