"""Runs in processes of this machine: one for each, so that a crash takes no other with it."""

import multiprocessing
import signal
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from uavmec_agents.sweeps.scheduling import attempt


class ProcessBackend:
    """Up to `workers` runs at a time, each on `threads` threads."""

    def __init__(self, workers: int, threads: int) -> None:
        self._workers, self._threads = workers, threads
        self._active: dict[Path, tuple[BaseProcess, Connection]] = {}

    def has_room(self) -> bool:
        """Whether another run may start now."""
        return len(self._active) < self._workers

    def start(self, folder: Path) -> None:
        """Begin to train a run."""
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_work, args=(folder, self._threads, theirs))
        process.start()
        theirs.close()
        self._active[folder] = process, ours

    def collect(self, timeout_s: float) -> dict[Path, str | None]:
        """The runs that have ended since the last call, each with the cause if it failed."""
        ready = wait([pipe for _, pipe in self._active.values()], timeout_s)
        ended = {}
        for folder, (process, pipe) in list(self._active.items()):
            if pipe in ready:
                try:
                    ended[folder] = pipe.recv()
                except (EOFError, OSError):
                    process.join()
                    ended[folder] = f"its process died, with status {process.exitcode}"
                process.join()
                pipe.close()
                del self._active[folder]
        return ended

    def stop(self) -> None:
        """Ask the runs in progress to save and end, and wait for them."""
        for _, pipe in self._active.values():
            pipe.close()
        for process, _ in self._active.values():
            process.join()
        self._active = {}


def _work(folder: Path, threads: int, pipe: Connection) -> None:
    """A closed pipe means stop, so a worker also saves and ends if the sweep is killed."""

    def closed() -> bool:
        try:
            return pipe.poll()
        except OSError:
            return True

    # A terminal sends Ctrl-C to workers too. Outside training, the pipe tells them soon enough.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    cause = attempt(folder, threads, closed)
    with suppress(OSError):
        pipe.send(cause)
