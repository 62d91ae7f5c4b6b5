"""Many environments as arrays: the core of the vector env and of the SB3 adapter."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym import checks
from relay_gym.envs.setup import Setup, SetUpEnv
from relay_gym.randomness import new_keys, subset
from relay_gym.rendering.screen import Screen
from relay_gym.scenarios.base import Scenario
from relay_gym.simulation.actions import check_actions
from relay_gym.simulation.buffer import ProbeBuffer
from relay_gym.simulation.periods import (
    NO_KEYS,
    NO_ROWS,
    Periods,
    action_count,
    open_periods,
)

MAX_NUMBERS = 100_000_000
MAX_ENVS = 1_000_000


class Step(NamedTuple):
    """One step of all envs. `ended` lists those that are `over`, and what follows is theirs."""

    observation: np.ndarray
    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    over: np.ndarray
    ended: np.ndarray
    totals: tuple[np.ndarray, ...]
    final_observation: np.ndarray


class Batch(SetUpEnv):
    def __init__(self, setup: Setup, size: Any) -> None:
        most = min(MAX_ENVS, MAX_NUMBERS // setup.scenario._state_size)
        self.size: int = checks.whole(1, most)("num_envs", size)
        self.setup = setup
        self.mu = setup.mu
        mode = setup.render_mode
        self.screen = Screen(setup.scenario, mode, self.size) if mode else None
        self.waiting = NO_ROWS  # envs whose period has ended, and that have no new one yet
        self._action_count = action_count(setup.scenario)
        self._row_type = np.dtype(f"V{4 * len(setup.columns)}")
        self._periods: Periods | None = None

    @property
    def periods(self) -> Periods:
        if self._periods is None:
            raise ResetNeeded("reset all envs first")
        return self._periods

    def reset(self, generator: np.random.Generator, rows: np.ndarray | None = None) -> np.ndarray:
        """Start new periods in `rows`, or in all envs."""
        scenario, features = self.scenario, self.setup.features
        buffer = None if self._periods is None else self._periods.buffer
        buffered = scenario.iid or scenario._iid_links
        if buffered and (buffer is None or generator is not self._generator):
            buffer = ProbeBuffer(scenario, generator)
        self._generator: np.random.Generator = generator
        keys = new_keys(generator, self.size if rows is None else len(rows))
        fresh = open_periods(scenario, keys, features, buffer)
        if rows is None or len(rows) == self.size:
            rows = np.arange(self.size)
            self._periods, self._observation = fresh, fresh.observe(features)
        else:
            self.periods.put(rows, fresh)
            self.periods.buffer = buffer
            self._observation[rows] = fresh.observe(features)
        self.waiting = np.setdiff1d(self.waiting, rows)
        if self.screen:
            self._show(self.screen, fresh, rows, rows, NO_ROWS)
        return self._observation.copy()

    def step(self, actions: Any, restart_at_once: bool) -> Step:
        """Act in all envs. Those that were waiting ignore their action, and start a new period."""
        periods, waiting = self.periods, self.waiting
        actions = check_actions(actions, (self.size,), self._action_count)
        stop, cut = periods.decide(actions, self.setup.max_probes)
        stop[waiting] = False
        if cut is not None:
            cut[waiting] = False
        over = stop.copy() if cut is None else stop | cut
        ended = over.nonzero()[0]
        totals = periods.totals(ended, cut)
        reward = self._reward.for_probing(periods.slots_due(actions, over))
        gain = self._reward.for_stopping(totals[0])
        reward[ended] += gain if cut is None else gain * stop[ended]
        reward[waiting] = 0
        final = self._observation.take(ended, axis=0)

        fresh, self.waiting = (ended, NO_ROWS) if restart_at_once else (waiting, ended)
        keys = new_keys(self._generator, len(fresh)) if periods.needs_keys else NO_KEYS
        periods.advance(actions, fresh, keys)
        self._observation = periods.observe(self.setup.features)
        if not restart_at_once:
            # One item per row, which NumPy scatters much faster than the rows of a table.
            self._observation.view(self._row_type).put(ended, final.view(self._row_type))
        if self.screen:
            for row in self.waiting.tolist():
                self.screen.end(row, bool(stop[row]))
            self._show(self.screen, periods, np.arange(self.size), fresh, self.waiting)
        cut = np.zeros(self.size, bool) if cut is None else cut
        return Step(self._observation.copy(), reward, stop, cut, over, ended, totals, final)

    def _show(
        self,
        screen: Screen,
        periods: Periods,
        rows: np.ndarray,
        fresh: np.ndarray,
        idle: np.ndarray,
    ) -> None:
        draws, index = periods.latest_draws(), periods.latest_index()
        for place, row in enumerate(rows):
            if row in fresh:
                screen.begin(row, int(periods.keys[place]))
            if row not in idle and periods["probes"][place]:
                clear, rate = bool(periods["first_hop_clear"][place]), float(periods["rate"][place])
                screen.add(row, int(index[place]), clear, rate, subset(draws, np.array([place])))
        screen.refresh()


class BatchedEnv:
    """What Gymnasium's and SB3's vector env both show of their Batch."""

    _batch: Batch

    @property
    def scenario(self) -> Scenario:
        return self._batch.scenario

    @property
    def mu(self) -> float:
        """The price of time in the reward, in bit/s. Set it to None for μ*."""
        return self._batch.mu

    @mu.setter
    def mu(self, mu: float | None) -> None:
        self._batch.mu = mu

    def action_masks(self) -> np.ndarray:
        return self._batch.periods.action_masks()
