"""MADDPG on TorchRL: each UAV is an agent, and a central critic sees all states and actions."""

import argparse

import torch
from tensordict.nn import TensorDictModule
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs.libs.pettingzoo import PettingZooWrapper
from torchrl.objectives import DDPGLoss, SoftUpdate
from uav_network import Regret, UavNetwork, perceptron

import uavmec_gym

SEEN, ACTION = ("uav", "observation"), ("uav", "action")


class Critic(torch.nn.Module):
    """Encodes each UAV's view of each vehicle with its action there, and reads the mean."""

    def __init__(self, layout):
        super().__init__()
        self.scene, self.vehicles = len(layout.scene_features), layout.vehicles
        row = len(layout.vehicle_features) + len(layout.vehicle_actions) + 2
        self.pairs, self.head = perceptron(row, 16), perceptron(16 + self.scene + 3, 1)

    def forward(self, seen, action):
        cars = seen[..., self.scene :].unflatten(-1, (self.vehicles, -1))
        parts = action[..., 3:].unflatten(-1, (self.vehicles, -1))
        won = (10 * parts[..., -1:]).softmax(dim=-3)
        served = (won * self.pairs(torch.cat([cars, parts, won], dim=-1))).mean(dim=-2)
        values = self.head(torch.cat([served, seen[..., : self.scene], action[..., :3]], dim=-1))
        return values.sum(dim=-2, keepdim=True).expand_as(values)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="swarm")
parser.add_argument("--steps", type=int, default=15_000)
parser.add_argument("--episodes", type=int, default=20)
arguments = parser.parse_args()

torch.manual_seed(0)
torch.set_num_threads(1)
parallel = Regret(uavmec_gym.parallel_env(arguments.scenario))
env, slots = PettingZooWrapper(parallel, seed=0), parallel.scenario.time.slots
actor = UavNetwork(parallel.layout)
loss = DDPGLoss(
    TensorDictModule(actor, [SEEN], [ACTION]),
    TensorDictModule(Critic(parallel.layout), [SEEN, ACTION], [("uav", "value")]),
)
loss.set_keys(
    state_action_value=("uav", "value"), **{k: ("uav", k) for k in ("reward", "done", "terminated")}
)
loss.make_value_estimator(gamma=0.5)
targets, buffer = SoftUpdate(loss, tau=0.02), ReplayBuffer(storage=LazyTensorStorage(50_000))
optimisers = {
    "loss_actor": torch.optim.Adam(loss.actor_network_params.values(True, True), 1e-4),
    "loss_value": torch.optim.Adam(loss.value_network_params.values(True, True), 2e-3),
}


@torch.no_grad()
def noisy(seen):
    action = actor(seen)
    return (action + actor.noise() * torch.randn_like(action)).clamp(-1, 1)


explore = TensorDictModule(noisy, [SEEN], [ACTION])
team, curve, rounds = uavmec_gym.Team({"uav": actor.act}), [], arguments.steps // slots
for done in range(rounds + 1):
    if done:
        episode = env.rollout(slots, explore).exclude(("uav", "info"), ("next", "uav", "info"))
        buffer.extend(episode)
        for _ in range(slots // 2):
            losses = loss(buffer.sample(64))
            # The actor waits until the critic knows something.
            (losses["loss_actor"] * (done > rounds / 5) + losses["loss_value"]).backward()
            for optimiser in optimisers.values():
                optimiser.step()
                optimiser.zero_grad()
            targets.step()
    if done % max(rounds // 5, 1) == 0:
        step, episodes = done * slots, min(arguments.episodes, 8)
        curve.append(uavmec_gym.validate(team, arguments.scenario, step=step, episodes=episodes))
        print(f"step {step}: {curve[-1]['cost_j']:.1f} J")

policies = {
    "MADDPG": uavmec_gym.Trained(team, learning_curve=curve),
    "hover": "hover",
    "cruise": "cruise",
}
print(uavmec_gym.evaluate(policies, arguments.scenario, episodes=arguments.episodes))
