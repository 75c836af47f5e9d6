"""PPO that gives each part of the action the credit for its own consequences.

A split changes one vehicle's cost in one slot and nothing else, so its advantage is its regret
against the oracle at the same place. Motion is credited with the oracle's cost along the path, so
it cannot gain by flying to where the oracle does badly too. Twin envs play the same episode, and
their mean is each one's baseline: the luck of the traffic and the tasks cancels. They explore in
pairs with opposite noise, so what noise costs in either direction cancels too. With several UAVs,
the critic that chooses the association is fitted to the costs that its choices met.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from torch import Tensor
from torch.nn.functional import huber_loss, mse_loss
from torch.nn.utils import clip_grad_norm_

from uavmec_agents.networks.association import in_log_units
from uavmec_agents.networks.fleet import FleetPolicy
from uavmec_agents.training.queue_credit import serving_slopes_j
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.envs.state import SlotCosts
from uavmec_gym.envs.threads import map_threads

_MOST_SLOPE = 5.0
LAST_SPLIT_STD = 0.012
# Steps that suit the path would undo a split that is nearly exact. So with loaded weights, the
# splits take a share of each step that equals their split gap, but at least this.
_LEAST_STEP_SHARE = 0.05


class _Samples(NamedTuple):
    observations: Tensor
    rows: Tensor
    actions: Tensor


class _Targets(NamedTuple):
    """The log-probabilities are those of the policy that played. Queues follow the splits."""

    motion_advantages: Tensor
    split_advantages: Tensor
    motion_log_probs: Tensor
    split_log_probs: Tensor
    returns: Tensor
    log_costs: Tensor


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
    least_step_share = 1.0

    def keep_splits_quiet(self, std: float) -> None:
        """For loaded weights: hold the noise's floor at `std`, and take shorter steps."""
        self.least_split_std, self.least_step_share = (std, std), _LEAST_STEP_SHARE
        self.policy.split_log_std.data.clamp_(min=math.log(std))

    def collect_rollouts(self, *args: Any, **kwargs: Any) -> bool:
        """Play a rollout, and keep the parts of each step's cost."""
        if isinstance(self.env, UavMecVecEnv):
            self.env.cost_log = []
            # A pair shows the slope of the mean; only a second pair shows that of the spread.
            self.policy.mirrored = self.env.twins % 4 == 0
        try:
            return super().collect_rollouts(*args, **kwargs)
        finally:
            self.policy.mirrored = False

    def _against_twins(self, values: NDArray[Any]) -> Tensor:
        """(steps, envs, ...) less the mean of their twins, scaled to 1, as (samples, parts)."""
        twins = self.env.twins
        grouped = values.reshape(-1, twins, values[0, 0].size)
        centred = grouped - (grouped.mean(axis=1, keepdims=True) if twins > 1 else grouped.mean())
        if self.normalize_advantage:
            centred /= centred.std() + 1e-12
        return _samples(centred)

    def _advantages(self, costs: SlotCosts, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Each motion's, and each split's and queue's. Sets the buffer's returns.

        `noise` is how far each vehicle's last action was from its mean, in standard deviations.
        """
        buffer, simulation = self.rollout_buffer, self.env.simulation
        buffer.rewards[:], flight_j = self.env.path_rewards(costs), costs.path_j.sum(axis=2)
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
        parts = [self._against_twins(-regret)]
        if "serve_share" in self.policy.layout.vehicle_actions:
            slopes = _samples(serving_slopes_j(costs, simulation.system.services))
            slopes /= slopes.std() + 1e-30
            parts.append(slopes.clamp(-_MOST_SLOPE, _MOST_SLOPE) * noise[..., -1])
        return self._against_twins(motions), torch.cat(parts, dim=1)

    def _motion_noise(self, some: _Samples) -> Tensor:
        """The motions less their means, in standard deviations."""
        means = self.policy.motions(some.observations, some.rows)
        drawn = some.actions[:, : self.policy.layout.splits.start].reshape(means.shape)
        return (drawn - means) / self.policy.motion_log_std.exp()

    def _split_noise(self, some: _Samples) -> Tensor:
        """The same for the splits."""
        means = self.policy.splits(some.rows, self.policy.chosen_by(some.actions))
        drawn = some.actions[:, self.policy.layout.splits].reshape(means.shape)
        return (drawn - means) / self.policy.split_log_std.exp()

    def _motion_log_probs(self, noise: Tensor) -> Tensor:
        """(samples, UAVs), up to a constant. They are 0 if the mode has no motion."""
        return (-(noise**2) / 2 - self.policy.motion_log_std).sum(dim=2)

    def _split_log_probs(self, noise: Tensor) -> Tensor:
        """The same for each vehicle's split, and then for each one's queue."""
        each = -(noise**2) / 2 - self.policy.split_log_std
        if "serve_share" in self.policy.layout.vehicle_actions:
            return torch.cat([each[..., :-1].sum(dim=2), each[..., -1]], dim=1)
        return each.sum(dim=2)

    def _find_slopes(self, loss: Tensor, *networks: str) -> None:
        """Find the slopes, and clip those of each network."""
        loss.backward()  # type: ignore[no-untyped-call]
        for name in networks:
            if (network := getattr(self.policy, name, None)) is not None:
                clip_grad_norm_(network.parameters(), self.max_grad_norm, foreach=True)

    def _clipped_loss(self, change: Tensor, advantages: Tensor, log_std: Tensor) -> Tensor:
        """PPO's loss for this change of the log-probabilities."""
        clip, ratio = self.clip_range(self._current_progress_remaining), change.exp()  # type: ignore[operator]
        gain = torch.min(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
        return -gain.mean() - self.ent_coef * log_std.sum()

    def _side_by_side(self, jobs: Sequence[Callable[..., Tensor]], *inputs: Any) -> list[Tensor]:
        """The jobs' results. They use different weights, so threads do not change them."""
        if self.env.simulation.threads == 1 or torch.get_num_threads() > 1:
            return [job(*inputs) for job in jobs]
        with_slopes = torch.is_grad_enabled()

        def run(job: Callable[..., Tensor]) -> Tensor:
            # Each Python thread has torch settings of its own.
            torch.set_num_threads(1)
            with torch.set_grad_enabled(with_slopes):
                return job(*inputs)

        return map_threads(run, jobs)

    def _motion_slopes(self, some: _Samples, targets: _Targets) -> Tensor:
        """Find the motion network's slopes. Returns the change of its log-probabilities."""
        change = self._motion_log_probs(self._motion_noise(some)) - targets.motion_log_probs
        loss = self._clipped_loss(change, targets.motion_advantages, self.policy.motion_log_std)
        self._find_slopes(loss, "motion")
        return change.detach()

    def _other_slopes(self, some: _Samples, targets: _Targets) -> Tensor:
        """The same for the splits, and the critics' slopes."""
        policy, few = self.policy, -(-len(some.rows) // self.n_epochs)
        change = self._split_log_probs(self._split_noise(some)) - targets.split_log_probs
        loss = self._clipped_loss(change, targets.split_advantages, policy.split_log_std)
        # The path's critic only lowers the advantages' noise, so one pass over a rollout is enough.
        value_loss = mse_loss(policy.values(some.rows[:few])[:, 0], targets.returns[:few])
        self.logger.record("train/value_loss", value_loss.item())
        if (seats := policy.chosen_by(some.actions)) is not None:
            log_costs = policy.log_costs(policy.split_inputs(some.rows, seats))
            loss += huber_loss(log_costs, targets.log_costs)
        self._find_slopes(loss + self.vf_coef * value_loss, "split", "critic", "costs")
        return change.detach()

    @torch.no_grad()
    def _step(self, split_share: float) -> None:
        """The optimiser's step. SB3 has one rate for all weights, so the splits' is cut after."""
        slowed = split_share < 1 and self.policy.layout.vehicle_actions
        before = [(own, own.clone()) for own in self.policy.split.parameters()] if slowed else []
        self.policy.optimizer.step()
        for weights, old in before:
            weights.lerp_(old, 1 - split_share)

    @torch.no_grad()
    def _rollout(self, costs: SlotCosts) -> tuple[_Samples, _Targets]:
        """The last rollout, and what the update needs to know of it."""
        buffer = self.rollout_buffer
        seen = _samples(buffer.observations)
        every = _Samples(seen, self.policy.rows(seen), _samples(buffer.actions))
        jobs = self._motion_noise, self._split_noise
        motion_noise, split_noise = self._side_by_side(jobs, every)
        return every, _Targets(
            *self._advantages(costs, split_noise),
            self._motion_log_probs(motion_noise),
            self._split_log_probs(split_noise),
            _samples(buffer.returns),
            _samples(in_log_units(costs.seated_j, self.env.simulation)),
        )

    def train(self) -> None:
        """Update on the last rollout."""
        if not isinstance(self.env, UavMecVecEnv):
            super().train()
            return
        assert self.env.cost_log is not None
        costs = SlotCosts(*map(np.stack, zip(*self.env.cost_log, strict=True)))
        split_gap = costs.regret_j.sum() / (costs.seated_j.sum() + 1e-30)
        split_share = float(np.clip(split_gap, self.least_step_share, 1))
        policy, (every, targets) = self.policy, self._rollout(costs)
        self._update_learning_rate(policy.optimizer)
        first, last = self.least_split_std
        least_log_std = math.log(last + (first - last) * max(self._current_progress_remaining, 0))
        for _ in range(self.n_epochs):
            self._n_updates += 1
            for chosen in torch.split(torch.randperm(len(every.rows)), self.batch_size):
                some = _Samples._make(part.index_select(0, chosen) for part in every)
                aims = _Targets._make(part.index_select(0, chosen) for part in targets)
                policy.optimizer.zero_grad()
                changes = self._side_by_side((self._other_slopes, self._motion_slopes), some, aims)
                self._step(split_share)
                policy.split_log_std.data.clamp_(min=least_log_std)
            change = torch.cat(changes, dim=1)
            divergence = (change.expm1() - change).mean(0).max().item()
            if self.target_kl is not None and divergence > 1.5 * self.target_kl:
                break
        self.logger.record("train/approx_kl", divergence)
        for part in ("motion", "split"):
            for index, log_std in enumerate(getattr(policy, f"{part}_log_std").tolist()):
                self.logger.record(f"train/{part}_std_{index}", np.exp(log_std))
