"""Choose where a sweep's runs train."""

from collections.abc import Mapping

from uavmec_agents.runs import Run
from uavmec_agents.sweeps.process_backend import ProcessBackend
from uavmec_agents.sweeps.ray_backend import RayBackend, connected_ray
from uavmec_agents.sweeps.scheduling import train_all
from uavmec_gym.envs.threads import usable_cores
from uavmec_gym.errors import UavMecError, suggest

_BACKENDS = ("local", "ray")


def check_backend(backend: str, address: str | None) -> None:
    """Refuse a wrong choice before any run is made."""
    if backend not in _BACKENDS:
        raise UavMecError(f"--backend {backend}: {suggest(backend, _BACKENDS)}")
    if address is not None and backend != "ray":
        raise UavMecError("--address names a Ray cluster; add --backend ray")


def train_on(
    backend: str, runs: Mapping[str, Run], address: str | None, workers: int | None, threads: int
) -> dict[str, str]:
    """Finish the named runs, and return the cause of each failure."""
    here = min(workers or max(usable_cores() // threads, 1), len(runs))
    if backend == "local":
        return train_all(runs, ProcessBackend(here, threads))
    with connected_ray(address, here * threads) as ray:
        return train_all(runs, RayBackend(ray, workers if address else here, threads))
