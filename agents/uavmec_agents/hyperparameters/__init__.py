"""Each algorithm's hyperparameters. The values are data: the TOML files in this folder."""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from uavmec_gym.errors import UavMecError, suggest

MAX_STEPS = 10**12

# 2e6 is a float in TOML, and how people write two million steps.
_WHOLE = BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]


class Hyperparameters(BaseModel):
    """What all algorithms have. Every size is bounded, as it may come from a stranger's run."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    steps: Annotated[int, Field(ge=0, le=MAX_STEPS), _WHOLE]
    envs: Annotated[int, Field(ge=1, le=4096), _WHOLE]
    validation_interval: Annotated[int, Field(ge=1, le=MAX_STEPS), _WHOLE]
    validation_episodes: Annotated[int, Field(ge=1, le=4096), _WHOLE]
    learning_rate: Annotated[float, Field(gt=0, le=1)]
    final_learning_rate_share: Share
    gamma: Share
    width: Annotated[int, Field(ge=4, le=2048), _WHOLE]

    @property
    def fleet(self) -> bool:
        """Whether the network is the one that fits any number of vehicles."""
        return getattr(self, "network", "fleet") == "fleet"

    @property
    def group_size(self) -> int:
        """How many envs play the same episode."""
        return math.gcd(getattr(self, "twins", 1), self.envs)

    @property
    def final_step(self) -> int:
        """`steps`, rounded up: the last rollout is played whole."""
        rollout: int = self.envs * getattr(self, "n_steps", 1)
        return -(-self.steps // rollout) * rollout


class OnPolicy(Hyperparameters):
    """PPO and A2C."""

    imitation_episodes: Annotated[int, Field(ge=1, le=100_000), _WHOLE]
    n_steps: Annotated[int, Field(ge=1, le=100_000), _WHOLE]
    gae_lambda: Share
    ent_coef: Weight
    vf_coef: Weight
    max_grad_norm: Positive
    normalize_advantage: bool

    @model_validator(mode="after")
    def _rollout_has_a_spread(self) -> Self:
        if self.envs * self.n_steps < 2:
            raise ValueError("envs × n_steps must be at least 2")
        return self


class Ppo(OnPolicy):
    """Proximal policy optimisation."""

    batch_size: Annotated[int, Field(ge=2, le=2**20), _WHOLE]
    n_epochs: Annotated[int, Field(ge=1, le=1000), _WHOLE]
    twins: Annotated[int, Field(ge=1, le=4096), _WHOLE]
    clip_range: Positive
    target_kl: Positive | None = None


class A2c(OnPolicy):
    """Advantage actor-critic."""

    use_rms_prop: bool


class OffPolicy(Hyperparameters):
    """SAC, TD3, DDPG and DQN."""

    return_steps: Annotated[int, Field(ge=1, le=1000), _WHOLE] = 1
    buffer_size: Annotated[int, Field(ge=1, le=10**8), _WHOLE]
    learning_starts: Annotated[int, Field(ge=0, le=MAX_STEPS), _WHOLE]
    batch_size: Annotated[int, Field(ge=1, le=2**16), _WHOLE]
    gradient_steps: Annotated[int, Field(ge=1, le=10_000), _WHOLE]
    tau: Annotated[float, Field(gt=0, le=1)]


class Dqn(OffPolicy):
    """Deep Q-network, for the `binary` mode."""

    exploration_fraction: Annotated[float, Field(gt=0, le=1)]
    exploration_final_eps: Share


class Sac(OffPolicy):
    """Soft actor-critic."""

    network: Literal["fleet", "mlp"] = "mlp"
    initial_ent_coef: Positive
    target_entropy_per_action: Annotated[float, Field(ge=-20, le=1)]


class Ddpg(OffPolicy):
    """Deep deterministic policy gradient."""

    network: Literal["fleet", "mlp"] = "mlp"
    action_noise_std: Share


class Td3(Ddpg):
    """Twin delayed DDPG."""

    policy_delay: Annotated[int, Field(ge=1, le=100), _WHOLE]
    target_policy_noise: Share
    target_noise_clip: Share


ALGORITHMS: dict[str, type[Hyperparameters]] = {
    "ppo": Ppo,
    "sac": Sac,
    "td3": Td3,
    "a2c": A2c,
    "ddpg": Ddpg,
    "dqn": Dqn,
}


def hyperparameter_names(algo: str) -> list[str]:
    """The keys that `algo` takes."""
    if algo not in ALGORITHMS:
        raise UavMecError(f"unknown algorithm {algo!r}; {suggest(algo.lower(), ALGORITHMS)}")
    return list(ALGORITHMS[algo].model_fields)


def load_hyperparameters(
    algo: str, changes: Mapping[str, Any] | None = None, uavs: int = 1
) -> Hyperparameters:
    """The values in `<algo>.toml` for this number of UAVs, after `changes`."""
    names, changes = hyperparameter_names(algo), dict(changes or {})
    for key in changes:
        if key not in names:
            raise UavMecError(f"{algo} has no hyperparameter {key!r}; {suggest(key, names)}")
    defaults = tomllib.loads(Path(__file__).with_name(f"{algo}.toml").read_text("utf-8"))
    several, mlp = defaults.pop("several_uavs", {}), defaults.pop("mlp", {})
    defaults |= several if uavs > 1 else {}
    defaults |= mlp if (defaults | changes).get("network") == "mlp" else {}
    try:
        return ALGORITHMS[algo].model_validate(defaults | changes)
    except ValidationError as error:
        raise UavMecError(f"{algo} hyperparameters: {describe_problems(error)}") from None


def stored_hyperparameters(algo: str, stored: Mapping[str, Any]) -> Hyperparameters:
    """A run's values. A key that is newer than the run has its class's default, not a tuned one."""
    fields = ALGORITHMS[algo].model_fields if algo in ALGORITHMS else {}
    older = {key: field.default for key, field in fields.items() if not field.is_required()}
    return load_hyperparameters(algo, older | dict(stored))


def describe_problems(error: ValidationError) -> str:
    """Pydantic's findings on one line, each with its key."""
    problems = []
    for problem in error.errors():
        key, message = ".".join(map(str, problem["loc"])), problem["msg"]
        got = "" if problem["type"] == "missing" else f", got {problem['input']!r:.60}"
        problems.append(f"{key}: {message}{got}" if key else message.removeprefix("Value error, "))
    return "; ".join(problems)
