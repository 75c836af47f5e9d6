"""Turn the name of a policy into the policy."""

import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType

from uavmec_agents import runs
from uavmec_baselines import BASELINES, make_baseline
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.evaluation.policy import Policy, check_policy
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.tracks import TrafficModel

PRETRAINED = "pretrained"


def resolve_policy(name: str, scenario: Scenario, traffic: TrafficModel | None = None) -> Policy:
    """The policy for a built-in name, `pretrained`, a run folder or `module:attribute`."""
    if name in BASELINES:
        return make_baseline(name, scenario, traffic)
    if folder := run_folder(name, scenario):
        from uavmec_agents import load_policy

        return load_policy(folder, scenario)
    if name == PRETRAINED:
        raise UavMecError("no shipped agent fits this scenario; train one with `uavmec train`")
    if (policy := import_policy(name)) is None:
        raise UavMecError(_why_unknown(name))
    return policy


def import_policy(name: str) -> Policy | None:
    """The policy for `module:attribute`, or None if `name` has another form."""
    module, _, attribute = name.rpartition(":")
    is_import = module and all(part.isidentifier() for part in attribute.split("."))
    return _imported(module, attribute) if is_import else None


def run_folder(name: str, scenario: Scenario | None = None) -> Path | None:
    """The run that `name` stands for, if any. `pretrained` stands for one only in a scenario."""
    if name == PRETRAINED:
        return None if scenario is None else runs.pretrained_run(scenario)
    path = Path(name).expanduser()
    return path if name and name not in BASELINES and runs.is_run(path) else None


def describe_failure(error: BaseException) -> str:
    """Why a policy failed, in one line: the message, the episode and the line that raised."""
    text = " ".join([str(error), *(f"({note})" for note in getattr(error, "__notes__", ()))])
    if not isinstance(error, UavMecError):
        text = f"{type(error).__name__}: {text}"
        trace = error.__traceback__
        while trace is not None and trace.tb_next is not None:
            trace = trace.tb_next
        if trace is not None and not (file := trace.tb_frame.f_code.co_filename).startswith("<"):
            text += f" at {Path(file).name}, line {trace.tb_lineno}"
    return " ".join(text.split()).encode(errors="replace").decode()


def _why_unknown(name: str) -> str:
    path = Path(name).expanduser()
    if name and path.is_dir():
        inside = sorted(child for child in path.iterdir() if runs.is_run(child))
        cure = f"name a run in it, such as {inside[0]}" if inside else "`uavmec train` makes one"
        return f"{name} is not a run folder; {cure}"
    if path.suffix == ".py":
        return f"{name} names no policy in the file; write {name}:attribute"
    if path.is_file():
        return (
            f"{name} is a file; name a run folder, or load the model in a module of your own "
            "and name it as module:attribute"
        )
    return f"'{name}' is not a built-in policy, a run folder or module:attribute; " + suggest(
        name.lower(), [*BASELINES, PRETRAINED]
    )


def _imported(module_name: str, attribute: str) -> Policy:
    found: object = _import(module_name)
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            cure = suggest(part, public) if public else "it defines no names."
            raise UavMecError(f"{module_name} has no attribute '{attribute}'; {cure}")
        found = getattr(found, part)
    if inspect.isclass(found):
        try:
            inspect.signature(found).bind()
        except TypeError:
            raise UavMecError(
                f"the class {attribute} needs arguments; make an instance in {module_name} "
                "and name that"
            ) from None
        found = found()
    check_policy(found)
    return found


def _import(name: str) -> ModuleType:
    if name.endswith(".py"):
        return _import_file(Path(name).expanduser().resolve())
    if not all(part and not set(part) & set("/\\") for part in name.split(".")):
        raise UavMecError(f"'{name}' is not a module; write package.module or folder/file.py")
    _search(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise UavMecError(
            f"there is no module '{name}' in {Path.cwd()} or among the installed packages"
        ) from None


def _import_file(path: Path) -> ModuleType:
    # The whole path is the module's name, since two folders may each hold a policy.py.
    name = "".join(letter if letter.isalnum() else f"_{ord(letter):x}" for letter in str(path))
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise UavMecError(f"there is no file {path}")
    _search(path.parent)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _search(folder: Path) -> None:
    """Look for modules in `folder` from now on, as Python does for a script that lies there."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
