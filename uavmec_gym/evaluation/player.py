"""A policy in an env, under the wrappers that it brings. Whoever watches sees the inner env."""

import dataclasses
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np

from uavmec_gym.envs.pettingzoo_entry import as_parallel_env
from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.policy import (
    Actor,
    Policy,
    Team,
    Trained,
    bare,
    call_hook,
    is_sb3,
    training_stack,
)
from uavmec_gym.evaluation.wrappers import (
    GIVE_WRAPPERS,
    Stack,
    check_spaces,
    is_env,
    read_stack,
    wrap,
)

Step = Callable[[Any], tuple[Any, ...]]

# A wrapper may take several decisions for one slot, but one that never plays would hang.
_MOST_DECISIONS_A_SLOT = 1000
_GIVE_NORMALISER = (
    "load its statistics too, as in PPO.load(zip, env=VecNormalize.load(file, make_vec_env(id)))"
)


class Player:
    """Plays whole episodes of `env`. `warnings` say why the scores may not be the policy's own."""

    def __init__(self, policy: Policy, env: UavMecEnv) -> None:
        self._policy, self._env, self._tap = bare(policy), env, _Tap(env)
        self.warnings: list[str] = []
        given = policy.wrappers if isinstance(policy, Trained) else None
        if isinstance(self._policy, Team):
            parallel = as_parallel_env(self._tap)  # type: ignore[arg-type]
            self._outer = parallel if given is None else given(parallel)
            return
        stack = training_stack(policy) if given is None else self._given_stack(given)
        if stack is not None and stack.unseen:
            self.warnings.append(
                f"it plays without {', '.join(stack.unseen)}, which cannot be copied from its "
                f"training env. If that changes observations or actions, {GIVE_WRAPPERS}"
            )
        self._outer = self._tap if stack is None else wrap(self._tap, stack, self._policy)
        if is_sb3(self._policy):
            check_spaces(self._policy, self._outer)
            self._check_normaliser(stack)

    @property
    def observation(self) -> Any:
        """What the inner env showed last."""
        return self._tap.observation

    def print_warnings(self) -> None:
        """For a command that writes no report, where they would stand."""
        for text in self.warnings:
            print(f"warning: {text}", file=sys.stderr)

    def play(self, seed: int, step: Step) -> float:
        """Play one episode, and give the seconds that the policy took.

        `step` is called in place of the inner env's `step`, and gives what that gave.
        """
        call_hook(self._policy, "reset")
        self._tap.begin(seed, step)
        observation = self._outer.reset()[0]
        call_hook(self._policy, "begin_episode", self._env.view)
        act, decision_s = self._actor(observation), 0.0
        for _ in range(_MOST_DECISIONS_A_SLOT * self._env.scenario.time.slots):
            if self._tap.ended:
                return decision_s + float(getattr(self._policy, "planning_s", 0.0))
            started_s = time.perf_counter()
            action = act(observation)
            decision_s += time.perf_counter() - started_s
            observation = self._outer.step(action)[0]
        raise UavMecError("its wrappers do not pass their steps on to the env that they wrap")

    def _actor(self, first: Any) -> Callable[[Any], Any]:
        team = self._policy
        if not isinstance(team, Team):
            return Actor(team)
        if not isinstance(team.policies, Mapping):
            return Actor(team.policies)
        actors = {agent: Actor(team.policy_of(agent)) for agent in first}
        return lambda seen: {agent: actors[agent](own) for agent, own in seen.items()}

    def _given_stack(self, given: Any) -> Stack:
        env = given if is_env(given) else given(self._env)
        if not is_env(env):
            raise UavMecError(f"its wrappers function must return an env, got {type(env).__name__}")
        stack, own = read_stack(env), training_stack(self._policy)
        if stack.batch is None and own is not None:
            # Wrappers of one env say nothing of the model's vector wrappers, so those stay.
            return dataclasses.replace(stack, vector=own.vector, batch=own.batch)
        return stack

    def _check_normaliser(self, stack: Stack | None) -> None:
        """A saved model holds no normaliser, but its last observations tell if it had one."""
        model = self._policy
        if stack is not None and any(hasattr(layer, "obs_rms") for layer in stack.vector):
            return
        seen: Any = getattr(model, "_last_obs", None)
        raw: Any = getattr(model, "_last_original_obs", None)
        # Any two plain observations share the scenario's constants, which a normaliser moves.
        known = isinstance(seen, np.ndarray) and isinstance(raw, np.ndarray)
        moved = known and seen.shape == raw.shape and not np.any((seen == raw) & (raw != 0))
        if moved and stack is None:
            raise UavMecError(f"the model was trained under VecNormalize; {_GIVE_NORMALISER}")
        # Without a replay buffer, SB3 keeps a raw observation only under VecNormalize.
        had_one = raw is not None and hasattr(model, "rollout_buffer")
        if had_one and not known and getattr(model, "_vec_normalize_env", None) is None:
            self.warnings.append(
                "it was trained under VecNormalize and plays without it. If that normalised "
                f"observations, these scores are wrong: {_GIVE_NORMALISER}"
            )
        elif moved and stack is not None and not stack.single + stack.vector:
            self.warnings.append(f"it seems trained under VecNormalize; {_GIVE_NORMALISER}")
        elif stack is None:
            self.warnings.append(
                "the model has no env, so it plays without wrappers. If it was trained under "
                f"some, these scores are wrong: load it with env=, or {GIVE_WRAPPERS}"
            )


class _Tap(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The innermost layer. It decides the episode, whatever seed the layers above pass down."""

    def __init__(self, env: UavMecEnv) -> None:
        super().__init__(env)
        self.observation: Any = None
        self.begin(0, env.step)

    def __getattr__(self, name: str) -> Any:
        # To the layers above, this is the env itself.
        return getattr(self.env, name) if name != "env" else object.__getattribute__(self, name)

    def begin(self, seed: int, step: Step) -> None:
        self._seed, self._step, self._started, self.ended = seed, step, False, False

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        if self._started:
            raise UavMecError("its wrappers reset the env within an episode, which must be whole")
        self.observation, info = self.env.reset(seed=self._seed)
        return self.observation, info

    def step(self, action: Any) -> Any:
        answer = self._step(action)
        self.observation, self._started, self.ended = answer[0], True, answer[2]
        return answer
