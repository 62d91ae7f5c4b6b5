"""Stable-Baselines3's buffers for a semi-Markov problem, whose steps differ in length.

A discount per step would let an agent push a bad outlook away by many short probes. So in handover
a step of s seconds is discounted by exp(−s / discount_time).
"""

from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from relay_agents.training.envs import TrainingEnvs
from relay_gym.envs.base import reward


class TimeDiscountedAdvantages(BaseCallback):
    """Takes over the advantages of any of the rollout buffers: plain, masked or recurrent."""

    def __init__(self, envs: TrainingEnvs, buffer: RolloutBuffer) -> None:
        super().__init__()
        self._envs, self._buffer = envs, buffer
        self._discounts = np.ones_like(buffer.rewards)
        vars(buffer)["compute_returns_and_advantage"] = self._estimate_advantages

    def _on_step(self) -> bool:
        discounts = self._envs.discounts(self._envs.latest.seconds)
        self._discounts[self._buffer.pos], cut = discounts, self._envs.latest.truncated.nonzero()[0]
        # SB3 bootstraps truncated episodes one at a time, which is slow. Only an LSTM needs that.
        if len(cut) and "lstm_states" not in self.locals:
            infos = [self.locals["infos"][row] for row in cut]
            last = torch.from_numpy(np.array([info.pop("terminal_observation") for info in infos]))
            with torch.no_grad():
                values = cast(Any, self.model.policy).predict_values(last).numpy().ravel()
            self.locals["rewards"][cut] += discounts[cut] * values
        return True

    def _on_training_end(self) -> None:
        del vars(self._buffer)["compute_returns_and_advantage"]

    def _estimate_advantages(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """Generalised advantage estimation (Schulman et al., 2016), with each step's discount."""
        buffer, advantage = self._buffer, np.zeros(len(dones))
        discounts = self._discounts * (1 - np.vstack([buffer.episode_starts[1:], dones]))
        next_values = np.vstack([buffer.values[1:], last_values.numpy().ravel()])
        errors = buffer.rewards + discounts * next_values - buffer.values
        for step in reversed(range(len(errors))):
            advantage = errors[step] + buffer.gae_lambda * discounts[step] * advantage
            buffer.advantages[step] = advantage
        buffer.returns = buffer.advantages + buffer.values


class PricedReplay(ReplayBuffer):
    """Keeps each step's bits and seconds, so that a sampled reward is priced at today's μ."""

    def __init__(self, plain: ReplayBuffer, envs: TrainingEnvs) -> None:
        size = plain.buffer_size * plain.n_envs
        spaces = (plain.observation_space, plain.action_space)
        super().__init__(size, *spaces, "cpu", plain.n_envs, handle_timeout_termination=False)
        self._envs, self._payer = envs, np.zeros(self.rewards.shape, np.int16)
        self._bits, self._seconds, self._charged = np.zeros((3, *self.rewards.shape), np.float32)

    def add(self, *transition: Any, **named: Any) -> None:
        place, envs = self.pos, self._envs
        super().add(*transition, **named)
        self._bits[place], self._seconds[place] = envs.latest.bits, envs.latest.seconds
        self._charged[place], self._payer[place] = envs.charged, envs.payer
        self.dones[place] *= ~envs.latest.truncated

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        envs, rows = self._envs, torch.randint(self.size() * self.n_envs, (batch_size,)).numpy()

        def picked(kept: np.ndarray) -> np.ndarray:
            return kept.reshape(self.rewards.size, -1).take(rows, axis=0)

        mu = envs.prices[picked(self._payer)]
        rewards = reward(picked(self._bits), picked(self._charged), mu, envs.unit)
        transitions = map(
            picked, (self.observations, self.actions, self.next_observations, self.dones)
        )
        parts = [*transitions, rewards.astype(np.float32)]
        if envs.discount_time:
            parts.append(envs.discounts(picked(self._seconds)))
        return ReplayBufferSamples(*map(torch.from_numpy, parts))
