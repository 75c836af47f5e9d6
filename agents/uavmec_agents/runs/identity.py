"""What makes two scenarios the same for a run, whichever release stored them."""

import hashlib
from pathlib import Path

from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.traces.reading import trace_files


def with_trace(scenario: Scenario, file: str | None) -> Scenario:
    """`scenario`, with its trace at another place."""
    traffic = scenario.traffic.model_copy(update={"file": file})
    return scenario.model_copy(update={"traffic": traffic})


def scenario_sha256(scenario: Scenario) -> str:
    """Equal for equal settings and traces, wherever the trace is kept.

    Defaults are left out, so that a release with one more setting gives the same digest.
    """
    settings = with_trace(scenario, None)
    text = settings.model_dump_json(exclude={"description"}, exclude_defaults=True)
    digest = hashlib.sha256(text.encode())
    # An agent whose trace is lost can still play other traffic.
    files = trace_files(Path(scenario.traffic.file)) if scenario.traffic.file else []
    for file in filter(Path.is_file, files):
        with file.open("rb") as opened:
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    return digest.hexdigest()
