"""A disk cache for what baselines work out: plans and tuned constants."""

import contextlib
import functools
import hashlib
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.cache import cache_folder
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.traces.reading import trace_stamp
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.version import __version__


@functools.cache
def _code_digest() -> str:
    """Names the code that a result depends on, so that a checkout under edit is never stale."""
    here, gym = Path(__file__).parent, Path(inspect.getfile(Scenario)).parents[1]
    files = [*here.glob("*.py"), *here.glob("paths/*.py"), *gym.glob("physics/*.py")]
    files += [*gym.glob("traffic/**/*.py"), *gym.glob("envs/*.py"), *gym.glob("solver/*.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


def store_folder(scenario: Scenario, traffic: TrafficModel | None) -> Path | None:
    """Where this version keeps a scenario's results, each as NAME.json, if anywhere.

    Nothing identifies a user's traffic model from one process to the next, so its results are not
    kept.
    """
    key = [
        __version__,
        _code_digest(),
        scenario.model_dump_json(exclude={"name", "description"}),
    ]
    if scenario.traffic.file is not None:
        with contextlib.suppress(OSError):
            key.append(trace_stamp(Path(scenario.traffic.file)))
    digest = hashlib.sha256("\n".join(key).encode()).hexdigest()[:20]
    return cache_folder("baselines", digest) if traffic is None else None


def remembered(
    scenario: Scenario,
    traffic: TrafficModel | None,
    name: str,
    compute: Callable[[], dict[str, Any]],
) -> dict[str, Any]:
    """The result of `compute`, kept in `store_folder`. A damaged entry is computed again."""
    if (folder := store_folder(scenario, traffic)) is None:
        return compute()
    path = folder / f"{name}.json"
    with contextlib.suppress(OSError, ValueError):
        seal, text = path.read_text(encoding="utf-8").split("\n", 1)
        if seal == _seal(text):
            return dict(json.loads(text))
    result = compute()
    text = json.dumps(result)
    with contextlib.suppress(OSError):
        write_atomic(path, f"{_seal(text)}\n{text}")
    return result


def _seal(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
