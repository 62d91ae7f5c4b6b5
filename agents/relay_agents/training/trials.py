"""Trials of the greedy policy on training episodes: for the curve, and against a late collapse."""

import copy
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.evaluation.batches import BatchActor
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.constants import TUNING
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.record import Curve, Record, add_trial, settings_of
from relay_gym.core import Episodes, Played, Purpose, final_states, new_keys, play_keys, stream
from relay_gym.envs import EnvConfig


def run_trial(model: Any, record: Record, config: EnvConfig, longest_period: int) -> Played:
    """Every trial of a run meets the same channels, and none that `evaluate` uses."""
    scenario = config.scenario
    agent = BatchActor([TrainedAgent(model, record)], config)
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


class GreedyTrials(BaseCallback):
    """The last weights are kept, unless those of the best earlier trial were clearly better.

    Attributes:
        kept_step: The step of the weights that were put back, if any were.
    """

    def __init__(self, envs: TrainingEnvs, record: Record, curve: Curve) -> None:
        super().__init__()
        self._envs = envs
        self._record = record
        self._curve = curve
        self._settings = settings_of(record)
        self._best: tuple[Played, int, dict] | None = None
        self.kept_step: int | None = None

    def _on_step(self) -> bool:
        due, count = len(self._curve.get("greedy_steps", ())) + 1, self._settings.trials
        if due < count and self.num_timesteps >= due * (self._settings.steps / count):
            trial = self._run()
            if not self._best or trial.throughput().value > self._best[0].throughput().value:
                weights = copy.deepcopy(self.model.policy.state_dict())
                self._best = trial, self.num_timesteps, weights
        return True

    def _on_training_end(self) -> None:
        last = self._run()
        if self._best:
            best, step, weights = self._best
            gain, prices = best.gain_over(last), self._envs.config.protocol.prices
            least = 1e-3 * abs(prices.over_silence(last.throughput().value))
            if gain.value > TUNING.clearly_better * gain.standard_error + least:
                self.kept_step = step
                self.model.policy.load_state_dict(weights)

    def _run(self) -> Played:
        mean_period = self.num_timesteps / (self._envs.ended + self._envs.num_envs)
        longest = round(20 * mean_period + 100)
        trial = run_trial(self.model, self._record, self._envs.config, longest)
        found = trial.throughput()
        add_trial(self._curve, self.num_timesteps, found.value, found.standard_error)
        self.logger.record("relay/greedy_throughput_mbps", found.value / 1e6)
        return trial
