"""Train the generalist: `python -m uavmec_agents.training.generalist --out DIR`.

It flies scenarios of its family, and the optimiser labels what it did. Each split is fitted to the
oracle's. The motion follows the gradient of the episode's cost, from the oracle's multipliers.
"""

import argparse
import collections
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.networks import constants
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.features import STEER_SCALE, offsets_of
from uavmec_agents.networks.parts import FleetInputs, Pooled, action_error, layers
from uavmec_agents.runs import BEST_FILE
from uavmec_agents.runs.family import draw_scenario
from uavmec_agents.runs.folders import Job, create_run, write_facts
from uavmec_agents.runs.tensor_files import Arrays, write_arrays
from uavmec_agents.training.model_state import weights_of
from uavmec_agents.training.models import build_model
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_baselines.planner import velocity_slopes_j
from uavmec_gym.envs.layout import layout_of
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.scenario import Scenario, load_scenario
from uavmec_gym.traffic.seeds import draw_training_seed
from uavmec_gym.types import FloatArray

_WIDTH = 96
_EPISODES, _SCENARIOS, _KEPT_ROUNDS = 2, 8, 3
_MOTION_UPDATES, _LESSONS_PER_UPDATE = 8, 6
_SPLIT_UPDATES, _SPLIT_BATCH, _SPLITS_PER_LESSON = 40, 1024, 150
_RATES = 1.5e-3, 3e-3
# The policy undoes a change of velocity in a few slots: this share of it is left after each.
_PERSISTENCE = 0.85
# How far the steering moves for a slope of 1 J per m/s. The score is relative to the cost above the
# floor, so the step shrinks with a power of that.
_STEP, _STEP_POWER = 5.0, 0.8
# Some episodes begin with a push, or the policy would never meet a better way to fly.
_PUSHED_SHARE, _PUSHED_SLOTS = 0.4, 8


class _Lesson(NamedTuple):
    """Some episodes of one scenario, as (slots × episodes, ...)."""

    constants: Tensor
    rows: Tensor
    steering: Tensor  # a step down the gradient from what was done
    top_steering: float
    splits: Tensor  # the oracle's
    costs_j: Tensor  # of each task
    excess_j: float


class Generalist(FleetInputs):
    """A fleet network's actor, with the scenario's constants before the inputs of each part."""

    constants: Tensor

    def __init__(self, scenarios: list[Scenario]) -> None:
        super().__init__()
        self.layout = layout_of(scenarios[0], "joint")
        self.at = at = offsets_of(self.layout)
        self.add_scales()
        table = torch.tensor(np.array([constants.constants_of(one) for one in scenarios]))
        self.register_buffer(constants.SCALES, torch.stack([table.mean(0), table.std(0) + 0.01]))
        count = table.shape[1]
        self.motion = Pooled(
            at._replace(scene=at.scene + count, row=at.row + count), _WIDTH, 3, 0.01
        )
        self.split = layers(count + len(at.links), _WIDTH, _WIDTH, 2, last_gain=0.01)
        # Without buildings, climbing never pays. No loss reaches this output.
        self.motion.get_parameter("head.2.weight").data[2] = 0
        rows = torch.cat(
            [self.fly(one, np.random.default_rng(0)).rows[::9, 0, 0] for one in scenarios]
        )
        self.centre, self.spread = rows.mean(dim=0), rows.std(dim=0).clamp(min=0.1)

    def arrays(self) -> Arrays:
        """The weights."""
        return {key: tensor.numpy() for key, tensor in self.state_dict().items()}

    def fly(self, scenario: Scenario, rng: np.random.Generator) -> _Lesson:
        """Steer through training episodes, with the oracle's splits."""
        simulation = Simulation(scenario, "motion", _EPISODES)
        simulation.begin({env: draw_training_seed(rng) for env in range(_EPISODES)})
        actor = FleetActor(constants.specialised(self.arrays(), scenario), simulation.layout)
        batch, uav, log, cost_j = simulation.batch, simulation.system.uav, [], 0.0
        push = rng.normal(size=(_EPISODES, 3)) * [STEER_SCALE, STEER_SCALE, 0]
        push *= rng.random((_EPISODES, 1)) < _PUSHED_SHARE
        for slot in range(scenario.time.slots):
            seen = batch.observations.copy()
            actions = np.array([actor(one) for one in seen])
            simulation.step(actions + push * (slot < _PUSHED_SLOTS))
            log.append((seen, actions, batch.oracle_allocations.copy()))
            cost_j += batch.ledgers["cost_j"].mean()
        seen, actions, best = map(np.stack, zip(*log, strict=True))
        excess_j = cost_j - flight_floor_j(scenario)
        level = _plane(seen[..., self.at.heading :])
        wanted = (_plane(actions) - level) / STEER_SCALE
        wanted -= _STEP * _slopes_j(simulation) / (excess_j + 1) ** _STEP_POWER
        wanted *= np.exp(-1j * np.angle(level))
        parts = (
            np.stack([wanted.real, wanted.imag], -1),
            _split_actions(simulation, best),
            best["cost_j"],
        )
        steering, splits, costs_j = (
            torch.tensor(a.astype(np.float32)).flatten(0, 1) for a in parts
        )
        own = constants.standardised(constants.constants_of(scenario), self.constants.numpy())
        rows = self.rows(torch.tensor(seen).flatten(0, 1))
        top = float(uav["max_change_mps"] / uav["max_speed_mps"] / STEER_SCALE)
        return _Lesson(torch.tensor(own), rows, steering, top, splits, costs_j, excess_j)

    def motion_loss(self, lesson: _Lesson) -> Tensor:
        """The distance from the lesson's steering, on a random half of its slots."""
        chosen = torch.randperm(len(lesson.rows))[::2]
        rows = lesson.rows[chosen]
        inputs = torch.cat([lesson.constants.expand(*rows.shape[:3], -1), rows], dim=3)
        steering = self.motion(inputs)[:, 0, :2]
        loss = torch.nn.functional.huber_loss(steering, lesson.steering[chosen], delta=2)
        loss += (steering.norm(dim=1) - lesson.top_steering).clamp(min=0).square().mean()
        return loss

    def split_examples(self, lesson: _Lesson) -> Tensor:
        """Random tasks, each as its inputs, the oracle's two numbers, and a weight by its cost."""
        links, costs_j = lesson.rows[:, 0].flatten(0, 1)[:, self.at.links], lesson.costs_j.flatten()
        weights = (costs_j / (costs_j.mean() + 1e-30) + 0.1).sqrt()[:, None]
        parts = lesson.constants.expand(len(links), -1), links, lesson.splits.flatten(0, 1), weights
        return torch.cat(parts, dim=1)[torch.randperm(len(links))[:_SPLITS_PER_LESSON]]

    def split_loss(self, examples: Tensor) -> Tensor:
        """The weighted distance from the oracle's splits."""
        inputs, targets, weights = examples.tensor_split([-3, -1], dim=1)
        error = action_error(self.split(inputs), targets)
        loss: Tensor = (weights * (error.square() + 1e-3).sqrt()).mean()
        return loss


