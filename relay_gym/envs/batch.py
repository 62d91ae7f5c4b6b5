"""Many environments as arrays: the core of the vector env and of the SB3 adapter."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.core import (
    NO_ROWS,
    Episodes,
    Step,
    checks,
    compiled,
    new_keys,
    open_episodes,
    state_size,
)
from relay_gym.envs.base import ActionLog, BaseEnv, Columns, reward, step_metrics
from relay_gym.envs.config import EnvConfig
from relay_gym.handover import TOTALS, HandoverBatch, HandoverStep

MAX_NUMBERS = 100_000_000
MAX_ENVS = 1_000_000


class BatchStep:
    """One step of all envs. `over` marks those whose episode it ended, and `ended` lists them.

    If there are any, `totals` has their last infos, with 0 in the other envs.
    """

    observation: np.ndarray
    info: Columns  # what `step_seconds` and `step_metrics` ask for
    true_rates: np.ndarray | None = None  # if they are asked for, and before any such restart
    final_observations: Sequence[np.ndarray] = ()  # of the ended, if they were restarted at once

    def __init__(self, outcome: Step, states: np.ndarray, mu: float, unit: float) -> None:
        count = len(states)
        self.outcome, self.over = outcome, outcome.terminated | outcome.truncated
        self.ended, self.reward = self.over.nonzero()[0], np.empty(count)
        _fill_rewards(self.reward, outcome.bits, outcome.seconds, mu, unit)
        self.totals = self._totals_of(states) if len(self.ended) else {}

    def _totals_of(self, states: np.ndarray) -> Columns:
        if isinstance(self.outcome, HandoverStep):
            return {key: np.where(self.over, states[field], 0) for key, field in TOTALS.items()}
        # Periods end in every step, so this is worth compiling.
        count = len(states)
        bits, duration, probes = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
        _fill_totals(bits, duration, probes, states, self.ended)
        return {"bits": bits, "duration": duration, "probes": probes}


@compiled
def _fill_rewards(
    rewards: np.ndarray, bits: np.ndarray, seconds: np.ndarray, mu: float, unit: float
) -> None:
    for row in range(len(rewards)):
        rewards[row] = reward(bits[row], seconds[row], mu, unit)


@compiled
def _fill_totals(
    bits: np.ndarray, duration: np.ndarray, probes: np.ndarray, states: np.ndarray, rows: np.ndarray
) -> None:
    for row in rows:
        bits[row] = states[row].bits
        duration[row] = states[row].duration
        probes[row] = states[row].probes


class BatchEnv(BaseEnv):
    def configure_batch(self, config: EnvConfig, num_envs: object) -> None:
        size = state_size(config.scenario) + len(config.columns)
        self.num_envs: int = checks.whole(1, min(MAX_ENVS, MAX_NUMBERS // size))(
            "num_envs", num_envs
        )
        self.configure(config)
        self.waiting = NO_ROWS  # envs whose episode has ended, and that have no new one yet
        self._actions = config.protocol.actions
        self._episodes: Episodes | None = None

    @property
    def episodes(self) -> Episodes:
        if self._episodes is None:
            raise ResetNeeded("reset all envs first")
        return self._episodes

    def action_masks(self) -> np.ndarray:
        """Which actions are of any use, of shape (envs, actions)."""
        return self.episodes.action_masks()

    def true_rates(self) -> np.ndarray | None:
        """For the infos, if they are to have them: of shape (envs, relays)."""
        return cast(HandoverBatch, self.episodes).true_rates() if self.config.true_rates else None

    def reset_batch(
        self, generator: np.random.Generator, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Start new episodes in `rows`, or in all envs."""
        rows = np.arange(self.num_envs) if rows is None else rows
        self._key_source, keys = generator, new_keys(generator, len(rows))
        if len(rows) == self.num_envs:
            self._episodes = open_episodes(self.scenario, keys, self.config.limits)
            if self.config.step_metrics:
                metered = cast(HandoverBatch, self._episodes)
                metered.meter_outage(metered.radio.outage_rate)
        elif len(self.episodes) and len(rows):
            self.episodes.put(rows, open_episodes(self.scenario, keys, self.config.limits))
        self.waiting = np.setdiff1d(self.waiting, rows)
        if self.action_log:
            self._note_starts(self.action_log, rows, keys)
        return self.episodes.observe(self.config.features)

    def step_batch(self, actions: object, restart_at_once: bool) -> BatchStep:
        """Act in all envs. Those that were waiting ignore their action, and start a new episode."""
        episodes, features = self.episodes, self.config.features
        chosen = self._actions.check(actions, (self.num_envs,))
        step = BatchStep(self.act(chosen), episodes.states, self._mu, self.reward_unit)
        step.info = {"seconds": step.outcome.seconds} if self.config.step_seconds else {}
        if self.config.step_metrics:
            outcome = cast(HandoverStep, step.outcome)
            step.info |= step_metrics(outcome.delivered_bits, outcome.outage, outcome.is_handover)
        if self.action_log:
            for row in np.setdiff1d(np.arange(self.num_envs), self.waiting).tolist():
                self.action_log.add(row, chosen.item(row))
        if restart_at_once:
            step.true_rates = self.true_rates()
            reset_rows = step.ended
            step.final_observations = list(episodes.observe(features)[step.ended])
        else:
            reset_rows, self.waiting = self.waiting, step.ended
        keys = new_keys(self._key_source, len(reset_rows))
        episodes.advance(reset_rows, keys)
        if self.action_log:
            self._note_starts(self.action_log, reset_rows, keys)
        step.observation = episodes.observe(features)
        return step

    def act(self, actions: np.ndarray) -> Step:
        return self.episodes.act(actions)

    def _note_starts(self, action_log: ActionLog, rows: np.ndarray, keys: np.ndarray) -> None:
        for row, key in zip(rows.tolist(), keys.tolist(), strict=True):
            action_log.begin(row, key)
        self.refresh_screen()
