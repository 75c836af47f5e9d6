"""Train the fleet network on the optimiser's labels, for one scenario or the generalist's family.

python -m uavmec_agents.training.guided SCENARIO --out DIR
"""

import argparse
import collections
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from pytorch_optimizer import SOAP
from torch import Tensor, nn
from torch.nn.functional import huber_loss

from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.networks import constants
from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.features import CLIMB_SCALE
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.networks.parts import action_error
from uavmec_agents.runs import BEST_FILE, GENERALIST
from uavmec_agents.runs.family import draw_scenario
from uavmec_agents.runs.folders import Job, create_run, write_facts
from uavmec_agents.runs.tensor_files import Arrays, write_arrays
from uavmec_agents.training.lessons import Lesson, fly
from uavmec_agents.training.models import build_model
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import Scenario, load_scenario

_WIDTH = 96
# A round flies so many episodes, shared among UAVs. The generalist has a scenario for every two.
_EPISODES, _KEPT_ROUNDS = 16, 3
_MOTION_UPDATES, _MOTION_BATCH, _LESSONS_PER_UPDATE = 16, 600, 6
_SPLIT_UPDATES, _SPLIT_BATCH = 40, 512
_MOTION_RATE, _SPLIT_RATE = 1.5e-3, 3e-3
# A wing that is faster than the vehicles does best in wide curves, and straight flight is a local
# optimum. So a wing copies plans in this share of the rounds, at the start.
_LED_SHARE = 0.2
_MOST_STEERING_ERROR, _CLIMB_WEIGHT = 2.0, 10.0
# Where a link is at its limit, bits that the CPUs do not take are missed. So the network aims a
# little high there, and falling short weighs more.
_MARGIN, _SHORTFALL_WEIGHT = 0.002, 3.0
# The split's loss is its absolute error, rounded off below about this.
_ROUNDED_ERROR = 0.003
_CALIBRATION_SCENARIOS = 60
# The noise that PPO goes on with. It learns a margin against its own noise, which would spoil
# exact splits. The generalist has more to learn on any one scenario.
_LAST_SPLIT_STD, _GENERALIST_SPLIT_STD = 0.003, 0.02


class Student(nn.Module):
    """A fleet network. For a family of scenarios, their constants add to some layers' biases."""

    def __init__(self, policy: FleetPolicy, scenarios: list[Scenario]) -> None:
        super().__init__()
        self.policy, self.told = policy, torch.empty(0)
        table = np.array([constants.constants_of(one) for one in scenarios])
        self.scales = np.stack([table.mean(0), table.std(0) + 0.01])
        names = constants.READERS if len(scenarios) > 1 else ()
        self.readers = nn.ModuleList(nn.Linear(table.shape[1], policy.width, False) for _ in names)
        for name, reader in zip(names, self.readers, strict=True):
            hook = functools.partial(self._add_constants, reader)
            policy.get_submodule(name).register_forward_hook(hook)
        rows = torch.cat([policy.wandering_rows(one, len(scenarios)) for one in scenarios])
        policy.standardise(rows)
        # Without buildings, climbing never pays, and no loss reaches this output.
        self.climbs = bool(scenarios[0].radio.blockage)
        policy.motion.get_parameter("head.2.weight").data[2] *= self.climbs

    def _add_constants(self, reader: nn.Module, _layer: Any, _inputs: Any, out: Tensor) -> Tensor:
        summed: Tensor = out + reader(self.told)
        return summed

    def constants_of(self, scenario: Scenario) -> Tensor:
        """The scenario's constants, as the readers take them."""
        return torch.tensor(constants.standardised(constants.constants_of(scenario), self.scales))

    def arrays(self) -> Arrays:
        """The weights, as a run stores them."""
        weights = {key: tensor.numpy() for key, tensor in self.policy.state_dict().items()}
        for name, reader in zip(constants.READERS, self.readers, strict=False):
            both = reader.get_parameter("weight").numpy(force=True), weights[f"{name}.weight"]
            weights |= {f"{name}.weight": np.hstack(both), constants.SCALES: self.scales}
        return weights

    def pilot(self, simulation: Simulation) -> Callable[[NDArray[np.float32]], NDArray[Any]]:
        """The motions for a batch of observations."""
        if simulation.layout.uavs == 1:
            weights = constants.specialised(self.arrays(), simulation.scenario)
            actor = FleetActor(weights, simulation.layout)
            return lambda seen: np.array([actor(one) for one in seen])

        @torch.no_grad()
        def steer(observations: NDArray[np.float32]) -> NDArray[Any]:
            seen = torch.tensor(observations)
            return self.policy.motions(seen, self.policy.rows(seen)).flatten(1).numpy()

        return steer

    def motion_loss(self, told: Tensor, lesson: Lesson, slots: int) -> Tensor:
        """The distance from the lesson's motions, in so many of its slots."""
        chosen, self.told = torch.randperm(len(lesson.rows))[:slots], told
        rows, wanted = lesson.rows[chosen], lesson.motions[chosen]
        steering, climb = self.policy.motion(rows, self.policy.attention(rows)).split(2, dim=2)
        loss = huber_loss(steering, wanted[..., :2], delta=_MOST_STEERING_ERROR)
        loss += (steering.norm(dim=2) - lesson.top_steering).clamp(min=0).square().mean()
        if self.climbs:
            loss += _CLIMB_WEIGHT * huber_loss(CLIMB_SCALE * climb, wanted[..., 2:])
        return loss

    def split_loss(self, tasks: Tensor) -> Tensor:
        """The distance from the oracle's splits, and from its costs on each UAV."""
        cuts = [self.scales.shape[1], -4, -2, -1]
        self.told, inputs, splits, log_costs, tight = tasks.tensor_split(cuts, dim=1)
        errors = action_error(self.policy.split(inputs), splits + _MARGIN * tight * (splits > -1))
        errors = errors * (1 + _SHORTFALL_WEIGHT * tight * (errors < 0))
        if self.policy.associates:
            errors = torch.cat([errors, self.policy.log_costs(inputs)[:, None] - log_costs], dim=1)
        loss: Tensor = (errors.square() + _ROUNDED_ERROR**2).sqrt().mean()
        return loss