def _plane(vectors: np.ndarray) -> np.ndarray:
    points: np.ndarray = vectors[..., 0] + 1j * vectors[..., 1]
    return points


def _slopes_j(simulation: Simulation) -> np.ndarray:
    """(slots, envs): what each slot's change of velocity costs, as x + jy."""
    slopes_j = np.zeros(simulation.batch.flights.shape[1::-1], complex)
    for env, episode in enumerate(simulation.episodes):
        assert episode is not None
        flown_mps = simulation.batch.flights["velocity_mps"][env, :, 0]
        slopes_j[:-1, env] = _plane(velocity_slopes_j(simulation.scenario, episode, flown_mps))[1:]
    lasting_j: np.ndarray = lfilter([1], [1, -_PERSISTENCE], slopes_j[::-1], axis=0)[::-1]
    return lasting_j


def _split_actions(simulation: Simulation, best: np.ndarray) -> FloatArray:
    """(slots, envs, vehicles, 2): the actions that ask for these allocations."""
    services, task_bits = simulation.system.services, simulation.batch.task_bits.swapaxes(0, 1)
    local = best["local_bits"] / np.minimum(task_bits, services["local_cap_bits"]).clip(1e-9)
    room_bits = np.minimum(task_bits - best["local_bits"], services["uav_cap_bits"])
    shares = np.stack([local, best["uav_bits"] / room_bits.clip(1e-9)], axis=-1)
    actions: FloatArray = 2 * np.cbrt(shares.clip(0, 1)) - 1
    return actions


def learn(rounds: int, seed: int) -> Generalist:
    """Each round flies new scenarios, and updates both parts."""
    torch.manual_seed(seed)
    rng = np.random.default_rng([seed, 2**32])
    network = Generalist([draw_scenario(rng) for _ in range(min(60, 2 * rounds))])
    parts = zip((network.motion, network.split), _RATES, strict=True)
    optimizer = torch.optim.Adam(
        [{"params": p.parameters(), "lr": rate} for p, rate in parts], fused=True
    )
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.02, rounds)
    lessons: collections.deque[_Lesson] = collections.deque(maxlen=_SCENARIOS * _KEPT_ROUNDS)
    examples, excess_j = torch.empty(0), []
    for done in range(1, rounds + 1):
        fresh = [network.fly(draw_scenario(rng), rng) for _ in range(_SCENARIOS)]
        lessons += fresh
        examples = torch.cat([examples, *map(network.split_examples, fresh)])
        picks = (
            rng.choice(len(lessons), _LESSONS_PER_UPDATE, False) for _ in range(_MOTION_UPDATES)
        )
        motions = (
            torch.stack([network.motion_loss(lessons[i]) for i in some]).sum() for some in picks
        )
        batches = torch.randint(len(examples), (_SPLIT_UPDATES, _SPLIT_BATCH))
        for loss in itertools.chain(motions, map(network.split_loss, examples[batches])):
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(network.weights, 5.0, foreach=True)
            optimizer.step()
        schedule.step()
        excess_j += [lesson.excess_j for lesson in fresh]
        if done % 20 == 0:
            usual_j = np.exp(np.mean(np.log1p(excess_j[-20 * _SCENARIOS :]))) - 1
            print(f"round {done} of {rounds}: about {usual_j:.1f} J above the floor", flush=True)
    return network


def write_generalist(folder: Path, rounds: int, seed: int) -> None:
    """Train, and store the weights as a slim run that PPO can go on from."""
    scenario = load_scenario("highway")
    steps = rounds * _SCENARIOS * _EPISODES * scenario.time.slots
    settings = load_hyperparameters("ppo", {"width": _WIDTH, "steps": steps})
    command = f"python -m uavmec_agents.training.generalist --rounds {rounds} --seed {seed}"
    run = create_run(folder, Job("ppo", scenario, "joint", seed, settings), command)
    untrained = weights_of(build_model(settings, UavMecVecEnv(scenario), seed))
    write_arrays(folder / BEST_FILE, untrained | learn(rounds, seed).arrays())
    write_facts(folder, run.facts.model_copy(update={"steps_done": steps, "finished": True}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the generalist on its family of scenarios.")
    parser.add_argument("--out", type=Path, required=True, help="a new or empty folder")
    parser.add_argument("--rounds", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    write_generalist(options.out, options.rounds, options.seed)
