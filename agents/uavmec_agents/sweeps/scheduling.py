"""Train many runs side by side. A back end decides where; each run is the same anywhere."""

import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from tqdm import tqdm

from uavmec_agents.runs import Run, read_run
from uavmec_agents.training.progress_bar import step_bar
from uavmec_agents.training.stopping import catching_signals
from uavmec_gym.errors import UavMecError

_POLL_S = 1.0


class Backend(Protocol):
    """Somewhere that calls `attempt` on run folders."""

    def has_room(self) -> bool:
        """Whether another run may start now."""

    def start(self, folder: Path) -> None:
        """Begin to train a run."""

    def collect(self, timeout_s: float) -> dict[Path, str | None]:
        """The runs that have ended since the last call, each with the cause if it failed."""

    def stop(self) -> None:
        """Ask the runs in progress to save and end, and wait for them."""


def attempt(
    folder: Path, threads: int, should_stop: Callable[[], bool] = lambda: False
) -> str | None:
    """Finish one run, in a worker. Returns the cause if that failed."""
    try:
        from uavmec_agents.training.session import train

        train(folder, threads=threads, quiet=True, should_stop=should_stop)
    except KeyboardInterrupt:
        return "it was interrupted"
    except (UavMecError, OSError) as error:
        return str(error)
    except Exception as error:
        traceback.print_exc()
        return f"{type(error).__name__}: {error}"
    return None


def train_all(runs: Mapping[str, Run], backend: Backend) -> dict[str, str]:
    """Finish the named runs. Returns the cause of each failure; the others go on regardless."""
    names = {run.path: name for name, run in runs.items()}
    waiting, active, failures = list(runs), set[str](), {}
    steps = {name: run.steps_done for name, run in runs.items()}
    total = sum(run.hyperparameters.final_step for run in runs.values())
    bar = step_bar(sum(steps.values()), total)
    with bar, catching_signals():
        try:
            while waiting or active:
                while waiting and backend.has_room():
                    active.add(name := waiting.pop(0))
                    backend.start(runs[name].path)
                    news = f"resuming at step {steps[name]:,}" if steps[name] else "starting"
                    _say(name, news)
                ended = backend.collect(_POLL_S)
                for name in active:
                    with suppress(UavMecError, OSError):
                        steps[name] = read_run(runs[name].path).steps_done
                bar.update(sum(steps.values()) - bar.n)
                for folder, cause in ended.items():
                    active.remove(name := names[folder])
                    if cause is not None:
                        failures[name] = cause
                    _say(name, "finished" if cause is None else f"failed: {cause}")
        finally:
            backend.stop()
    return failures


def _say(name: str, news: str) -> None:
    tqdm.write(f"{name}: {news}", file=sys.stderr)
