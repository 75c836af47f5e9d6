"""Build a `Scenario` from a built-in name, a TOML file or a mapping, with overrides."""

import functools
import itertools
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from uavmec_gym.errors import ScenarioError, suggest
from uavmec_gym.scenario.fields import Section
from uavmec_gym.scenario.settings import FORMAT_VERSION, Scenario, per_vehicle_lists
from uavmec_gym.scenario.toml_file import read_toml
from uavmec_gym.tasks import TASKS, find_task

ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario
Flat: TypeAlias = dict[str, Any]

BUILT_IN = (
    "paper",
    "highway",
    "urban",
    "remote",
    "fixed-wing",
    "dense",
    "binary",
    "city",
    "banking",
    "realtime",
    "backlog",
    "swarm",
)
_BUILT_IN_FOLDER = Path(__file__).with_name("builtin")
_PATH_KEYS = ("traffic.file",)


def load_scenario(
    source: ScenarioLike = "highway", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Validated settings from a built-in name, a task's id, a TOML file, a mapping or a `Scenario`.

    `overrides` maps dotted keys to values, such as `{"task.bits": "0.5 Mbit"}`; None unsets a key.
    Files and mappings start from Table I, or from the scenario that their `extends` key names.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    settings, inherited = _layers(source, Path.cwd(), ())
    if overrides:
        changes = _flatten(overrides, Path.cwd())
        settings, inherited = settings | changes, inherited - changes.keys()
    _repeat_inherited_lists(settings, inherited)
    is_file = isinstance(source, str | os.PathLike) and not (
        source in BUILT_IN or find_task(source)
    )
    return _validate(settings, f"{source}: " if is_file else "")


def parse_overrides(
    assignments: Iterable[str], flag: str = "--set", example: str = "task.bits=5e5"
) -> dict[str, Any]:
    """Turn `KEY=VALUE` texts into overrides. A value is TOML, or else plain text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ScenarioError(f"{flag} {assignment}: expected KEY=VALUE, such as {example}")
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    """One value as typed on the command line, where the shell has eaten any quotes."""
    text = text.strip()
    if text.lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [parse_value(item) for item in text[1:-1].split(",")]
        return text


@functools.cache
def setting_keys(section: type[Section] = Scenario) -> tuple[str, ...]:
    """Every dotted key that a scenario takes."""
    keys: list[str] = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            keys += [f"{name}.{key}" for key in setting_keys(type(field.default))]
        else:
            keys.append(name)
    return tuple(keys)


def _layers(source: ScenarioLike, folder: Path, chain: tuple[Path, ...]) -> tuple[Flat, set[str]]:
    """The settings of `source` and all it extends, and the keys whose value is a built-in's."""
    if isinstance(source, Scenario):
        return _flatten(source.model_dump(), folder), set()
    if isinstance(source, Mapping):
        own = _flatten(source, folder)
        if "extends" not in own:
            return own, set()
        parent = own.pop("extends")
        if not isinstance(parent, str):
            raise ScenarioError(f"extends: expected a built-in name or a path, got {parent!r}")
        settings, inherited = _layers(parent, folder, chain)
        return settings | {"description": ""} | own, inherited - own.keys()
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"a scenario is a name, a path or a mapping, got {source!r}")
    if task := find_task(source):
        settings = _layers(task.scenario, _BUILT_IN_FOLDER, chain)[0]
        settings["offload.whole_tasks"] = task.control == "binary"
        return settings, set(settings)
    if str(source).strip().lower() in BUILT_IN and not (folder / source).is_file():
        source = str(source).strip().lower()
    built_in = source in BUILT_IN
    path = _BUILT_IN_FOLDER / f"{source}.toml" if built_in else folder / Path(source).expanduser()
    if not path.is_file():
        typed = str(source).lower()
        cure = suggest(str(source), TASKS) if "uavmec-" in typed else suggest(typed, BUILT_IN)
        raise ScenarioError(f"'{source}' is neither a file nor a built-in scenario; {cure}")
    if path.resolve() in chain:
        raise ScenarioError(f"{path} extends itself; remove one of the `extends` keys")
    try:
        table = read_toml(path)
        if "name" not in dict(leaves(table)):
            table["name"] = path.stem
        settings, inherited = _layers(table, path.parent, (*chain, path.resolve()))
    except ScenarioError as error:
        raise ScenarioError(f"{source}: {error}") from None
    return settings, set(settings) if built_in else inherited


def leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables, with its dotted key."""
    for name, value in table.items():
        key = prefix + str(name).strip().lower()
        if isinstance(value, Mapping) and key not in setting_keys():
            yield from leaves(value, f"{key}.")
        else:
            yield key, value.tolist() if hasattr(value, "tolist") else value


def _flatten(table: Mapping[str, Any], folder: Path) -> Flat:
    """Dotted keys and their values, with every key known and every path absolute."""
    flat: Flat = {}
    for key, value in leaves(table):
        if key in flat:
            raise ScenarioError(f"{key} is set twice, in different spellings; remove one")
        flat[key] = value
    version = flat.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ScenarioError(
            f"version: this release reads scenario formats up to {FORMAT_VERSION}, not {version}; "
            "upgrade uavmec-gym"
        )
    for key in flat.keys() - {"extends", *setting_keys()}:
        raise ScenarioError(f"unknown key '{key}'; {_nearest_key(key)}")
    for key in _PATH_KEYS:
        if isinstance(flat.get(key), str | os.PathLike):
            if any(character < " " for character in str(flat[key])):
                raise ScenarioError(
                    f"{key}: {flat[key]!r} holds a backslash escape; write the path with /"
                )
            flat[key] = str((folder / Path(flat[key]).expanduser()).resolve())
    return flat


def _nearest_key(key: str) -> str:
    known = ("extends", *setting_keys())
    inside = [name for name in known if name.startswith(f"{key}.")]
    if inside:
        return f"it is a table, with the keys {', '.join(inside)}."
    misplaced = [name for name in known if name.endswith(f".{key}")]
    cure = f"did you mean '{misplaced[0]}'?" if misplaced else suggest(key, known)
    return cure if cure.endswith("?") else "`uavmec scenario paper` prints every key."


def _repeat_inherited_lists(settings: Flat, inherited: set[str]) -> None:
    """Let `vehicles.count` change on a built-in whose vehicles are unlike: its lists repeat."""
    if not inherited or "vehicles.count" in inherited or "vehicles.count" not in settings:
        return
    count = _validate({"vehicles.count": settings["vehicles.count"]}, "").vehicles.count
    for key in inherited:
        if isinstance(settings[key], list):
            alone = _validate({key: settings[key], "vehicles.count": len(settings[key])}, "")
            if any(per_vehicle_lists(alone)):
                settings[key] = list(itertools.islice(itertools.cycle(settings[key]), count))


def _validate(settings: Flat, where: str) -> Scenario:
    nested: Flat = {}
    for key, value in settings.items():
        *tables, name = key.split(".")
        table = nested
        for part in tables:
            table = table.setdefault(part, {})
        table[name] = value
    try:
        return Scenario.model_validate(nested)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(str(part) for part in problem["loc"] if not isinstance(part, int))
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] != "value_error":
                message += f", got {problem['input']!r}"
            problems.append(f"{key}: {message}" if key in setting_keys() else message)
        raise ScenarioError(where + "; ".join(problems)) from None
