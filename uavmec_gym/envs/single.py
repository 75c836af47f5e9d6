"""`UavMec-v0`."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from uavmec_gym.envs.arguments import PlainSpec, checked_seed
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.rendering.renderer import Renderer, Snapshot
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.traffic.seeds import draw_training_seed
from uavmec_gym.traffic.tracks import TrafficModel

Observation = NDArray[np.float32]


def check_render_mode(render_mode: str | None, modes: list[str]) -> None:
    """Refuse a render mode that is not one of `modes`."""
    if render_mode is not None and render_mode not in modes:
        raise UavMecError(
            f"render_mode: unknown mode {render_mode!r}; {suggest(render_mode, modes)}"
        )


def frames_per_second(scenario: Scenario) -> int:
    """The frame rate at which one frame a slot is about real time."""
    return max(1, round(1 / scenario.time.slot_s))


def snapshot(view: EpisodeView) -> Snapshot:
    """What a picture of this slot shows."""
    played = (view.last_allocation, view.last_oracle_allocation) if view.slot else None
    uav = view.uav_positions_m, view.uav_velocities_mps, view.association, view.relay_grsus
    return Snapshot(view.scenario, view.episode, view.slot, *uav, view.blocked, played)


class UavMecEnv(PlainSpec, gymnasium.Env[Observation, NDArray[Any]]):
    """A UAV serves vehicles as edge server and relay. A step is one slot.

    ## Actions
    In [-1, 1]; others are clipped. The motion part, then one part for each vehicle.

    | `control` | Motion | Per vehicle |
    | --- | --- | --- |
    | `joint` | wanted velocity x, y, z | local share, UAV share |
    | `motion` | the same | none: the oracle splits |
    | `split` | none: the scenario's own path | local share, UAV share |
    | `full` | wanted velocity x, y, z | those two, GRSU share, four time shares |
    | `binary` | one of five steps | one of three routes; all in one `Discrete` number |

    With a queue, a vehicle's part in `joint` and `split` ends with the share to serve now.
    Several UAVs each have a motion part, and a claim on each vehicle. `layout` names every number.

    ## Observations
    In [-5, 5]: `SCENE_FEATURES`, then `VEHICLE_FEATURES` for each vehicle. Blockage and a queue
    add features to each vehicle.

    ## Reward
    (The oracle's cost on the scenario's own path - this slot's cost) / `reward_scale_j`.
    `info` holds the slot's ledger in joules and bits.

    ## Start and end
    `reset(seed=n)` starts episode n; without a seed, a new training episode. `terminated` is true
    after `time.slots` steps.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 5}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "highway",
        control: str = "joint",
        *,
        overrides: Mapping[str, Any] | None = None,
        traffic: TrafficModel | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_render_mode(render_mode, self.metadata["render_modes"])
        self._simulation = Simulation(load_scenario(scenario, overrides), control, traffic=traffic)
        self._renderer: Renderer | None = None
        self.view = EpisodeView(self._simulation)
        self.render_mode = render_mode
        self.layout = self._simulation.layout
        self.metadata = self.metadata | {"render_fps": frames_per_second(self.scenario)}
        self.observation_space = self._simulation.observation_space()
        self.action_space = self._simulation.action_space()

    @property
    def scenario(self) -> Scenario:
        """The settings."""
        return self._simulation.scenario

    @property
    def reward_scale_j(self) -> float:
        """Joules per unit of reward."""
        return self._simulation.reward_scale_j

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. `view.episode.seed` replays it."""
        seed = checked_seed(seed)
        super().reset(seed=seed)
        self._simulation.begin({0: draw_training_seed(self.np_random) if seed is None else seed})
        if self.render_mode == "human":
            self.render()
        return self._simulation.batch.observations[0].copy(), {}

    def step(self, action: NDArray[Any]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        simulation = self._simulation
        simulation.step_checked(simulation.checked(action, 0))
        reward, ledger = simulation.outcome(0)
        if self.render_mode == "human":
            self.render()
        return (
            simulation.batch.observations[0].copy(),
            reward,
            simulation.batch.slot.item(0) == self.scenario.time.slots,
            False,
            ledger,
        )

    def render(self) -> Any:
        """A picture of the road, the links and the last splits: returned, or shown in a window."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() does nothing without a render_mode in gym.make")
            return None
        if self._renderer is None:
            self._renderer = Renderer()
        if self.render_mode == "rgb_array":
            return self._renderer.frame(snapshot(self.view))
        self._renderer.show(snapshot(self.view), self.metadata["render_fps"])
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}
