"""What Stable-Baselines3 has no schedule for. `done` is the share of the training so far."""

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.training.constants import TUNING
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.settings import DQNSettings, PPOSettings, SB3Settings


def charge_share(done: float) -> float:
    """The share of `probe_charge` that is left."""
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
