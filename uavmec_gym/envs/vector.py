"""`UavMec-v0` as a native vector env."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from uavmec_gym.envs.arguments import PlainSpec, checked_seed
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.single import (
    Observation,
    UavMecEnv,
    check_render_mode,
    frames_per_second,
    snapshot,
)
from uavmec_gym.envs.state import LEDGER_KEYS
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.rendering.renderer import Renderer
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.traffic.seeds import draw_training_seed
from uavmec_gym.traffic.tracks import TrafficModel
from uavmec_gym.types import Indices

Flags = NDArray[np.bool_]


class UavMecVectorEnv(PlainSpec, VectorEnv[Observation, NDArray[Any], NDArray[Any]]):
    """`num_envs` episodes stepped in compiled code, on `threads` threads (default: all cores).

    Env i plays the episodes that a single env plays after `reset(seed=seed + i)`.
    """

    metadata: dict[str, Any] = UavMecEnv.metadata | {
        "render_modes": ["rgb_array"],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "highway",
        control: str = "joint",
        *,
        overrides: Mapping[str, Any] | None = None,
        traffic: TrafficModel | None = None,
        render_mode: str | None = None,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        check_render_mode(render_mode, self.metadata["render_modes"])
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise UavMecError(
                f"autoreset_mode: {autoreset_mode!r}; {suggest(str(autoreset_mode), modes)}"
            )
        settings = load_scenario(scenario, overrides)
        self._simulation = Simulation(settings, control, num_envs, threads, traffic)
        self._generators: list[np.random.Generator | None] = [None] * num_envs
        self.views = tuple(EpisodeView(self._simulation, env) for env in range(num_envs))
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.layout = self._simulation.layout
        self.metadata = self.metadata | {
            "autoreset_mode": self.autoreset_mode,
            "render_fps": frames_per_second(settings),
        }
        self.single_observation_space = self._simulation.observation_space()
        self.single_action_space = self._simulation.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def scenario(self) -> Scenario:
        """The settings."""
        return self._simulation.scenario

    @property
    def reward_scale_j(self) -> float:
        """Joules per unit of reward."""
        return self._simulation.reward_scale_j

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes: in all envs, or where `options["reset_mask"]` is true."""
        first = None
        if isinstance(seed, Sequence | np.ndarray):
            seeds = list(map(checked_seed, seed))
        else:
            first = checked_seed(seed)
            seeds = [None if first is None else first + env for env in range(self.num_envs)]
        mask = np.asarray((options or {}).get("reset_mask", [True] * self.num_envs))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,):
            raise UavMecError(
                f"seed and reset_mask need one entry for each of {self.num_envs} envs"
            )
        if mask.dtype != bool:
            raise UavMecError(f"reset_mask holds True or False for each env, got {mask!r}")
        super().reset(seed=first)
        self._simulation.begin(
            {env: self._seed(env, seeds[env]) for env in np.flatnonzero(mask).tolist()}
        )
        return self._simulation.batch.observations.copy(), {}

    def _seed(self, env: int, named: int | None = None) -> int:
        """The seed of an env's next episode."""
        generator = self._generators[env]
        if named is not None or generator is None:
            generator = self._generators[env] = seeding.np_random(named)[0]
        return draw_training_seed(generator) if named is None else named

    def _restart(self, envs: Indices) -> None:
        self._simulation.begin({env: self._seed(env) for env in envs.tolist()})

    def step(
        self, actions: NDArray[Any]
    ) -> tuple[Observation, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        """Play one slot in every env."""
        simulation = self._simulation
        if None in self._generators:
            raise ResetNeeded("call reset() before step()")
        playing = ~simulation.done
        if self.autoreset_mode is AutoresetMode.NEXT_STEP and not playing.all():
            simulation.step(actions, np.flatnonzero(playing))
            self._restart(np.flatnonzero(~playing))
        else:
            simulation.step(actions)
        rewards = np.where(playing, simulation.rewards(), 0.0)
        ended, info = simulation.done, self._ledgers(playing)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final = np.full(self.num_envs, None, object)
            for env in np.flatnonzero(ended):
                final[env] = simulation.batch.observations[env].copy()
            info = self._ledgers(~ended) | {"final_obs": final, "final_info": self._ledgers(ended)}
            info |= {"_final_obs": ended.copy(), "_final_info": ended.copy()}
            self._restart(np.flatnonzero(ended))
        return simulation.batch.observations.copy(), rewards, ended, np.zeros_like(ended), info

    def _ledgers(self, present: Flags) -> dict[str, Any]:
        """The ledgers of the envs that are `present`, in Gymnasium's vector form."""
        if not present.any():
            return {}
        columns = np.multiply(self._simulation.ledger_table.T, present, order="C")
        masks = np.repeat(present[None], len(LEDGER_KEYS), axis=0)
        return dict(zip(LEDGER_KEYS, columns, strict=True)) | dict(
            zip(_MASK_KEYS, masks, strict=True)
        )

    def render(self) -> tuple[Any, ...] | None:
        """One picture for each env."""
        if self.render_mode is None:
            return None
        return tuple(Renderer().frame(snapshot(view)) for view in self.views)


_MASK_KEYS = tuple(f"_{key}" for key in LEDGER_KEYS)
