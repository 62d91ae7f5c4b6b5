"""Trials of the greedy policy on training episodes: for the curve, and against a late collapse."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from relay_agents.evaluation.batches import BatchActor
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.constants import TUNING
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.record import Record, settings_of
from relay_gym.envs.config import EnvConfig
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.simulation.episodes import Episodes
from relay_gym.simulation.estimate import Difference, Ratio
from relay_gym.simulation.rollout import final_states, play_keys


class Trial(NamedTuple):
    bits: np.ndarray
    seconds: np.ndarray

    @property
    def throughput(self) -> float:
        return float(self.bits.sum() / self.seconds.sum())

    @property
    def error(self) -> float:
        found = Ratio()
        found.add(self.bits, self.seconds)
        return found.standard_error

    def beats(self, other: Trial) -> bool:
        gain = Difference()
        gain.add(*self, *other)
        return gain.value > TUNING.clearly_better * gain.standard_error + 1e-3 * other.throughput


def run_trial(model: Any, record: Record, config: EnvConfig, longest_period: int) -> Trial:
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
    return Trial(states["bits"], np.maximum(states["duration"], window * is_stuck))


class GreedyTrials(BaseCallback):
    """The last weights are kept, unless those of the best earlier trial were clearly better.

    Attributes:
        steps, throughputs, errors: Of each trial.
        kept_step: The step of the weights that were put back, if any were.
    """

    def __init__(self, envs: TrainingEnvs, record: Record) -> None:
        super().__init__()
        self._envs = envs
        self._record = record
        settings = settings_of(record)
        self._count = settings.trials
        self._interval = settings.steps / settings.trials
        self._best: tuple[Trial, int, dict] | None = None
        self.steps: list[int] = []
        self.throughputs: list[float] = []
        self.errors: list[float] = []
        self.kept_step: int | None = None

    def _on_step(self) -> bool:
        due = len(self.steps) + 1
        if due < self._count and self.num_timesteps >= due * self._interval:
            trial = self._run()
            if not self._best or trial.throughput > self._best[0].throughput:
                weights = copy.deepcopy(self.model.policy.state_dict())
                self._best = trial, self.num_timesteps, weights
        return True

    def _on_training_end(self) -> None:
        last = self._run()
        if self._best and self._best[0].beats(last):
            self.kept_step = self._best[1]
            self.model.policy.load_state_dict(self._best[2])

    def _run(self) -> Trial:
        mean_period = self.num_timesteps / (self._envs.ended + self._envs.num_envs)
        trial = run_trial(
            self.model, self._record, self._envs.config, round(20 * mean_period + 100)
        )
        self.steps.append(self.num_timesteps)
        self.throughputs.append(trial.throughput)
        self.errors.append(trial.error)
        self.logger.record("relay/greedy_throughput_mbps", trial.throughput / 1e6)
        return trial
