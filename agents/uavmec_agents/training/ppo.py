"""PPO that gives each part of the action the credit for its own consequences.

A split changes one vehicle's cost in one slot and nothing else, so its advantage is its regret
against the oracle at the same place. Motion is credited with the oracle's cost along the path, so
it cannot gain by flying to where the oracle does badly too. Twin envs play the same episode, and
their mean is each one's baseline: the luck of the traffic and the tasks cancels.
"""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from torch import Tensor

from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.training.queue_credit import serving_slopes_j
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.envs.state import SlotCosts
from uavmec_gym.physics.system import flight_floor_j

# Common slots would end the splits' exploration before the rare, overloaded ones are learned.
# The floor falls from the first of these to the second as training goes on.
_LEAST_SPLIT_STD = (0.05, 0.012)
_MOST_SLOPE = 5.0


class FactoredPPO(PPO):
    """SB3's PPO for a `FleetPolicy` on a `UavMecVecEnv`, with one clipped objective per part."""

    policy: FleetPolicy
    env: UavMecVecEnv

    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        """Play a rollout, and keep the parts of each step's cost."""
        self.env.cost_log = []
        return super().collect_rollouts(*args, **kwargs)

    def _against_twins(self, values: NDArray[Any]) -> Tensor:
        """(steps, envs, ...) less the mean of their twins, scaled to 1, as (samples, parts)."""
        twins = self.env.twins
        grouped = values.reshape(-1, twins, values[0, 0].size)
        centred = grouped - (grouped.mean(axis=1, keepdims=True) if twins > 1 else grouped.mean())
        if self.normalize_advantage:
            centred /= centred.std() + 1e-12
        return torch.as_tensor(centred, dtype=torch.float32).flatten(0, 1)

    def _advantages(self, noise: Tensor) -> Tensor:
        """(samples, parts): the motion's, each split's, each queue's. Sets the buffer's returns."""
        buffer, simulation = self.rollout_buffer, self.env.simulation
        assert self.env.cost_log is not None
        costs = SlotCosts(*map(np.stack, zip(*self.env.cost_log, strict=True)))
        regret_j, oracle_j, flight_j, *_ = costs
        floor_j = flight_floor_j(simulation.scenario) / simulation.scenario.time.slots
        path_j = oracle_j.sum(axis=2) + flight_j - floor_j
        buffer.rewards[:] = -path_j / simulation.reward_scale_j
        with torch.no_grad():
            last_values = self.policy.predict_values(torch.as_tensor(self._last_obs))
        assert self._last_episode_starts is not None
        buffer.compute_returns_and_advantage(last_values, self._last_episode_starts)
        # Cheap slots count less than dear ones, as in the score, but are not ignored.
        usual_j = oracle_j + oracle_j.mean() + 1e-30
        regret = np.log1p(np.maximum(regret_j, 0) / usual_j)
        parts = [self._against_twins(buffer.advantages), self._against_twins(-regret)]
        if "serve_share" in self.policy.layout.vehicle_actions:
            slopes = serving_slopes_j(costs, simulation.system.services)
            slopes = torch.as_tensor(slopes / (slopes.std() + 1e-30), dtype=torch.float32)
            parts.append(slopes.flatten(0, 1).clamp(-_MOST_SLOPE, _MOST_SLOPE) * noise)
        return torch.cat(parts, dim=1)

    def _log_probs(self, observations: Tensor, rows: Tensor, actions: Tensor) -> Tensor:
        """(samples, parts), up to a constant. A part that the mode lacks has 0."""
        policy = self.policy
        motion, splits = policy.means(observations, rows)
        taken = actions[:, : motion.shape[1]], actions[:, motion.shape[1] :].reshape(splits.shape)
        parts = zip(
            taken, (motion, splits), (policy.motion_log_std, policy.split_log_std), strict=True
        )
        first, rest = (-(((a - mean) / std.exp()) ** 2) / 2 - std for a, mean, std in parts)
        vehicles = [rest.sum(dim=2)]
        if "serve_share" in policy.layout.vehicle_actions:
            vehicles = [rest[..., :-1].sum(dim=2), rest[..., -1]]
        return torch.cat([first.sum(dim=1, keepdim=True), *vehicles], dim=1)

    def train(self) -> None:
        """Update on the last rollout."""
        policy, buffer = self.policy, self.rollout_buffer
        self._update_learning_rate(policy.optimizer)
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        first, last = _LEAST_SPLIT_STD
        least_log_std = math.log(last + (first - last) * max(self._current_progress_remaining, 0))
        observations, actions = (
            torch.as_tensor(array).flatten(0, 1) for array in (buffer.observations, buffer.actions)
        )
        with torch.no_grad():
            rows = policy.rows(observations)
            before = self._log_probs(observations, rows, actions)
            splits = policy.means(observations, rows)[1]
            noise = (actions[:, 3:].reshape(splits.shape) - splits)[..., -1] / policy.split_log_std[-1].exp()
        advantages, returns = self._advantages(noise), torch.as_tensor(buffer.returns).flatten()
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
                loss = (
                    self.vf_coef * value_loss - gain[0] - gain[1:].mean() - self.ent_coef * entropy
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
