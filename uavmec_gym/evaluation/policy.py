"""What counts as a policy, what it may bring with it, and one way to call them all."""

import inspect
import re
import sys
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from gymnasium.spaces import Discrete

from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.wrappers import Stack, is_env, read_stack

# A callable `observation -> action`, or an object with `predict`; docs/evaluation.md has the rest.
Policy: TypeAlias = Any

BINARY = "binary"


@dataclass(frozen=True, eq=False)
class Trained:
    """A policy with what it was trained under. A model of Stable-Baselines3 brings its own env.

    Attributes:
        policy: a function from observation to action, an object with `predict`, or a `Team`.
        wrappers: the env that it was trained in, single or vector, of Gymnasium or
            Stable-Baselines3; or a function that wraps a plain env. The policy plays through
            frozen copies of those wrappers. For a `Team`, a function that wraps a parallel env.
        learning_curve: the points that `validate` gave, or its log file.
        control: the mode that it plays in. None: the policy's own, or the training env's.
    """

    policy: Policy
    wrappers: Any = None
    _: KW_ONLY
    learning_curve: Any = None
    control: str | None = None

    def __post_init__(self) -> None:
        check_policy(self.policy)
        if isinstance(self.policy, Trained):
            raise UavMecError("this policy is a Trained already; give all its parts in one")
        takes_env = not isinstance(self.policy, Team)
        if not (
            self.wrappers is None
            or callable(self.wrappers)
            or (takes_env and is_env(self.wrappers))
        ):
            raise UavMecError(
                f"wrappers is {'the training env, or ' * takes_env}a function that wraps an env; "
                f"got {type(self.wrappers).__name__}"
            )


@dataclass(frozen=True, eq=False)
class Team:
    """A policy for `parallel_env`, the PettingZoo form of the env.

    Attributes:
        policies: a policy for each agent by name, where `vehicle` stands for every vehicle; or one
            function from the dict of observations to the dict of actions.
        control: the mode that it plays in. None: the evaluation's.
    """

    policies: Mapping[str, Policy] | Policy
    control: str | None = None

    def __post_init__(self) -> None:
        for member in self.members:
            check_policy(member)

    @property
    def members(self) -> list[Policy]:
        """Each policy once, however many agents share it."""
        given = self.policies.values() if isinstance(self.policies, Mapping) else [self.policies]
        return list({id(member): member for member in given}.values())

    def policy_of(self, agent: str) -> Policy:
        """The policy of one agent of a team that has one for each."""
        kind = agent.partition("_")[0]
        for name in (agent, kind):
            if name in self.policies:
                return self.policies[name]
        raise UavMecError(f"the team has no policy for '{agent}'; add one under '{kind}'")


def names_agents(mapping: Mapping[Any, Any]) -> bool:
    """Whether the keys of `mapping` are agents of `parallel_env`."""
    return bool(mapping) and all(re.fullmatch(r"(uav|vehicle)(_\d+)?", str(k)) for k in mapping)


def check_policy(policy: Policy) -> None:
    """Refuse what cannot be asked for an action."""
    if inspect.isclass(policy):
        raise UavMecError(f"{policy.__name__} is a class; give an instance of it as the policy")
    if not is_policy(policy):
        raise UavMecError(
            "a policy is a function from observation to action, or has a `predict` method; "
            f"got {type(policy).__name__}"
        )


def is_policy(policy: object) -> bool:
    """Whether `policy` can be asked for an action."""
    has_predict = callable(getattr(policy, "predict", None))
    return isinstance(policy, Trained | Team) or callable(policy) or has_predict


def bare(policy: Policy) -> Policy:
    """The policy without what it brings."""
    return policy.policy if isinstance(policy, Trained) else policy


def is_sb3(policy: Policy) -> bool:
    """Whether `policy` is a model of Stable-Baselines3, or the network of one."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm | module.BasePolicy)


def training_stack(policy: Policy) -> Stack | None:
    """The layers of the env that `policy` was trained in, if it has that env."""
    if isinstance(policy, Trained) and is_env(policy.wrappers):
        return read_stack(policy.wrappers)
    env = getattr(bare(policy), "env", None) if is_sb3(bare(policy)) else None
    return None if env is None else read_stack(env)


def control_of(policy: Policy, default: str) -> str:
    """The mode that `policy` plays in: the one that it names, or was trained in."""
    for holder in (policy, bare(policy)):
        if isinstance(own := getattr(holder, "control", None), str):
            return own
    if (stack := training_stack(policy)) and stack.control:
        return stack.control
    wrapped = isinstance(policy, Trained) and policy.wrappers is not None
    if is_sb3(bare(policy)) and isinstance(bare(policy).action_space, Discrete) and not wrapped:
        return BINARY
    return default


def call_hook(policy: Policy, name: str, *arguments: object) -> None:
    """Call one of the optional methods, if `policy` has it."""
    policy = bare(policy)
    for member in policy.members if isinstance(policy, Team) else [policy]:
        if callable(hook := getattr(member, name, None)):
            hook(*arguments)


class Actor:
    """A policy in one episode: it carries the state that a recurrent `predict` returns."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._state = policy, None
        self._predict = getattr(policy, "predict", None)
        self._options = {"deterministic": True} if _takes(self._predict, "deterministic") else {}

    def __call__(self, observation: Any) -> Any:
        if not callable(self._predict):
            return self._policy(observation)
        if self._state is None:
            answer = self._predict(observation, **self._options)
        else:
            answer = self._predict(observation, state=self._state, **self._options)
        # A pair of numbers is an action; a pair that starts with an array is (action, state).
        if isinstance(answer, tuple) and len(answer) == 2 and _is_state_pair(*answer):
            answer, self._state = answer
        return answer


def _is_state_pair(action: object, state: object) -> bool:
    return hasattr(action, "__len__") or state is None


def _takes(function: Any, keyword: str) -> bool:
    try:
        inspect.signature(function).bind_partial(**{keyword: True})
    except (TypeError, ValueError):
        return False
    return True
