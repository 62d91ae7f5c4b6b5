"""Learning μ: Dinkelbach's iteration, with the agent's own throughput in place of a solver's."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.training.vec_env import SB3VecEnv

CURVE_POINTS = 60


class MuLearner(BaseCallback):
    """Every `interval` steps, moves μ a `share` of the way to the throughput since the last time.

    It also keeps the learning curve: the throughput while training, exploration included.
    """

    def __init__(
        self,
        env: SB3VecEnv,
        share: float,
        interval: int,
        total_steps: int,
        report: Callable[[float], None],
    ) -> None:
        super().__init__()
        self._env, self._share, self._interval = env, share, interval
        self._total, self._report = total_steps, report
        self._last_update = self._last_point = 0
        self._at_update = self._at_point = np.zeros(2)
        self.curve: dict[str, list[float]] = {"steps": [], "throughput": [], "mu": []}

    def _on_step(self) -> bool:
        if self.num_timesteps - self._last_update >= self._interval:
            reading = self._env.odometer.copy()
            self._env.mu += self._share * (_throughput(reading - self._at_update) - self._env.mu)
            self._last_update, self._at_update = self.num_timesteps, reading
        if self.num_timesteps - self._last_point >= self._total / CURVE_POINTS:
            self._add_point()
        return True

    def _on_training_end(self) -> None:
        if self.num_timesteps > self._last_point:
            self._add_point()
        self.logger.dump(self.num_timesteps)

    def _add_point(self) -> None:
        reading = self._env.odometer.copy()
        throughput = _throughput(reading - self._at_point)
        self._last_point, self._at_point = self.num_timesteps, reading
        point = self.num_timesteps, throughput, self._env.mu
        for series, value in zip(self.curve.values(), point, strict=True):
            series.append(value)
        self.logger.record("relay/throughput_mbps", throughput / 1e6)
        self.logger.record("relay/mu_mbps", self._env.mu / 1e6)
        self.logger.dump(self.num_timesteps)
        self._report(min(self.num_timesteps / self._total, 1))


def _throughput(change: np.ndarray) -> float:
    bits, seconds = change
    return float(bits / seconds) if seconds > 0 else 0.0
