"""Runs as Ray tasks: on a Ray of our own that stays on loopback, or on the user's cluster."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

from uavmec_agents.runs import is_run
from uavmec_agents.sweeps.scheduling import attempt
from uavmec_gym.errors import UavMecError
from uavmec_gym.shell import install_advice

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 10.0
_STOP_TIMEOUT_S = 60.0
# Tasks pass a path and a line of text. This is just above the least that Ray accepts.
_OBJECT_STORE_BYTES = 80 * 2**20


class RayBackend:
    """Up to `workers` runs at a time, or as many as the cluster has CPUs for."""

    def __init__(self, ray: Any, workers: int | None, threads: int) -> None:
        self._ray, self._workers, self._threads = ray, workers, threads
        # A fresh process for each run, as on the local back end.
        self._task = ray.remote(num_cpus=threads, max_calls=1, max_retries=0)(_work)
        self._active: dict[Any, Path] = {}

    def has_room(self) -> bool:
        """Whether another run may start now. Ray queues those it has no CPU for."""
        return self._workers is None or len(self._active) < self._workers

    def start(self, folder: Path) -> None:
        """Begin to train a run."""
        self._active[self._task.remote(folder.resolve(), self._threads)] = folder

    def collect(self, timeout_s: float) -> dict[Path, str | None]:
        """The runs that have ended since the last call, each with the cause if it failed."""
        ended = {}
        for result in self._ray.wait(list(self._active), timeout=timeout_s)[0]:
            folder = self._active.pop(result)
            try:
                ended[folder] = self._ray.get(result)
            except self._ray.exceptions.RayError as error:
                cause = getattr(error, "cause", error)
                ended[folder] = f"Ray lost it ({type(cause).__name__}: {cause})"
        return ended

    def stop(self) -> None:
        """Ask the runs in progress to save and end, and wait for them."""
        results, self._active = list(self._active), {}
        for result in results:
            # This reaches the task as Ctrl-C.
            self._ray.cancel(result)
        if results:
            self._ray.wait(results, num_returns=len(results), timeout=_STOP_TIMEOUT_S)


def _work(folder: Path, threads: int) -> str | None:
    if not is_run(folder):
        return f"{socket.gethostname()} cannot see {folder}; put --out where all nodes share it"
    return attempt(folder, threads)


@contextmanager
def connected_ray(address: str | None, cpus: int) -> Iterator[Any]:
    """The `ray` module, joined to the cluster at `address` or to a new one with `cpus` CPUs."""
    stays_here = address is None or _reachable_host(address) in (_LOOPBACK, "localhost", "::1")
    switches = {"RAY_USAGE_STATS_ENABLED": "0"}
    if stays_here:
        # On Linux too, this makes Ray take loopback as its address. Otherwise it finds one by
        # opening a socket to a public name server, and listens on every interface.
        switches["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, switches))
        try:
            import ray
        except ImportError:
            raise UavMecError(f"--backend ray needs Ray; run: {install_advice('ray')}") from None
        if stays_here:
            # The switch is read on import, which may have happened before.
            _patch(stack, ray, "ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        stack.callback(ray.shutdown)
        try:
            if address is None:
                _start_on_loopback(ray, cpus)
            else:
                ray.init(address, logging_level=logging.ERROR)
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise UavMecError(f"Ray did not start: {error}") from None
        yield ray


def _start_on_loopback(ray: Any, cpus: int) -> None:
    # With the dashboard and usage statistics both off, Ray still starts a server whose one job is
    # to ask cloud metadata addresses where it runs. No option prevents that, and tasks do without.
    with ExitStack() as stack:
        _patch(stack, ray, "ray._private.node.Node.start_api_server", mock.DEFAULT)
        ray.init(
            "local",
            num_cpus=cpus,
            # Given counts are not detected, and detecting a TPU asks a metadata server too.
            num_gpus=0,
            resources={"TPU": 0},
            object_store_memory=_OBJECT_STORE_BYTES,
            include_dashboard=False,
            logging_level=logging.ERROR,
            _node_ip_address=_LOOPBACK,
        )


def _patch(stack: ExitStack, ray: Any, name: str, value: object) -> None:
    try:
        stack.enter_context(mock.patch(name, value))
    except (AttributeError, ImportError):
        raise UavMecError(
            f"Ray {ray.__version__} has no {name}, so it cannot be kept on this machine; install "
            "the Ray that the extra `ray` names, or use --backend local"
        ) from None


def _reachable_host(address: str) -> str | None:
    """Ray would retry a wrong address for minutes. `auto` names no host."""
    if address == "auto":
        return None
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise UavMecError(f"--address {address}: expected HOST:PORT, ray://HOST:PORT or auto")
    try:
        socket.create_connection((host, port), _CONNECT_TIMEOUT_S).close()
    except OSError as error:
        raise UavMecError(
            f"--address {address}: nothing answers there ({error.strerror or error}); start the "
            "cluster, or leave out --address for a Ray on this machine"
        ) from None
    return host
