"""What changes while Stable-Baselines3 trains: μ, and the settings that it has no schedule for."""

from collections.abc import Callable

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.training.constants import TUNING
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.record import CURVE_POINTS, Curve
from relay_agents.training.settings import DQNSettings, PPOSettings, SB3Settings


class _ThroughputMeter:
    """The throughput under each price since the last reading."""

    def __init__(self, envs: TrainingEnvs) -> None:
        self._envs, self.steps = envs, 0
        self._bits, self._seconds = envs.total_bits, envs.total_seconds

    def read(self, steps: int) -> np.ndarray:
        bits, seconds = self._envs.total_bits - self._bits, self._envs.total_seconds - self._seconds
        self._bits = self._envs.total_bits
        self._seconds = self._envs.total_seconds
        self.steps = steps
        return bits / seconds if seconds > 0 else 0 * bits


class MuLearner(BaseCallback):
    """Dinkelbach's iteration, with the agent's own throughput in place of a solver's.

    Every `interval` steps, it moves μ a `share` of the way to the throughput since the last time.
    It also keeps the learning curve: the throughput while training, exploration included.
    """

    def __init__(
        self,
        envs: TrainingEnvs,
        share: float,
        interval: int,
        total_steps: int,
        report: Callable[[float], None],
    ) -> None:
        super().__init__()
        self._envs, self._share, self._interval = envs, share, interval
        self._total, self._report = total_steps, report
        self._for_mu, self._for_curve = _ThroughputMeter(envs), _ThroughputMeter(envs)
        self.curve = Curve(steps=[], throughput=[], mu=[])

    def _on_step(self) -> bool:
        if self.num_timesteps - self._for_mu.steps >= self._interval:
            achieved = self._for_mu.read(self.num_timesteps)
            self._envs.prices += self._share * (achieved - self._envs.prices)
        if self.num_timesteps - self._for_curve.steps >= self._total / CURVE_POINTS:
            self._add_point()
        return True

    def _on_training_end(self) -> None:
        if self.num_timesteps > self._for_curve.steps:
            self._add_point()
        self.logger.dump(self.num_timesteps)

    def _add_point(self) -> None:
        throughput = float(self._for_curve.read(self.num_timesteps).sum())
        mu = float(self._envs.prices.sum())
        self.curve["steps"].append(self.num_timesteps)
        self.curve["throughput"].append(throughput)
        self.curve["mu"].append(mu)
        self.logger.record("relay/throughput_mbps", throughput / 1e6)
        self.logger.record("relay/mu_mbps", mu / 1e6)
        self.logger.dump(self.num_timesteps)
        self._report(min(self.num_timesteps / self._total, 1))


def charge_share(done: float) -> float:
    """The share of `probe_charge` that is left, when the share `done` of training is over."""
    return float(np.interp(done, TUNING.charge_times, TUNING.charge_shares))


def entropy_bonus(first: float, final: float, done: float) -> float:
    return final + (first - final) * (1 - done) ** TUNING.entropy_decay


class Schedules(BaseCallback):
    def __init__(self, settings: SB3Settings, envs: TrainingEnvs) -> None:
        super().__init__()
        self._settings = settings
        self._envs = envs

    def _on_step(self) -> bool:
        settings = self._settings
        done = min(self.num_timesteps / settings.steps, 1)
        self._envs.probe_charge = settings.probe_charge * charge_share(done)
        if isinstance(settings, PPOSettings) and settings.final_ent_coef is not None:
            bonus = entropy_bonus(settings.ent_coef, settings.final_ent_coef, done)
            vars(self.model)["ent_coef"] = bonus
        if isinstance(settings, DQNSettings):
            is_filled = self.num_timesteps > settings.learning_starts
            vars(self.model)["gradient_steps"] = settings.gradient_steps if is_filled else 0
        return True

    def _on_training_end(self) -> None:
        if isinstance(self._settings, DQNSettings):
            vars(self.model)["gradient_steps"] = self._settings.gradient_steps
