"""What the first release promises: names, arguments, flags, and the episodes of `UavMec-v0`.

The expected values are in released/promises.json, which the release wrote by running this file
(see released/README.md). Additions are allowed. A change of an episode needs a new env version.
"""

import importlib
import inspect
import itertools
import json
from collections import defaultdict
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import uavmec_gym
from uavmec_gym.cli.main import COMMANDS
from uavmec_gym.scenario import BUILT_IN

# A new public name is a new promise, so it is added here by hand.
PUBLIC = {
    "uavmec_gym": """ActionError Decision Episode EpisodeView SCENE_FEATURES Scenario ScenarioError
        Solution Tracks UavMecEnv UavMecError UavMecVectorEnv VEHICLE_FEATURES __version__ evaluate
        load_scenario parallel_env solve write_trace Team Trained evaluate_tasks validate
        """,
    "uavmec_gym.evaluation": "Played play",
    "uavmec_gym.report": "write_report",
    "uavmec_gym.scenario": "BUILT_IN Scenario ScenarioLike load_scenario scenario_toml",
    "uavmec_gym.traffic.traces": "Trace read_trace trace_tracks write_trace",
    "uavmec_baselines": "BASELINES DEFAULT_BASELINES lower_bound_j make_baseline",
    "uavmec_agents": "UavMecVecEnv ValidationCallback load_model load_policy pretrained",
}
PINS = Path(__file__).parent / "released" / "promises.json"
RELEASED = json.loads(PINS.read_text("utf-8")) if __name__ != "__main__" else defaultdict(dict)
POSITIONAL = "POSITIONAL_OR_KEYWORD"


def checksum(values):
    """A sum that depends on the order of `values`, and the size to judge its error by."""
    values = np.asarray(values, float).ravel()
    weights = 1.5 + 0.5 * np.sin(np.arange(values.size))
    return [float(values @ weights), float(np.abs(values) @ weights)]


def assert_checksums(found, released):
    wrong = {
        key: (found.get(key), (total, size))
        for key, (total, size) in released.items()
        if key not in found or not np.allclose(found[key], (total, size), 0, 1e-7 * size + 1e-12)
    }
    assert not wrong


def episode_of(scenario, control):
    """The spaces of an env, and checksums of all that it shows in one episode."""
    env = gym.make("uavmec_gym:UavMec-v0", scenario=scenario, control=control)
    view, series = env.unwrapped.view, defaultdict(list)
    series["first observation"] = env.reset(seed=7)[0]
    for slot in range(view.scenario.time.slots):
        for name in ("uav_position_m", "uav_velocity_mps", "task_bits", "channel_gains"):
            series[f"view.{name}"].append(getattr(view, name))
        action = 0.6 * np.cos(0.05 * slot + np.arange(env.action_space.shape[0]))
        seen, reward, ended, cut, info = env.step(action)
        step = {"observation": seen, "reward": reward, "terminated": ended, "truncated": cut}
        for key, value in (step | {f"info.{key}": info[key] for key in info}).items():
            series[key].append(value)
    series["reward_scale_j"] = env.unwrapped.reward_scale_j
    for name in ("last_allocation", "last_oracle_allocation"):
        records = getattr(view, name)
        series |= {f"view.{name}.{field}": records[field] for field in records.dtype.names}
    spaces = [
        [type(box).__name__, str(box.dtype), *box.shape, *np.unique([box.low, box.high]).tolist()]
        for box in (env.observation_space, env.action_space)
    ]
    return spaces, {key: checksum(values) for key, values in series.items()}


def default_of(value):
    """A default as text, if it is a plain value."""
    plain = value is None or isinstance(value, str | int | float)
    return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"


def arguments_of(function):
    """Each argument's name, kind and default."""
    arguments = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, default_of(one.default)] for one in arguments]


