"""Put frozen copies of the wrappers of a training env around another env.

The training env is only read, so it can go on training.
"""

import copy
import re
import sys
import types
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario

# These check, log or end episodes. They change nothing that a policy sees or does.
_BOOKKEEPING = {
    *("Autoreset", "HumanRendering", "OrderEnforcing", "PassiveEnvChecker", "RenderCollection"),
    *("RecordEpisodeStatistics", "RecordVideo", "TimeLimit"),
    *("Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"),
}
_KINDS = ("observation", "action")
GIVE_WRAPPERS = "give them as uavmec_gym.Trained(policy, wrappers)"
_LIBRARIES = ("gymnasium.", "stable_baselines3.")


@dataclass
class Stack:
    """The layers of a training env.

    Attributes:
        single: the wrappers of one env, innermost first.
        vector: the wrappers of the vector env above those, innermost first.
        batch: that vector env without its wrappers, if there is one.
        base: what the innermost wrapper wraps.
        unseen: the names of layers that cannot be copied, such as those in another process.
        scenario: the settings of the training env, if they can be read.
        control: its mode, if that can be read.
    """

    single: list[Any] = field(default_factory=list)
    vector: list[Any] = field(default_factory=list)
    batch: Any = None
    base: Any = None
    unseen: list[str] = field(default_factory=list)
    scenario: Scenario | None = None
    control: str | None = None


def is_env(source: object) -> bool:
    """Whether `source` is an env of Gymnasium or Stable-Baselines3, single or vector."""
    return isinstance(source, gymnasium.Env | VectorEnv) or _is_sb3(source, "VecEnv")


def read_stack(env: Any) -> Stack:
    """Take `env` apart. Of a vector env's single envs, the first stands for all."""
    stack = Stack()
    while isinstance(env, VectorWrapper) or _is_sb3(env, "VecEnvWrapper"):
        stack.vector.insert(0, env)
        env = env.env if isinstance(env, VectorWrapper) else env.venv
    if not isinstance(env, gymnasium.Env):
        stack.batch, env = env, getattr(env, "envs", [env])[0]
    while isinstance(env, gymnasium.Wrapper):
        stack.single.insert(0, env)
        env = env.env
    stack.base = env
    if isinstance(env, UavMecEnv):
        known, stack.unseen = env.view, [type(env).__name__] * (type(env) is not UavMecEnv)
    elif type(env).__module__.startswith(("uavmec_gym.", "uavmec_agents.")):
        known = env.views[0] if hasattr(env, "views") else env.simulation
    else:
        known, stack.unseen = _ask_workers(env)
    if known is not None:
        stack.scenario, stack.control = known.scenario, known.control
    return stack


def wrap(env: gymnasium.Env[Any, Any], stack: Stack, shared: object) -> Any:
    """`env` under copies of the layers, as one env. A layer that refers to `shared` keeps it."""
    single, vector = (
        [layer for layer in layers if not _is_bookkeeping(layer)]
        for layers in (stack.single, stack.vector)
    )
    if single:
        _check_shapes(stack.base, env)
    memo: dict[int, Any] = {id(shared): shared}
    if isinstance(stack.base, UavMecEnv):
        memo[id(stack.base.view)] = env.get_wrapper_attr("view")
    top = _substitute(stack.base, stack.single, env, memo)
    _fill(single, memo)
    if not vector:
        return top
    # The vector wrappers keep the spaces of training, which would hide a layer that is lost.
    check_spaces(stack.batch, top)
    if isinstance(stack.batch, VectorEnv):
        mirror: Any = _Mirror(top, stack.batch.num_envs)
    else:
        from uavmec_gym.evaluation.sb3_mirror import VecMirror

        mirror = VecMirror(top, stack.batch.num_envs)
    top = _substitute(stack.batch, stack.vector, mirror, memo)
    _fill(vector, memo)
    return _FirstEnv(top)


def check_spaces(trained: Any, env: Any) -> None:
    """Refuse an env whose spaces are not those of the model, or the env, `trained`."""
    for kind in _KINDS:
        if (wanted := _space(trained, kind)) != (here := _space(env, kind)):
            raise UavMecError(
                f"its {kind}s are {_describe(wanted)}, and here they are {_describe(here)}. It "
                "needs the number of vehicles and the control mode that it was trained with; if "
                f"it had wrappers, {GIVE_WRAPPERS}"
            )


def _is_sb3(source: object, kind: str) -> bool:
    # Nothing can be an env of SB3 unless that is loaded, and loading it takes seconds.
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(source, getattr(module, kind))


def _is_bookkeeping(layer: object) -> bool:
    return type(layer).__name__ in _BOOKKEEPING and type(layer).__module__.startswith(_LIBRARIES)


