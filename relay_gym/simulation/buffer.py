"""What is i.i.d. in a scenario, drawn in large blocks, which costs less per probe.

The envs use it. The evaluator does not, since a period's relays must depend on its key alone.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relay_gym.randomness import Draws, new_keys, probe_offsets, subset

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario

BLOCK = 32_768


class ProbeBuffer:
    """Whole probes of an i.i.d. scenario, or else unblocked relays. Blocks start small, so that
    seeding is cheap."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._scenario, self._generator = scenario, generator
        self._next = self._size = 0
        self._places: np.ndarray | slice = slice(None)
        self._refill(1)

    def take(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first hops and rates of the next `count` probes."""
        if self._next + count > self._size:
            self._refill(count)
        self._taken = rows = slice(self._next, self._next + count)
        self._next += count
        return self._clear[rows], self._rate[rows]

    def rates_where(self, unblocked: np.ndarray) -> np.ndarray:
        self._places, rate = unblocked.nonzero()[0], np.zeros(len(unblocked))
        rate[self._places] = self.take(len(self._places))[1]
        return rate

    def latest_draws(self) -> Draws:
        return subset(self._random, self._taken)

    def behind(self, random: Draws) -> Draws:
        """A batch's draws, with this buffer's own for the probes that it has just supplied."""
        random._keys[self._places] = self.latest_draws()._keys
        return random

    def _refill(self, count: int) -> None:
        size = count * max(1, min(4 * self._size, BLOCK) // count)  # no remainder to waste
        if size != self._size:
            self._size, self._index = size, np.zeros(size, np.int64)
            self._offsets = probe_offsets(np.arange(size))
        self._random, self._next = Draws(new_keys(self._generator, 1) + self._offsets), 0
        self._clear, self._rate = self._scenario._iid_part(self._index, self._random)