def members_of(cls):
    """The public attributes that this project gave to a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("uavmec")]
    fields = (getattr(cls, table, ()) for table in ("__dataclass_fields__", "model_fields"))
    names = itertools.chain(*fields, *map(vars, ours))
    return sorted({name for name in names if not name.startswith(("_", "model_"))})


def public(path):
    """The object at `package:name` or `package:Class.method`."""
    package, _, names = path.partition(":")
    found = importlib.import_module(package)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def flags_of(name):
    """A command's options by each spelling, and its arguments by place."""
    app = typer.Typer(add_completion=False)
    app.command(name)(importlib.import_module(f"uavmec_gym.cli.{name}").command)
    flags, places = {}, itertools.count(1)
    for one in typer.main.get_command(app).params:
        is_option = one.param_type_name == "option"
        for flag in one.opts + one.secondary_opts if is_option else [f"argument {next(places)}"]:
            flags[flag] = {
                "switch": is_option and one.is_flag,
                "repeatable": one.multiple or one.nargs == -1,
                "required": one.required,
            }
    return flags


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_is_declared_and_exists(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert set(RELEASED["names"].get(package, ())) <= set(module.__all__)


@pytest.mark.parametrize("case", RELEASED["episodes"])
def test_version_0_keeps_its_spaces_dynamics_rewards_and_observations(case):
    spaces, checksums = episode_of(*case.split())
    assert spaces == RELEASED["spaces"][case]
    assert_checksums(checksums, RELEASED["episodes"][case])


def test_features_keep_their_names_and_built_ins_remain():
    for path in ("uavmec_gym:SCENE_FEATURES", "uavmec_gym:VEHICLE_FEATURES"):
        assert list(public(path)) == RELEASED["constants"][path]
    for path, names in RELEASED["constants"].items():
        assert set(names) <= set(public(path))


@pytest.mark.parametrize("path", RELEASED["arguments"])
def test_every_released_call_still_binds(path):
    released, now = RELEASED["arguments"][path], arguments_of(public(path))
    places = [name for name, kind, _ in released if kind == POSITIONAL]
    assert [name for name, kind, _ in now if kind == POSITIONAL][: len(places)] == places
    defaults = {name: default for name, _, default in now}
    for name, _, default in released:
        # None may take the place of a default that now depends on other arguments.
        assert name in defaults
        assert default == "required" or defaults[name] in (default, "None")
    needed = {name for name, kind, default in now if default == "required" and "VAR" not in kind}
    assert needed <= {name for name, _, _ in released}


@pytest.mark.parametrize("path", RELEASED["members"])
def test_a_public_class_keeps_its_attributes(path):
    assert set(RELEASED["members"][path]) <= set(members_of(public(path)))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    released, now = RELEASED["flags"][command], flags_of(command)
    assert command in COMMANDS
    assert set(released) <= set(now)
    for flag, was in released.items():
        assert now[flag]["switch"] == was["switch"], flag
        assert now[flag]["repeatable"] >= was["repeatable"], flag
    for flag, facts in now.items():
        assert not facts["required"] or released[flag]["required"], flag


def record():
    """Write the pins. Only the release may do this."""
    pins = RELEASED
    for package in PUBLIC:
        pins["names"][package] = importlib.import_module(package).__all__
        for path in (f"{package}:{name}" for name in pins["names"][package]):
            value, calls = public(path), [path]
            if inspect.isclass(value) and not issubclass(value, Exception):
                pins["members"][path] = members_of(value)
                methods = (m for m in members_of(value) if inspect.isfunction(getattr(value, m, 0)))
                calls += [f"{path}.{method}" for method in methods]
            elif isinstance(value, tuple | list | dict):
                pins["constants"][path] = list(value)
            if path in pins["members"] or inspect.isfunction(value):
                pins["arguments"] |= {call: arguments_of(public(call)) for call in calls}
    # Only an env makes a view.
    del pins["arguments"]["uavmec_gym:EpisodeView"]
    pins["flags"] = {command: flags_of(command) for command in COMMANDS}
    for case in itertools.product(BUILT_IN, ("joint", "motion", "split", "full")):
        pins["spaces"][" ".join(case)], pins["episodes"][" ".join(case)] = episode_of(*case)
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(json.dumps(dict([x]))[1:-1] for x in table.items())
        + "\n}"
        for section, table in pins.items()
    )
    PINS.write_text("{\n" + ",\n".join(sections) + "\n}\n", "utf-8")
    print(f"Pinned {Path(uavmec_gym.__file__).parent} in {PINS}")


if __name__ == "__main__":
    record()
