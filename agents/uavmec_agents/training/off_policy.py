"""SAC, TD3, DDPG and DQN that give each part of the action the credit for its own consequences.

The parts are PPO's. The path's value is learned from several steps of flight plus the oracle's
cost, and the value of a vehicle's split from its regret in that slot. On any env but a
`UavMecVecEnv`, which alone gives these costs, each algorithm learns as SB3's own.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import DDPG, DQN, SAC, TD3
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from uavmec_agents.networks.features import STEER_SCALE
from uavmec_agents.training.vec_env import UavMecVecEnv

# In units of reward: a slot that costs less than this counts for less, as it does in the score.
_USUAL_COST = 0.01
# A split's value is the logarithm of its relative regret, which levels off below this.
_FINE_REGRET = 0.05
# Each env explores with noise of its own size, from fine to coarse.
_NOISE_SIZES = (0.2, 2.0)
# The path's value changes little with one slot's steering, so it weighs more than a split's.
_PATH_WEIGHT = 30.0
# Prices on the squares of these keep the actor from following every error of the critic.
_STEER_PRICE, _CLIMB_PRICE = 0.1, 4.0


class _Batch(NamedTuple):
    """Samples of the replay buffer. The path's return ends at `later`, which has `discount`."""

    seen: Tensor
    actions: Tensor
    splits: Tensor
    returns: Tensor
    later: Tensor
    discount: Tensor