def _ask_workers(env: Any) -> tuple[Any, list[str]]:
    """The view and the wrappers' names of an env in another process, as far as it tells them."""
    view = None
    if _is_sb3(env, "SubprocVecEnv") and not env.closed:
        (text,) = env.env_method("__str__", indices=0)
        view = env.get_attr("view", 0)[0] if "<UavMecEnv" in text else None
    elif isinstance(env, gymnasium.vector.AsyncVectorEnv) and not env.closed:
        text = env.call("__str__")[0]
    else:
        return None, [type(env).__name__]
    names = re.findall(r"<(\w+)(?=[< ])", text)
    return view, [name for name in names if name not in {*_BOOKKEEPING, "UavMecEnv"}]


def _check_shapes(base: Any, env: gymnasium.Env[Any, Any]) -> None:
    for kind in _KINDS:
        if (trained := _space(base, kind).shape) != (here := _space(env, kind).shape):
            raise UavMecError(
                f"its wrappers were made for {kind}s of shape {trained}, and this scenario and "
                f"control mode have {here}; train an agent for them"
            )


def _space(holder: Any, kind: str) -> Any:
    return getattr(holder, f"{'single_' * isinstance(holder, VectorEnv)}{kind}_space")


def _describe(space: gymnasium.Space[Any]) -> str:
    if not isinstance(space, gymnasium.spaces.Box):
        return f"{space!s:.80}"
    return f"{space.shape} {space.dtype} in [{space.low.min():g}, {space.high.max():g}]"


def _substitute(base: Any, layers: list[Any], below: Any, memo: dict[int, Any]) -> Any:
    """Note in `memo` what takes the place of each layer, and give the outermost of those."""
    memo[id(base)] = below
    for layer in layers:
        below = memo[id(layer)] = below if _is_bookkeeping(layer) else object.__new__(type(layer))
    return below


def _fill(layers: list[Any], memo: dict[int, Any]) -> None:
    for layer in layers:
        twin = memo[id(layer)]
        vars(twin).update({name: _copied(value, memo) for name, value in vars(layer).items()})
        if hasattr(type(twin), "update_running_mean"):
            twin.update_running_mean = False
        if "training" in vars(twin):
            twin.training = False
        # A normaliser starts with a count just above zero.
        if getattr(vars(twin).get("obs_rms"), "count", 1) < 1:
            raise UavMecError(
                f"its {type(layer).__name__} has no statistics yet; give Trained the env that "
                "the policy was trained in, or load the statistics that were saved with it"
            )


def _copied(value: Any, memo: dict[int, Any]) -> Any:
    if isinstance(value, types.FunctionType):
        return _rebound(value, memo)
    try:
        return copy.deepcopy(value, memo)
    except (TypeError, RuntimeError, copy.Error):
        return value  # An open file or a lock, which both wrappers can share.


def _rebound(function: types.FunctionType, memo: dict[int, Any]) -> types.FunctionType:
    """A function that reads the training env, as a lambda may, reads the new env instead."""
    names, cells = function.__globals__, list(function.__closure__ or ())
    moved = {n: memo[id(names[n])] for n in function.__code__.co_names if id(names.get(n)) in memo}
    for index, cell in enumerate(cells):
        with suppress(KeyError, ValueError):
            cells[index] = types.CellType(memo[id(cell.cell_contents)])
    defaults = tuple(memo.get(id(value), value) for value in function.__defaults__ or ())
    twin = types.FunctionType(
        function.__code__, names | moved if moved else names, None, defaults, tuple(cells)
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def repeated(space: gymnasium.Space[Any], value: Any, count: int) -> Any:
    """A batch of `count` copies of an element of `space`."""
    batch: Any = create_empty_array(space, count)
    return concatenate(space, [value] * count, batch)


class _Mirror(VectorEnv[Any, Any, Any]):
    """One env shown `num_envs` times, since a vector wrapper's state has a row for each env."""

    def __init__(self, env: gymnasium.Env[Any, Any], num_envs: int) -> None:
        self._env, self.num_envs = env, num_envs
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)

    def reset(self, **_: Any) -> Any:
        return repeated(self.single_observation_space, self._env.reset()[0], self.num_envs), {}

    def step(self, actions: Any) -> Any:
        seen, reward, _, _, info = self._env.step(next(iterate(self.action_space, actions)))
        count, infos = self.num_envs, dict[str, Any]()
        for index in range(count):
            infos = self._add_info(infos, info, index)
        batch, ended = repeated(self.single_observation_space, seen, count), np.zeros(count, bool)
        return batch, np.full(count, reward), ended, ended, infos


class _FirstEnv:
    """The first env of a wrapped mirror, with the methods of a single env that a player calls."""

    def __init__(self, envs: Any) -> None:
        self._envs, self._is_sb3 = envs, not isinstance(envs, VectorEnv)
        self.observation_space, self.action_space = (_space(envs, kind) for kind in _KINDS)
        self._observations = batch_space(self.observation_space, envs.num_envs)

    def reset(self) -> tuple[Any]:
        answer = self._envs.reset()
        return (next(iterate(self._observations, answer if self._is_sb3 else answer[0])),)

    def step(self, action: Any) -> tuple[Any]:
        answer = self._envs.step(repeated(self.action_space, action, self._envs.num_envs))
        return (next(iterate(self._observations, answer[0])),)
