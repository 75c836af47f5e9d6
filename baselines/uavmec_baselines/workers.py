"""Processes that put flights in the disk cache before they are asked for.

Half of a search is Python, which threads cannot share. Nothing waits for a worker or hears from
it: whatever it has not finished, the main process finds itself, errors included.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from uavmec_gym.scenario import Scenario


@contextmanager
def working(
    kind: Callable[[Scenario, None], Any], scenario: Scenario, shares: Sequence[Sequence[int]]
) -> Iterator[None]:
    """Meanwhile, a process for each share calls `kind(scenario, None).flight` on its seeds."""
    # Unlike multiprocessing, this does not run the user's script again.
    command = [sys.executable, "-P", "-m", __name__]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        for seeds in shares:
            with suppress(OSError):
                process = subprocess.Popen(
                    command, bufsize=0, stdin=subprocess.PIPE, env=variables, **silent
                )
                stack.enter_context(process)
                stack.callback(process.kill)
                assert process.stdin is not None
                pickle.dump((kind, scenario, seeds), process.stdin)
        yield


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _work() -> None:
    kind, scenario, seeds = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pilot = kind(scenario, None)
    for seed in seeds:
        pilot.flight(seed)


if __name__ == "__main__":
    _work()
