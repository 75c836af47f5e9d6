"""A warm start: learn a baseline's motion and the oracle's splits, on training episodes."""

from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import Tensor

from uavmec_agents.networks.actor import FleetActor
from uavmec_agents.networks.features import STEER_SCALE
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.networks.parts import action_error
from uavmec_baselines import make_baseline
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.envs.view import EpisodeView
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.seeds import draw_training_seed

_ROUNDS = 4
_EPOCHS = 40
_BATCH = 256
_LEARNING_RATE = 3e-3
# What was learned survives the exploration that follows if that is this much quieter.
_QUIETER = 0.4


def imitate(
    model: BaseAlgorithm,
    scenario: Scenario,
    control: str,
    teacher: str,
    episodes: int,
    seed: int,
    report: Callable[[str], None],
) -> None:
    """Fit `model`'s actor to `teacher` on so many episodes.

    `mpc` can advise from any state, so after the first round the student flies (DAgger). A plan
    holds only along its own path, so the planner always flies.
    """
    policy = model.policy
    assert isinstance(policy, FleetPolicy)
    simulation = Simulation(scenario, control)
    view, rng = EpisodeView(simulation), np.random.default_rng([seed, 2**32])
    expert = make_baseline(teacher if policy.layout.motion_actions else "oracle", scenario)
    seen, advised, student = [], [], None
    for lesson in np.array_split(np.arange(episodes), min(_ROUNDS, episodes)):
        for episode in lesson:
            simulation.begin({0: draw_training_seed(rng)})
            expert.begin_episode(view)
            while not simulation.done[0]:
                seen.append(simulation.batch.observations[0].copy())
                advised.append(expert(seen[-1]))
                simulation.step((advised[-1] if student is None else student(seen[-1]))[None])
            if (episode + 1) % 25 == 0:
                report(f"imitating {teacher}: {episode + 1} of {episodes} episodes")
        loss = _fit(policy, torch.tensor(np.array(seen)), torch.tensor(np.array(advised)).float())
        report(f"imitating {teacher}: loss {loss:.3g} on {len(seen):,} slots")
        if teacher == "mpc":
            student = FleetActor(
                {k: v.numpy() for k, v in policy.state_dict().items()}, policy.layout
            )
    with torch.no_grad():
        policy.motion_log_std.add_(np.log(_QUIETER))
        policy.split_log_std.add_(np.log(_QUIETER))


def _fit(policy: FleetPolicy, observations: Tensor, targets: Tensor) -> float:
    """Regress the mean action on `targets`; the last epoch's mean loss."""
    rows, batches = policy.rows(observations), -(-len(targets) // _BATCH)
    optimizer = torch.optim.Adam(policy.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _LEARNING_RATE, _EPOCHS * batches)
    unit = torch.full(targets.shape[1:], 0.1)
    if policy.layout.motion_actions:
        # The env cubes the climb, so near zero the teacher's is noise with a large cube root.
        unit[:3] = torch.tensor([STEER_SCALE, STEER_SCALE, 1.0])
        targets[:, 2] *= targets[:, 2].abs() > 0.2
    total = 0.0
    for _ in range(_EPOCHS):
        total = 0.0
        for chosen in torch.split(torch.randperm(len(targets)), _BATCH):
            motion, splits = policy.means(observations[chosen], rows[chosen])
            actions = torch.cat([motion.flatten(1), splits.flatten(1)], dim=1)
            error = action_error(actions, targets[chosen])
            loss = torch.nn.functional.huber_loss(error / unit, torch.zeros_like(error), delta=0.5)
            optimizer.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            optimizer.step()
            schedule.step()
            total += loss.item() / batches
    policy.zero_grad()
    return total
