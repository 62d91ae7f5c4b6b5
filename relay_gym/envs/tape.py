"""Probes for the single env, drawn ahead in blocks so that a step needs no array arithmetic."""

from __future__ import annotations

import numpy as np

from relay_gym.randomness import Draws, new_keys, probe_draws, subset
from relay_gym.scenarios.base import Scenario
from relay_gym.simulation.buffer import ProbeBuffer
from relay_gym.simulation.periods import batch_size

Probe = tuple[bool, float, float]  # first hop clear, rate, belief


class IidTape:
    """One run of probes, whichever period they fall in."""

    period_key = 0

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._buffer = ProbeBuffer(scenario, generator)
        self._block: list[Probe] = []
        self._size = 8

    def next_period(self) -> None:
        pass

    def read(self, index: int) -> Probe:
        if not self._block:
            self._size = min(4 * self._size, 2048)
            clear, rate = self._buffer.take(self._size)
            self._block = list(zip(clear.tolist(), rate.tolist(), [0.0] * self._size, strict=True))
        return self._block.pop()

    def latest_draws(self, index: int) -> Draws:
        row = len(self._block)
        return subset(self._buffer.latest_draws(), slice(row, row + 1))


class PeriodTape:
    """A block of periods. Relay i is probed in all of them when the first one asks for it."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator, longest: int) -> None:
        self._scenario, self._generator = scenario, generator
        self._most = batch_size(scenario, min(256, 2_560_000 // longest))
        self._keys = np.zeros(0, np.uint64)
        self._row = 0

    @property
    def period_key(self) -> int:
        return int(self._keys[self._row])

    def next_period(self) -> None:
        self._row += 1
        if self._row >= len(self._keys):
            self._keys = new_keys(self._generator, min(4 * len(self._keys) + 1, self._most))
            self._state = self._scenario._start(self._keys)
            self._columns: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
            self._row = 0

    def read(self, index: int) -> Probe:
        if index not in self._columns:
            indices = np.full(len(self._keys), index)
            clear, rate = self._scenario._probe(
                self._state, indices, probe_draws(self._keys, indices)
            )
            belief = self._state["belief"] if "belief" in self._scenario._own_features else rate
            self._columns[index] = clear, rate, belief
        clear, rate, belief = self._columns[index]
        return clear.item(self._row), rate.item(self._row), belief.item(self._row)

    def latest_draws(self, index: int) -> Draws:
        return probe_draws(self._keys[self._row : self._row + 1], np.array([index]))
