"""Stable-Baselines3's buffers for a semi-Markov problem, whose steps differ in length.

A discount per step rewards an agent for postponing losses with short probes. So in handover
a step of s seconds is discounted by exp(−s / discount_time).
"""

from abc import abstractmethod
from typing import Any, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize

from relay_agents.training.envs import TrainingEnvs
from relay_gym.envs import reward


class TimeDiscountedAdvantages(BaseCallback):
    """Takes over the advantages of any of the rollout buffers: plain, masked or recurrent."""

    discount_time: float

    @abstractmethod
    def latest_step(self) -> tuple[np.ndarray, np.ndarray]:
        """In each env, its seconds and whether it truncated the episode."""

    def _on_training_start(self) -> None:
        self._buffer: RolloutBuffer = cast(Any, self.model).rollout_buffer
        self._discounts = np.ones_like(self._buffer.rewards)
        vars(self._buffer)["compute_returns_and_advantage"] = self._estimate_advantages

    def _on_step(self) -> bool:
        seconds, truncated = self.latest_step()
        discounts, cut = np.exp(-seconds / self.discount_time), truncated.nonzero()[0]
        self._discounts[self._buffer.pos] = discounts
        # SB3 bootstraps truncated episodes one at a time, with `gamma`, and that is slow. Only an
        # LSTM and a dict of observations need it.
        is_plain = isinstance(self.model.observation_space, spaces.Box)
        if len(cut) and is_plain and "lstm_states" not in self.locals:
            infos = [self.locals["infos"][row] for row in cut]
            last = np.array([info.pop("terminal_observation") for info in infos])
            with torch.no_grad():
                policy = cast(Any, self.model.policy)
                values = policy.predict_values(torch.as_tensor(last, device=self.model.device))
            self.locals["rewards"][cut] += discounts[cut] * values.cpu().numpy().ravel()
        return True

    def _on_training_end(self) -> None:
        del vars(self._buffer)["compute_returns_and_advantage"]

    def _estimate_advantages(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """Generalised advantage estimation (Schulman et al., 2016), with each step's discount."""
        buffer, advantage = self._buffer, np.zeros(len(dones))
        discounts = self._discounts * (1 - np.vstack([buffer.episode_starts[1:], dones]))
        next_values = np.vstack([buffer.values[1:], last_values.cpu().numpy().ravel()])
        errors = buffer.rewards + discounts * next_values - buffer.values
        for step in reversed(range(len(errors))):
            advantage = errors[step] + buffer.gae_lambda * discounts[step] * advantage
            buffer.advantages[step] = advantage
        buffer.returns = buffer.advantages + buffer.values


class TrainingAdvantages(TimeDiscountedAdvantages):
    """For `train`, whose envs save time by keeping arrays in place of infos."""

    def __init__(self, envs: TrainingEnvs) -> None:
        super().__init__()
        self._envs = envs
        self.discount_time = cast(float, envs.discount_time)

    def latest_step(self) -> tuple[np.ndarray, np.ndarray]:
        return self._envs.latest.seconds, self._envs.latest.truncated


class PricedReplay(ReplayBuffer):
    """Keeps each step's bits and seconds, so that a sampled reward is priced at today's μ."""

    def __init__(self, plain: ReplayBuffer, envs: TrainingEnvs) -> None:
        size = plain.buffer_size * plain.n_envs
        both = (plain.observation_space, plain.action_space)
        super().__init__(size, *both, "cpu", plain.n_envs, handle_timeout_termination=False)
        self._envs, self._payer = envs, np.zeros(self.rewards.shape, np.int16)
        self._bits, self._seconds, self._charged = np.zeros((3, *self.rewards.shape), np.float32)

    def add(self, *transition: Any, **named: Any) -> None:
        place, envs = self.pos, self._envs
        super().add(*transition, **named)
        self._bits[place], self._seconds[place] = envs.earned, envs.latest.seconds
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
            parts.append(np.exp(-picked(self._seconds) / envs.discount_time))
        return ReplayBufferSamples(*map(torch.from_numpy, parts))
