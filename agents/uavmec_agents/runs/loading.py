"""Turn a run folder into a policy."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from uavmec_agents.networks.constants import specialised
from uavmec_agents.runs import BEST_FILE, LAST_FILE, Run, read_run, required_pretrained_run
from uavmec_agents.runs.tensor_files import Arrays, group, read_arrays
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario

_ACTOR_LAYERS = {
    "sac": ("actor.latent_pi.0", "actor.latent_pi.2", "actor.mu"),
    "td3": ("actor.mu.0", "actor.mu.2", "actor.mu.4"),
    "ddpg": ("actor.mu.0", "actor.mu.2", "actor.mu.4"),
}


class Agent(Protocol):
    """A trained policy: the deterministic action for an observation, in the mode `control`."""

    control: str

    def __call__(self, observation: NDArray[Any], /) -> NDArray[Any]: ...


class MlpActor:
    """The deterministic actor of SB3's `MlpPolicy` for SAC, TD3 or DDPG, in NumPy."""

    def __init__(self, weights: Arrays, algo: str, control: str) -> None:
        self.control = control
        self._layers = [
            (weights[f"{layer}.weight"].T, weights[f"{layer}.bias"])
            for layer in _ACTOR_LAYERS[algo]
        ]

    def __call__(self, observation: NDArray[Any], /) -> NDArray[Any]:
        """The action for one observation, or for each of a batch."""
        *hidden, (weight, bias) = self._layers
        values = np.asarray(observation, np.float32)
        for hidden_weight, hidden_bias in hidden:
            values = np.maximum(values @ hidden_weight + hidden_bias, 0)
        action: NDArray[Any] = np.tanh(values @ weight + bias)
        return action


class _Narrowed:
    """An agent in an env that shows more features than it was trained on."""

    def __init__(self, agent: Agent, places: list[int]) -> None:
        self.control, self._agent, self._places = agent.control, agent, np.array(places)

    def __call__(self, observation: NDArray[Any], /) -> NDArray[Any]:
        return self._agent(np.asarray(observation)[..., self._places])


def load_policy(path: str | Path, scenario: ScenarioLike | None = None) -> Agent:
    """The best agent of the run in `path`, for `scenario` or else for the run's own."""
    run = read_run(path)
    settings = run.scenario if scenario is None else load_scenario(scenario)
    vehicles, trained = settings.vehicles.count, run.scenario.vehicles.count
    shared = run.hyperparameters.fleet
    if not shared and vehicles != trained:
        raise UavMecError(
            f"{run.path} is a {run.algo} agent for {trained} vehicles, and '{settings.name}' has "
            f"{vehicles}; add --set vehicles.count={trained}, or train with the fleet "
            "network, which fits any number"
        )
    weights, own = read_weights(run, settings), layout_of(run.scenario, run.control)
    there, layout = (
        layout_of(settings, run.control),
        replace(own, vehicles=vehicles, uavs=settings.uav.count),
    )
    if (places := there.places_of(own)) is None or not (shared or own.uavs == layout.uavs):
        raise UavMecError(
            f"{run.path} cannot play '{settings.name}': it was trained with other observations or "
            "actions. Match its uav.count, radio.environment and task.deadline_slots, or "
            "train on this scenario"
        )
    agent: Agent
    try:
        if shared and (layout.uavs > 1 or layout.choices):
            from uavmec_agents.networks.torch_actor import TorchActor

            agent = TorchActor(acting_weights(weights), layout)
        elif shared:
            from uavmec_agents.networks.actor import FleetActor

            agent = FleetActor(acting_weights(weights), layout)
        else:
            agent = MlpActor(weights, run.algo, run.control)
        action = agent(np.zeros(layout.observation_size, np.float32))
        fits = action.shape == (() if layout.choices else (layout.action_size,))
        fits &= run.facts.layout in (None, own.to_dict())
    except (KeyError, ValueError, IndexError):
        fits = False
    if not fits:
        raise UavMecError(
            f"{run.path / BEST_FILE} is not a {run.algo} agent for control='{run.control}' in this "
            "release; restore the run's files as they were written, or train it again"
        )
    return agent if there == layout else _Narrowed(agent, places)


def pretrained(scenario: ScenarioLike = "highway") -> Agent:
    """The shipped agent for `scenario`. One that has none of its own gets the generalist."""
    return load_policy(required_pretrained_run(scenario), scenario)


def read_weights(run: Run, scenario: Scenario | None = None, *, last: bool = False) -> Arrays:
    """The policy's `state_dict` at the best checkpoint, or at the last.

    The generalist's is the one for `scenario`, or else for the run's.
    """
    if not (run.path / BEST_FILE).exists() and not run.finished:
        raise UavMecError(
            f"{run.path} has no checkpoint yet; go on with `uavmec train --resume {run.path}`"
        )
    arrays = read_arrays(run.path / (LAST_FILE if last else BEST_FILE))[0]
    return group("policy", arrays) if last else specialised(arrays, scenario or run.scenario)


def acting_weights(weights: Arrays) -> Arrays:
    """Of a fleet policy's weights, those of the network that acts, by their names inside it."""
    for prefix in ("actor.", "q_net."):
        if own := {
            key.removeprefix(prefix): a for key, a in weights.items() if key.startswith(prefix)
        }:
            return own
    return weights
