"""PPO that gives each part of the action the credit for its own consequences.

A split changes one vehicle's cost in one slot and nothing else, so its advantage is its regret
against the oracle at the same place. Motion is credited with the oracle's cost along the path, so
it cannot gain by flying to where the oracle does badly too. Twin envs play the same episode, and
their mean is each one's baseline: the luck of the traffic and the tasks cancels. With several UAVs,
the critic that chooses the association is fitted to the costs that its choices met.
"""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from torch import Tensor

from uavmec_agents.networks.association import in_log_units
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.training.queue_credit import serving_slopes_j
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.envs.state import SlotCosts

_MOST_SLOPE = 5.0
LAST_SPLIT_STD = 0.012


def _samples(values: NDArray[Any]) -> Tensor:
    """A rollout's (steps, envs, ...) as (samples, ...)."""
    return torch.as_tensor(values, dtype=torch.float32).flatten(0, 1)


class FactoredPPO(PPO):
    """SB3's PPO for a `FleetPolicy`, with one clipped objective per part.

    On any env but a `UavMecVecEnv`, which alone gives the parts' costs, it learns as SB3's own.
    """

    policy: FleetPolicy
    env: Any
    # Common slots would end the splits' exploration before the rare, overloaded ones are learned.
    # The floor falls from the first of these to the second as training goes on.
    least_split_std = (0.05, LAST_SPLIT_STD)

    def keep_splits_quiet(self, std: float) -> None:
        """For loaded weights: hold the floor at `std`, since its first value would undo them."""
        self.least_split_std = (std, std)
        self.policy.split_log_std.data.clamp_(min=math.log(std))

    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        """Play a rollout, and keep the parts of each step's cost."""
        if isinstance(self.env, UavMecVecEnv):
            self.env.cost_log = []
        return super().collect_rollouts(*args, **kwargs)

    def _against_twins(self, values: NDArray[Any]) -> Tensor:
        """(steps, envs, ...) less the mean of their twins, scaled to 1, as (samples, parts)."""
        twins = self.env.twins
        grouped = values.reshape(-1, twins, values[0, 0].size)
        centred = grouped - (grouped.mean(axis=1, keepdims=True) if twins > 1 else grouped.mean())
        if self.normalize_advantage:
            centred /= centred.std() + 1e-12
        return _samples(centred)

    def _advantages(self, costs: SlotCosts, noise: Tensor) -> Tensor:
        """(samples, parts): each motion's, split's and queue's. Sets the buffer's returns.

        `noise` is how far each vehicle's last action was from its mean, in standard deviations.
        """
        buffer, simulation = self.rollout_buffer, self.env.simulation
        buffer.rewards[:], flight_j = self.env.path_rewards(costs), costs.path_j.sum(axis=2)
        with torch.no_grad():
            last_values = self.policy.predict_values(torch.as_tensor(self._last_obs))
        assert self._last_episode_starts is not None
        buffer.compute_returns_and_advantage(last_values, self._last_episode_starts)
        # A UAV does not answer for the flight of the others.
        others = (flight_j[..., None] - costs.path_j) / simulation.reward_scale_j
        kept = self.gamma * self.gae_lambda * (1 - buffer.episode_starts[..., None])
        for step in reversed(range(len(others) - 1)):
            others[step] += kept[step + 1] * others[step + 1]
        motions = buffer.advantages[..., None] + others.astype(np.float32)
        # Cheap slots count less than dear ones, as in the score, but are not ignored.
        usual_j = costs.seated_j + costs.seated_j.mean() + 1e-30
        regret = np.log1p(np.maximum(costs.regret_j, 0) / usual_j)
        parts = [self._against_twins(motions), self._against_twins(-regret)]
        if "serve_share" in self.policy.layout.vehicle_actions:
            slopes = _samples(serving_slopes_j(costs, simulation.system.services))
            slopes /= slopes.std() + 1e-30
            parts.append(slopes.clamp(-_MOST_SLOPE, _MOST_SLOPE) * noise[..., -1])
        return torch.cat(parts, dim=1)

    def _noises(self, observations: Tensor, rows: Tensor, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The motions and the splits less their means, in standard deviations."""
        policy, at = self.policy, self.policy.layout.splits
        motion, splits = policy.means(observations, rows, policy.chosen_by(actions))
        return (
            (actions[:, : at.start].reshape(motion.shape) - motion) / policy.motion_log_std.exp(),
            (actions[:, at].reshape(splits.shape) - splits) / policy.split_log_std.exp(),
        )

    def _log_probs(self, observations: Tensor, rows: Tensor, actions: Tensor) -> Tensor:
        """(samples, parts), up to a constant. A part that the mode lacks has 0."""
        policy, noises = self.policy, self._noises(observations, rows, actions)
        stds = policy.motion_log_std, policy.split_log_std
        first, rest = (-(noise**2) / 2 - std for noise, std in zip(noises, stds, strict=True))
        vehicles = [rest.sum(dim=2)]
        if "serve_share" in policy.layout.vehicle_actions:
            vehicles = [rest[..., :-1].sum(dim=2), rest[..., -1]]
        return torch.cat([first.sum(dim=2), *vehicles], dim=1)

    def train(self) -> None:
        """Update on the last rollout."""
        if not isinstance(self.env, UavMecVecEnv):
            super().train()
            return
        policy, buffer = self.policy, self.rollout_buffer
        self._update_learning_rate(policy.optimizer)
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        first, last = self.least_split_std
        least_log_std = math.log(last + (first - last) * max(self._current_progress_remaining, 0))
        assert self.env.cost_log is not None
        costs = SlotCosts(*map(np.stack, zip(*self.env.cost_log, strict=True)))
        observations, actions = _samples(buffer.observations), _samples(buffer.actions)
        with torch.no_grad():
            rows = policy.rows(observations)
            before = self._log_probs(observations, rows, actions)
            advantages = self._advantages(costs, self._noises(observations, rows, actions)[1])
        returns, uavs = _samples(buffer.returns), policy.layout.uavs
        log_costs = _samples(in_log_units(costs.seated_j, self.env.simulation))
        for _ in range(self.n_epochs):
            self._n_updates += 1
            for chosen in torch.split(torch.randperm(len(rows)), self.batch_size):
                inputs, advantage = rows[chosen], advantages[chosen]
                change = (
                    self._log_probs(observations[chosen], inputs, actions[chosen]) - before[chosen]
                )
                ratio = change.exp()
                gain = torch.min(
                    ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage
                ).mean(0)
                entropy = policy.motion_log_std.sum() + policy.split_log_std.sum()
                value_loss = torch.nn.functional.mse_loss(
                    policy.values(inputs)[:, 0], returns[chosen]
                )
                loss = self.vf_coef * value_loss - gain[:uavs].mean() - gain[uavs:].mean()
                loss -= self.ent_coef * entropy
                if (seats := policy.chosen_by(actions[chosen])) is not None:
                    loss += torch.nn.functional.huber_loss(
                        policy.log_costs(policy.split_inputs(inputs, seats)), log_costs[chosen]
                    )
                policy.optimizer.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                for network in policy.children():
                    if parameters := list(network.parameters()):
                        torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
                policy.optimizer.step()
                policy.split_log_std.data.clamp_(min=least_log_std)
            divergence = (ratio - 1 - change).detach().mean(0).max().item()
            if self.target_kl is not None and divergence > 1.5 * self.target_kl:
                break
        self.logger.record("train/approx_kl", divergence)
        self.logger.record("train/value_loss", value_loss.item())
        for part in ("motion", "split"):
            for index, log_std in enumerate(getattr(policy, f"{part}_log_std").tolist()):
                self.logger.record(f"train/{part}_std_{index}", np.exp(log_std))
