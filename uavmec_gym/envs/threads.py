"""Worker threads for kernels, which release the GIL.

They sleep between calls, so they do not compete with torch's, and a forked process makes its own.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The pool of one process; a parent's threads do not survive a fork."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="uavmec")


def map_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on every item at once: the first in this thread, the others in the pool."""
    futures = [_pool(os.getpid()).submit(work, item) for item in items[1:]]
    try:
        first = work(items[0])
    finally:
        # `concurrent.futures.wait` does the same, but adds about 40 µs to each step.
        for future in futures:
            future.exception()
    return [first, *(future.result() for future in futures)]
