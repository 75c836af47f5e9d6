"""What makes two scenarios the same for a run, whichever release stored them."""

import hashlib
from pathlib import Path

from uavmec_gym.scenario import Scenario


def trace_files(scenario: Scenario) -> list[Path]:
    """The scenario's trace, and the file beside it in which highD keeps the frame rate."""
    if scenario.traffic.file is None:
        return []
    trace = Path(scenario.traffic.file)
    meta = trace.name.lower().split("tracks")[0] + "recordingmeta.csv"
    return [trace, *(file for file in trace.parent.glob("*") if file.name.lower() == meta)]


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
    for file in filter(Path.is_file, trace_files(scenario)):
        with file.open("rb") as opened:
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    return digest.hexdigest()