class Factored(OffPolicyAlgorithm):
    """Stores the reward of each part, and samples returns over `return_steps` steps."""

    return_steps = 1
    policy: Any
    replay_buffer: Any

    def _setup_model(self) -> None:
        super()._setup_model()
        buffer, parts = self.replay_buffer, 1 + self.policy_kwargs["layout"]["vehicles"]
        buffer.parts = np.zeros((*buffer.rewards.shape, parts), np.float32)

    def _sample_action(self, *args: Any, **kwargs: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        if not isinstance(self.env, UavMecVecEnv):
            return super()._sample_action(*args, **kwargs)
        self.env.cost_log = []
        with torch.no_grad():
            actions = self._explore(torch.as_tensor(self._last_obs)).numpy()
        return actions, actions

    def _store_transition(self, replay_buffer: Any, *args: Any, **kwargs: Any) -> None:
        if isinstance(env := self.env, UavMecVecEnv) and env.cost_log:
            costs, parts = env.cost_log.pop(), replay_buffer.parts[replay_buffer.pos]
            usual_j = costs.seated_j + _USUAL_COST * env.simulation.reward_scale_j
            parts[:, 0] = env.path_rewards(costs)
            parts[:, 1:] = -np.log1p(np.maximum(costs.regret_j, 0) / (_FINE_REGRET * usual_j))
        super()._store_transition(replay_buffer, *args, **kwargs)

    def _sample(self, size: int) -> _Batch:
        buffer, stored = self.replay_buffer, self.replay_buffer.size()
        steps, envs = min(self.return_steps, stored), np.random.randint(self.n_envs, size=size)  # noqa: NPY002
        first = buffer.pos - stored + np.random.randint(stored - steps + 1, size=size)  # noqa: NPY002
        rows = (first + np.arange(steps)[:, None]) % buffer.buffer_size
        discounts = np.cumprod(self.gamma * (1 - buffer.dones[rows, envs]), axis=0)
        rewards = buffer.parts[rows, envs, 0]
        arrays = (
            buffer.observations[rows[0], envs],
            buffer.actions[rows[0], envs],
            buffer.parts[rows[0], envs, 1:],
            (rewards[0] + (discounts[:-1] * rewards[1:]).sum(axis=0))[:, None],
            buffer.next_observations[rows[-1], envs],
            discounts[-1, :, None],
        )
        return _Batch._make(map(torch.as_tensor, arrays))

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        """Update on so many samples of the replay buffer."""
        if not isinstance(self.env, UavMecVecEnv):
            return super().train(gradient_steps, batch_size)
        for _ in range(gradient_steps):
            self._n_updates += 1
            self._update(self._sample(batch_size))
        return None

    def _descend(self, optimizer: torch.optim.Optimizer, loss: Tensor, name: str) -> None:
        self._update_learning_rate(optimizer)
        optimizer.zero_grad()
        torch.autograd.backward(loss, inputs=optimizer.param_groups[0]["params"])
        optimizer.step()
        self.logger.record(f"train/{name}_loss", loss.item())

    def _explore(self, seen: Tensor) -> Tensor:
        raise NotImplementedError

    def _update(self, batch: _Batch) -> None:
        raise NotImplementedError


class _ActorCritic(Factored):
    def _units(self) -> Tensor:
        """The size of each number of an action, where that of a split is 1."""
        layout = self.policy.actor.layout
        motion = [2 * STEER_SCALE, 2 * STEER_SCALE, 1.0][: layout.splits.start]
        return torch.tensor(motion + [1.0] * (layout.action_size - len(motion)))

    def _fit_critic(self, batch: _Batch, later_actions: Tensor) -> Tensor:
        """One step of the critics. Returns the batch's rows."""
        critic, target = self.policy.critic, self.policy.critic_target
        with torch.no_grad():
            rows, later = critic.rows(batch.seen), target.path_values(batch.later, later_actions)
            returns = batch.returns + batch.discount * later.amin(dim=1, keepdim=True)
        values = critic.path_values(batch.seen, batch.actions)
        loss = smooth_l1_loss(values, returns.expand_as(values))
        loss += smooth_l1_loss(critic.split_values(rows, batch.actions), batch.splits, beta=0.1)
        self._descend(critic.optimizer, loss, "critic")
        target.follow(critic, self.tau)
        return rows  # type: ignore[no-any-return]

    def _actor_loss(
        self, seen: Tensor, rows: Tensor, means: Tensor, noise: Tensor | float, critics: int
    ) -> Tensor:
        critic, beyond, actions = self.policy.critic, means - means.clamp(-1, 1), means + noise
        # Past an end of the range the critic's slope still pulls, against a price on the distance.
        # Noise pays no such price, which would keep the mean away from the ends.
        actions = actions + (actions.clamp(-1, 1) - actions).detach()
        path = critic.path_values(seen, actions, critics).amin(dim=1)
        loss: Tensor = beyond.square().sum(dim=1) - _PATH_WEIGHT * path
        if critic.layout.motion_actions:
            level = seen[:, critic.at.heading : critic.at.heading + 2]
            loss += _STEER_PRICE * ((actions[:, :2] - level) / STEER_SCALE).square().sum(dim=1)
            loss += _CLIMB_PRICE * actions[:, 2].square()
        loss -= critic.split_values(rows, actions).sum(dim=1)
        return loss.mean()


class FactoredSAC(_ActorCritic, SAC):
    """The spread of the actor is the same in all states, so entropy adds nothing to the critics."""

    def _explore(self, seen: Tensor) -> Tensor:
        actions: Tensor = self.policy.actor(seen, deterministic=False)
        return actions

    def _update(self, batch: _Batch) -> None:
        actor, log_temperature = self.policy.actor, self.log_ent_coef
        assert log_temperature is not None
        assert self.ent_coef_optimizer is not None
        with torch.no_grad():
            later_actions = self._explore(batch.later)
        rows = self._fit_critic(batch, later_actions)
        drawn = actor._distribution(batch.seen, rows, None).distribution
        log_prob = self._units().log().sum() - drawn.entropy().sum(dim=1).mean()
        noise = drawn.stddev * torch.randn_like(drawn.mean)
        loss = self._actor_loss(batch.seen, rows, drawn.mean, noise, 2)
        self._descend(actor.optimizer, loss + log_temperature.detach().exp()[0] * log_prob, "actor")
        shortfall = log_prob.detach() + float(self.target_entropy)
        self._descend(self.ent_coef_optimizer, -log_temperature[0] * shortfall, "ent_coef")


class FactoredTD3(_ActorCritic, TD3):
    """Its noises are those of a split; the motion's are smaller."""

    def _explore(self, seen: Tensor) -> Tensor:
        assert self.action_noise is not None
        sizes = np.geomspace(*_NOISE_SIZES, len(seen) + 2)[1:-1, None]
        noise = torch.as_tensor(sizes * self.action_noise(), dtype=torch.float32)
        actions: Tensor = self.policy.actor(seen) + self._units() * noise
        return actions.clamp(-1, 1)

    def _update(self, batch: _Batch) -> None:
        actor, target, most = self.policy.actor, self.policy.actor_target, self.target_noise_clip
        with torch.no_grad():
            noise = (self.target_policy_noise * torch.randn_like(batch.actions)).clamp(-most, most)
            later_actions = (target(batch.later) + self._units() * noise).clamp(-1, 1)
        rows = self._fit_critic(batch, later_actions)
        if self._n_updates % self.policy_delay == 0:
            loss = self._actor_loss(batch.seen, rows, actor.mean(batch.seen, rows), 0.0, 1)
            self._descend(actor.optimizer, loss, "actor")
            target.follow(actor, self.tau)


class FactoredDDPG(FactoredTD3, DDPG):
    """TD3 with one critic, no delay and no noise on the target."""


class FactoredDQN(Factored, DQN):
    """Double DQN for the steps. Each part of an action explores by itself."""

    def _digits(self, actions: Tensor) -> Tensor:
        choices = self.policy.q_net.layout.choices
        return torch.as_tensor(np.stack(np.unravel_index(actions.numpy().ravel(), choices), axis=1))

    def _explore(self, seen: Tensor) -> Tensor:
        choices, digits = self.policy.q_net.layout.choices, self._digits(self.policy(seen))
        drawn = (torch.rand(digits.shape) * torch.tensor(choices)).long()
        digits = torch.where(torch.rand(digits.shape) < self.exploration_rate, drawn, digits)
        return torch.as_tensor(np.ravel_multi_index(tuple(digits.T.numpy()), choices))

    def _update(self, batch: _Batch) -> None:
        network, digits = self.policy.q_net, self._digits(batch.actions)
        with torch.no_grad():
            rows, later = network.rows(batch.seen), network.rows(batch.later)
            best = network.step_values(later).argmax(dim=1, keepdim=True)
            later = self.policy.q_net_target.step_values(later).gather(1, best)
        steps = network.step_values(rows).gather(1, digits[:, :1])
        routes = network.route_values(rows).gather(2, digits[:, 1:, None])[..., 0]
        loss = smooth_l1_loss(steps, batch.returns + batch.discount * later)
        self._descend(self.policy.optimizer, loss + smooth_l1_loss(routes, batch.splits), "critic")
