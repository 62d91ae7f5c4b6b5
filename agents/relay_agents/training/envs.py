"""The envs as `train` uses them, where μ moves while the agent learns."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from relay_agents.training.hold import Hold
from relay_agents.training.settings import SB3Settings
from relay_agents.training.stack import push, stacked_space
from relay_agents.training.vec_env import SB3VecEnv
from relay_gym.core import SEND, Step
from relay_gym.envs import EnvConfig, check_mu, optimal_mu, reward
from relay_gym.handover import HandoverBatch

_NO_INFO: dict[str, Any] = {}


class _Infos(list):
    """SB3 walks all infos at every step for a Monitor's statistics, and we have none to show."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(())


class TrainingEnvs(SB3VecEnv):
    """Rewards use the μ in `prices`: one for all, or with own rewards one for each pair."""

    def __init__(
        self,
        config: EnvConfig,
        settings: SB3Settings,
        reward_scale: float,
        hold: Hold | None = None,
    ) -> None:
        self._own_rewards = settings.reward == "own"
        self._hold = hold
        self._outage_price = config.protocol.prices.outage  # a probe's charge counts as outage
        self.probe_charge = settings.probe_charge
        self.discount_time = settings.discount_time
        self.prices = np.zeros(config.columns.count("winner") if self._own_rewards else 1)
        super().__init__(config, settings.num_envs)
        self.unit = self.reward_unit / reward_scale
        self.total_bits = np.zeros(len(self.prices))  # under each price, since the start
        self.total_seconds = 0.0
        self.hides_infos = False  # only our own buffers can do without them
        self.ended = 0  # episodes

    @property
    def mu(self) -> float:
        return float(self.prices.sum())

    @mu.setter
    def mu(self, mu: float | None) -> None:
        mu = optimal_mu(self.config) if mu is None else mu
        self._mu = check_mu(mu, self.config.protocol.prices)
        self.prices[:] = self._mu / len(self.prices)

    @property
    def shares_of_mu(self) -> np.ndarray:
        return self.prices / self.mu if self.mu else np.full(len(self.prices), 1 / len(self.prices))

    def reset(self) -> np.ndarray:
        observation = super().reset()
        protocol = self.config.protocol
        if protocol.continuing:  # or all envs would be at the same point of their episodes
            frames = protocol.horizon / self.scenario.transmit_time
            self.episodes.limit_steps(np.linspace(1, frames, self.num_envs).astype(np.int64))
        return observation

    def act(self, actions: np.ndarray) -> Step:
        if not self._hold:
            return self.episodes.act(actions)
        return self._hold.act(cast(HandoverBatch, self.episodes), actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        self.payer = (
            self.episodes["pair"].copy() if self._own_rewards else np.zeros(self.num_envs, int)
        )
        step = self.step_batch(self.actions, restart_at_once=True)
        self.latest = outcome = step.outcome
        self.total_bits = self.total_bits + np.bincount(self.payer, outcome.bits, len(self.prices))
        self.total_seconds += outcome.seconds.sum()
        self.ended += len(step.ended)
        infos = _Infos([_NO_INFO] * self.num_envs) if self.hides_infos else [{} for _ in step.over]
        for row, last in zip(step.ended.tolist(), step.final_observations, strict=True):
            infos[row] = {
                "terminal_observation": last,
                "TimeLimit.truncated": outcome.truncated[row],
            }
        self.charged = outcome.seconds + self.probe_charge * (self.actions != SEND)
        self.earned = outcome.bits - self._outage_price * (self.charged - outcome.seconds)
        rewards = reward(self.earned, self.charged, self.prices[self.payer], self.unit)
        return step.observation, rewards.astype(np.float32), step.over, infos


class VecHistory(VecEnvWrapper):
    """Shows a stack of the recent probes."""

    def __init__(self, venv: VecEnv, depth: int) -> None:
        assert isinstance(venv.observation_space, spaces.Box)
        space = stacked_space(venv.observation_space, depth)
        super().__init__(venv, observation_space=space)
        self._stack: np.ndarray = np.zeros((self.num_envs, *space.shape), np.float32)

    def reset(self) -> np.ndarray:
        self._stack = push(self._stack, np.asarray(self.venv.reset()), slice(None))
        return self._stack

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, over, infos = self.venv.step_wait()
        for row in over.nonzero()[0]:
            last = infos[row]["terminal_observation"][None]
            infos[row]["terminal_observation"] = push(self._stack[row, None], last, slice(0))[0]
        self._stack = push(self._stack, np.asarray(observation), over)
        return self._stack, rewards, over, infos
