"""Read run folders. Nothing here loads torch, and nothing in a run is ever executed."""

import csv
import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from uavmec_agents.hyperparameters import Hyperparameters, describe_problems, stored_hyperparameters
from uavmec_agents.runs.family import outside_family
from uavmec_agents.runs.identity import scenario_sha256
from uavmec_gym.envs.layout import VEHICLE_FEATURES, Control, layout_of
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.decoding import read_bytes
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import differing_keys

FORMAT_VERSION = 1
MAX_THREADS = 256

FACTS_FILE = "run.json"
SCENARIO_FILE = "scenario.toml"
CURVE_FILE = "curve.csv"
BEST_FILE = "best.safetensors"
LAST_FILE = "last.safetensors"
START_FILE = "start.safetensors"
TRACE_FOLDER = "trace"

Teacher = Literal["mpc", "planner"]
TEACHERS: tuple[Teacher, ...] = get_args(Teacher)

_MAX_TEXT_BYTES = 50_000_000
# For scenarios without an agent of their own: those that read the most features come first.
_STAND_INS = ("backlog", "city", "generalist", "highway", "swarm")
_SHIPPED = Path(__file__).parents[1] / "weights"
GENERALIST = _SHIPPED / "generalist"
Count = Annotated[int, Field(ge=0, lt=2**63)]


class CurvePoint(NamedTuple):
    """One validation: means over its episodes, after `step` steps and `seconds` of training."""

    step: int
    seconds: float
    cost_j: float
    split_gap: float
    missed_share: float


class RunFacts(BaseModel):
    """The content of run.json."""

    model_config = ConfigDict(frozen=True, strict=True)

    version: Literal[1] = 1
    algo: str
    seed: Count
    control: Control
    layout: dict[str, Any] | None = None
    imitate: Teacher | None = None
    start: str | None = None
    threads: Annotated[int, Field(ge=1, le=MAX_THREADS)] = 1
    hyperparameters: dict[str, Any]
    scenario_sha256: str
    command: str
    created: str
    versions: dict[str, str]
    steps_done: Count = 0
    best_step: Count | None = None
    resumes: Count = 0
    finished: bool = False


@dataclass(frozen=True)
class Run:
    """A run folder, as it was when it was read."""

    path: Path
    facts: RunFacts
    hyperparameters: Hyperparameters
    scenario: Scenario

    @property
    def algo(self) -> str:
        """The algorithm's name."""
        return self.facts.algo

    @property
    def seed(self) -> int:
        """The training seed."""
        return self.facts.seed

    @property
    def control(self) -> str:
        """The `control` mode that the agent acts in."""
        return self.facts.control

    @property
    def steps_done(self) -> int:
        """Steps up to the last checkpoint."""
        return self.facts.steps_done

    @property
    def finished(self) -> bool:
        """Whether training reached its target."""
        return self.facts.finished

    @property
    def command(self) -> str:
        """The command that started the run."""
        return self.facts.command

    @property
    def recipe(self) -> str:
        """A label that is equal for runs that differ in their seed alone."""
        facts, settings = self.facts, self.hyperparameters.model_dump(exclude_defaults=True)
        shared = [self.control, facts.imitate, scenario_sha256(self.scenario), settings]
        shared += [facts.start] * (facts.start is not None)
        digest = hashlib.sha256(json.dumps(shared, sort_keys=True).encode()).hexdigest()
        teacher = f" after {facts.imitate}" if facts.imitate else ""
        tuned = " fine-tuned" * (facts.start is not None)
        return f"{self.algo}{tuned}{teacher} on {self.scenario.name} ({digest[:6]})"

    def curve(self) -> list[CurvePoint]:
        """The learning curve; empty before the first checkpoint."""
        path = self.path / CURVE_FILE
        if not path.is_file():
            return []
        rows = csv.DictReader(_read_text(path).splitlines())
        try:
            return [
                CurvePoint(int(row["step"]), *(float(row[key]) for key in CurvePoint._fields[1:]))
                for row in rows
            ]
        except (KeyError, TypeError, ValueError, csv.Error):
            raise UavMecError(
                f"{path}, line {rows.line_num}: expected numbers under "
                f"{', '.join(CurvePoint._fields)}; restore the file, or delete it"
            ) from None