class _Descent:
    """SOAP starts more slowly than Adam, but fits far more closely."""

    def __init__(self, weights: list[nn.Parameter], rate: float) -> None:
        self.weights, self.rate = weights, rate
        self.optimizer = SOAP(
            weights, rate, (0.95, 0.99), weight_decay=0, precondition_frequency=20
        )

    def step(self, loss: Tensor, progress: float) -> None:
        """One update, at a rate that falls to 0 as `progress` nears 1."""
        self.optimizer.param_groups[0]["lr"] = self.rate * (1 - progress)
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(self.weights, 5.0, foreach=True)
        self.optimizer.step()


def learn(
    student: Student, simulations: Iterator[list[Simulation]], rounds: int, seed: int
) -> None:
    """Each round flies new episodes in the next simulations, and updates both parts."""
    policy, rng = student.policy, np.random.default_rng([seed, 2**32])
    motion = [*policy.motion.parameters(), *student.readers[:2].parameters()]
    split = [*policy.split.parameters(), *student.readers[2:].parameters()]
    split += policy.costs.parameters() if policy.associates else ()
    steering, splitting = _Descent(motion, _MOTION_RATE), _Descent(split, _SPLIT_RATE)
    recent: collections.deque[list[tuple[Tensor, Lesson]]] = collections.deque(maxlen=_KEPT_ROUNDS)
    tasks, excess_j = torch.empty(0), []
    for done, some in enumerate(itertools.islice(simulations, rounds), 1):
        recent.append([])
        for simulation in some:
            told = student.constants_of(simulation.scenario)
            uav = simulation.scenario.uav
            led = uav.airframe == "fixed" and uav.count == 1 and done <= _LED_SHARE * rounds
            lesson = fly(simulation, policy, None if led else student.pilot(simulation), rng)
            recent[-1].append((told, lesson))
            excess_j.append(lesson.excess_j)
        fresh = [torch.hstack([c.expand(len(one.tasks), -1), one.tasks]) for c, one in recent[-1]]
        new, lessons = torch.cat(fresh), list(itertools.chain(*recent))
        if done == 1:
            tasks = torch.empty(rounds * len(new), new.shape[1])
        filled, progress = done * len(new), done / (rounds + 1)
        tasks[filled - len(new) : filled] = new
        for _ in range(_MOTION_UPDATES):
            picks = [lessons[i] for i in rng.permutation(len(lessons))[:_LESSONS_PER_UPDATE]]
            slots = _MOTION_BATCH // len(picks) // policy.layout.uavs
            losses = [student.motion_loss(told, lesson, slots) for told, lesson in picks]
            steering.step(torch.stack(losses).sum(), progress)
        for batch in torch.randint(filled, (_SPLIT_UPDATES, _SPLIT_BATCH)):
            splitting.step(student.split_loss(tasks[batch]), progress)
        if done % 20 == 0:
            usual_j, excess_j = np.expm1(np.mean(np.log1p(excess_j))), []
            print(f"round {done} of {rounds}: about {usual_j:.1f} J above the floor", flush=True)


def write_run(name: str, folder: Path, rounds: int, seed: int) -> None:
    """Train, and store the weights as a slim run that PPO can go on from."""
    family, rng = name == GENERALIST.name, np.random.default_rng([seed, 2**32 + 1])
    scenario = load_scenario("highway" if family else name)
    if scenario.task.deadline_slots > 1 or scenario.offload.whole_tasks:
        raise UavMecError("queues and whole tasks have no such labels; use `uavmec train`")
    envs = -(-_EPISODES // scenario.uav.count)
    steps = rounds * envs * scenario.time.slots
    settings = load_hyperparameters("ppo", {"width": _WIDTH, "steps": steps}, scenario.uav.count)
    command = f"python -m uavmec_agents.training.guided {name} --rounds {rounds} --seed {seed}"
    run = create_run(folder, Job("ppo", scenario, "joint", seed, settings), command)
    policy = build_model(settings, UavMecVecEnv(scenario), seed).policy
    assert isinstance(policy, FleetPolicy)
    simulations: Iterator[list[Simulation]]
    if family:
        count = min(_CALIBRATION_SCENARIOS, 2 * rounds)
        student = Student(policy, [draw_scenario(rng) for _ in range(count)])
        simulations = (
            [Simulation(draw_scenario(rng), "motion", 2) for _ in range(envs // 2)]
            for _ in range(rounds)
        )
    else:
        student = Student(policy, [scenario])
        simulations = itertools.repeat([Simulation(scenario, "motion", envs)])
    learn(student, simulations, rounds, seed)
    policy.split_log_std.data.fill_(np.log(_GENERALIST_SPLIT_STD if family else _LAST_SPLIT_STD))
    write_arrays(folder / BEST_FILE, student.arrays())
    write_facts(folder, run.facts.model_copy(update={"steps_done": steps, "finished": True}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", help="a name, a file, or `generalist`")
    parser.add_argument("--out", type=Path, required=True, help="a new or empty folder")
    parser.add_argument("--rounds", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    try:
        write_run(options.scenario, options.out, options.rounds, options.seed)
    except UavMecError as error:
        parser.exit(2, f"error: {error}\n")
