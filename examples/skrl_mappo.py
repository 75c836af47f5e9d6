"""MAPPO on skrl: each UAV is an agent, and a central critic sees the whole state."""

import argparse

import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from uav_network import Regret, UavNetwork, perceptron

import uavmec_gym

ROLLOUT = 400
UNUSED = (
    "learning_rate_scheduler",
    "observation_preprocessor",
    "state_preprocessor",
    "value_preprocessor",
)


class Actor(GaussianMixin, Model):
    def __init__(self, layout, **spaces):
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)
        self.net = UavNetwork(layout)
        self.log_std = torch.nn.Parameter(self.net.noise().log())

    def compute(self, inputs, role=""):
        return self.net(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self, **spaces):
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.net = perceptron(self.num_states, 1)

    def compute(self, inputs, role=""):
        return self.net(inputs["states"]), {}


class ValidatedMappo(MAPPO):
    def post_interaction(self, *, timestep, timesteps):
        super().post_interaction(timestep=timestep, timesteps=timesteps)
        if (timestep + 1) % max(timesteps // 5, 1) == 0:
            validate(timestep + 1)


def validate(step):
    curve.append(uavmec_gym.validate(team, arguments.scenario, step=step, episodes=episodes))
    print(f"step {step}: {curve[-1]['cost_j']:.1f} J")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="swarm")
parser.add_argument("--steps", type=int, default=40_000)
parser.add_argument("--episodes", type=int, default=20)
arguments = parser.parse_args()

set_seed(0)
torch.set_num_threads(1)
parallel = Regret(uavmec_gym.parallel_env(arguments.scenario))
env, uavs = wrap_env(parallel, wrapper="pettingzoo"), parallel.possible_agents
spaces = {
    "observation_space": env.observation_space(uavs[0]),
    "state_space": parallel.state_space,
    "action_space": env.action_space(uavs[0]),
    "device": "cpu",
}
models = {"policy": Actor(parallel.layout, **spaces), "value": Critic(**spaces)}
agent = ValidatedMappo(
    possible_agents=uavs,
    models=dict.fromkeys(uavs, models),
    memories={uav: RandomMemory(memory_size=ROLLOUT, device="cpu") for uav in uavs},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    device="cpu",
    cfg={
        "rollouts": ROLLOUT,
        "learning_epochs": 4,
        "mini_batches": 1,
        # A split acts within its slot, and a turn within the next few.
        "discount_factor": 0.5,
        "gae_lambda": 0.3,
        "learning_rate": 7e-4,
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
        # skrl refuses its own default for these, an empty dict.
        **{f"{part}_kwargs": {uav: {} for uav in uavs} for part in UNUSED},
    },
)
team, curve = uavmec_gym.Team({"uav": models["policy"].net.act}), []
episodes = min(arguments.episodes, 8)
validate(0)
budget = {"timesteps": arguments.steps, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agent, cfg=budget).train()

policies = {
    "MAPPO": uavmec_gym.Trained(team, learning_curve=curve),
    "hover": "hover",
    "cruise": "cruise",
}
print(uavmec_gym.evaluate(policies, arguments.scenario, episodes=arguments.episodes))