def is_run(path: str | Path) -> bool:
    """Whether `path` is a run folder."""
    try:
        return (Path(path) / FACTS_FILE).is_file()
    except OSError:
        return False


def read_run(path: str | Path) -> Run:
    """The run in the folder `path`."""
    path = Path(path)
    if not is_run(path):
        reason = f"it has no {FACTS_FILE}" if path.is_dir() else "there is no such folder"
        raise UavMecError(f"{path} is not a run: {reason}; `uavmec train --out DIR` makes one")
    file = path / FACTS_FILE
    table = read_versioned_json(_read_text(file), file)
    try:
        facts = RunFacts.model_validate(table)
        hyperparameters = stored_hyperparameters(facts.algo, facts.hyperparameters)
    except ValidationError as error:
        raise UavMecError(f"{file}: {describe_problems(error)}") from None
    except UavMecError as error:
        raise UavMecError(f"{file}: {error}") from None
    if not (path / SCENARIO_FILE).is_file():
        raise UavMecError(f"{path} has lost its {SCENARIO_FILE}; copy the whole run folder")
    return Run(path, facts, hyperparameters, load_scenario(path / SCENARIO_FILE))


def read_versioned_json(text: str, source: Path) -> dict[str, Any]:
    """A JSON object of a format that this release knows."""
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UavMecError(f"{source} is damaged ({error}); restore it from a copy") from None
    if not isinstance(table, dict) or type(table.get("version")) is not int:
        raise UavMecError(f"{source} has no format version, so `uavmec train` did not write it")
    if table["version"] > FORMAT_VERSION:
        raise UavMecError(
            f"{source}: this release reads run formats up to {FORMAT_VERSION}, not "
            f"{table['version']}; upgrade uavmec-gym"
        )
    return table


def newest_run(root: Path = Path("runs")) -> Path | None:
    """The run directly under `root` that was trained last, of those that have weights."""
    runs = [file.parent for file in root.glob(f"*/{BEST_FILE}") if is_run(file.parent)]
    return max(runs, key=lambda run: ((run / FACTS_FILE).stat().st_mtime_ns, run), default=None)


def pretrained_run(scenario: ScenarioLike) -> Path | None:
    """The shipped run that was trained on this very scenario, or else the generalist if the
    scenario is of its family, or else the run of the same name, or else the first that can play."""
    settings = load_scenario(scenario)
    shipped = {file.parent.name: file.parent for file in _SHIPPED.glob(f"*/{FACTS_FILE}")}
    layout, names = layout_of(settings, "joint"), [settings.name, *_STAND_INS]
    trained = {
        name: load_scenario(shipped[name] / SCENARIO_FILE) for name in names if name in shipped
    }
    own = trained.get(settings.name)
    exact = own is not None and set(differing_keys(own, settings)) <= {"description"}
    if not exact and not outside_family(settings):
        names.insert(0, GENERALIST.name)
    for name in names:
        if name in trained and layout.places_of(layout_of(trained[name], "joint")):
            return shipped[name]
    return None


def required_pretrained_run(scenario: ScenarioLike) -> Path:
    """`pretrained_run`, or an error if there is none."""
    if (path := pretrained_run(scenario)) is None:
        raise UavMecError("no shipped agent fits this scenario; train one with `uavmec train`")
    return path


def named_run(name: str | Path, scenario: ScenarioLike = "highway") -> Run:
    """The run in the folder `name`, or the shipped one for `pretrained[:SCENARIO]`."""
    word, _, own = str(name).partition(":")
    if word != "pretrained" or is_run(name):
        return read_run(name)
    settings = load_scenario(own or scenario)
    run = read_run(required_pretrained_run(settings))
    # The generalist's weights are those for the run's scenario, which may be any with its features.
    layout = layout_of(settings, "joint")
    if run.path != GENERALIST or layout.vehicle_features != VEHICLE_FEATURES:
        return run
    facts = run.facts.model_copy(update={"layout": layout.to_dict()})
    return replace(run, facts=facts, scenario=settings)


def _read_text(path: Path) -> str:
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise UavMecError(f"{path} is too large to be a run's; restore it from a copy")
    return read_bytes(path).decode("utf-8-sig", errors="replace")
