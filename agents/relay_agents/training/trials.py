"""Trials on training episodes: for the curve, against a late collapse, and of sampling."""

import copy
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.evaluation.batches import BatchActor
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.constants import TUNING
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.record import Curve, Record, add_trial, settings_of
from relay_agents.training.settings import ActorCriticSettings
from relay_gym.core import Episodes, Played, Purpose, final_states, new_keys, play_keys, stream
from relay_gym.envs import EnvConfig


def run_trial(
    model: Any,
    record: Record,
    config: EnvConfig,
    longest_period: int,
    deterministic: bool | None = None,
) -> Played:
    """Every trial of a run meets the same channels, and none that `evaluate` uses."""
    scenario = config.scenario
    agent = BatchActor([TrainedAgent(model, record)], config, deterministic)
    if config.protocol.continuing:
        count = TUNING.trial_episodes
        frames = TUNING.trial_decisions * settings_of(record).hold
        window = min(frames * scenario.transmit_time, config.protocol.horizon)
        enough = 4 * frames + round(0.05 * window / scenario.tau)  # with a twentieth for probes
    else:
        count = TUNING.trial_periods
        window = 0
        enough = longest_period
    most = min(config.limits.steps, enough)
    keys = new_keys(stream(record["seed"], Purpose.TRIALS), count)

    def act(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
        if window:
            episodes.limit_steps(1, episodes["duration"] >= window)
        return agent(episodes, env_ids, reset_rows)

    states = final_states(play_keys(scenario, act, keys, config.limits._replace(steps=most)))
    # An agent that used its steps up on probes sends nothing for the rest of the window.
    is_stuck = (states["steps_left"] <= 0) & (most < config.limits.steps)
    return Played.of(states).idle_until(window * is_stuck, config.protocol.prices)


class Trials(BaseCallback):
    """The last weights play greedily, unless sampling or earlier weights were clearly better.

    A policy that has learned a random search can loop for ever if it takes only its likeliest
    action.

    Attributes:
        kept_step: The step of the weights that were put back, if any were.
        sample_actions: Whether sampling was best.
    """

    def __init__(self, envs: TrainingEnvs, record: Record, curve: Curve) -> None:
        super().__init__()
        self._envs = envs
        self._record = record
        self._curve = curve
        self._settings = settings_of(record)
        self._best: tuple[Played, int, dict] | None = None
        self.kept_step: int | None = None
        self.sample_actions = False

    def _on_step(self) -> bool:
        due, count = len(self._curve.get("greedy_steps", ())) + 1, self._settings.trials
        if due < count and self.num_timesteps >= due * (self._settings.steps / count):
            trial = self._greedy_trial()
            if not self._best or trial.throughput().value > self._best[0].throughput().value:
                weights = copy.deepcopy(self.model.policy.state_dict())
                self._best = trial, self.num_timesteps, weights
        return True

    def _on_training_end(self) -> None:
        last = self._greedy_trial()
        if isinstance(self._settings, ActorCriticSettings):
            sampled = self._trial(deterministic=False)
            if self._is_clearly_better(sampled, last):
                self.sample_actions = True
                last = sampled
        if self._best and self._is_clearly_better(self._best[0], last):
            _, self.kept_step, weights = self._best
            self.sample_actions = False
            self.model.policy.load_state_dict(weights)

    def _is_clearly_better(self, trial: Played, other: Played) -> bool:
        gain, prices = trial.gain_over(other), self._envs.config.protocol.prices
        least = 1e-3 * abs(prices.over_silence(other.throughput().value))
        return gain.value > TUNING.clearly_better * gain.standard_error + least

    def _trial(self, deterministic: bool) -> Played:
        mean_period = self.num_timesteps / (self._envs.ended + self._envs.num_envs)
        longest = round(20 * mean_period + 100)
        return run_trial(self.model, self._record, self._envs.config, longest, deterministic)

    def _greedy_trial(self) -> Played:
        trial = self._trial(deterministic=True)
        found = trial.throughput()
        add_trial(self._curve, self.num_timesteps, found.value, found.standard_error)
        self.logger.record("relay/greedy_throughput_mbps", found.value / 1e6)
        return trial
