"""The independent units of an interval, where episodes replay the same data.

More episodes do not average away the luck of that data. So the unit is the world, and on one trace
a block of time (the method of batch means). Each step counts for the block in which it starts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_agents.evaluation.runner import Observer
from relay_gym.core import BaseScenario, Episodes, Finished, block_count
from relay_gym.data import relay_rates
from relay_gym.handover import Worlds
from relay_gym.scenarios import TraceScenario

_NONE = -1


class Units(NamedTuple):
    """The worlds, or else the blocks of one trace of so many `samples` and `seconds`."""

    size: int
    samples: int = 0
    seconds: float = 0.0
    samples_per_slot: float = 0.0

    def of(self, episodes: Episodes) -> np.ndarray:
        """The unit of each episode's next step."""
        if not self.samples:
            return episodes["world"]
        elapsed = (episodes["slots"] * self.samples_per_slot).astype(np.int64)
        return (episodes["sample"] + elapsed) % self.samples * self.size // self.samples

    def notes(self, played: int) -> Iterator[str]:
        if played > 1 and self.samples:
            yield (
                f"This is one trace, so the intervals take {played} blocks of "
                f"{self.seconds / self.size:.3g} s as their unit."
            )
        elif self.size == 1:
            yield (
                f"There is no interval: these {self.seconds:.3g} s are one trace, with too few "
                "independent blocks of time. The figures hold only for this stretch, so score on "
                "more data."
            )
        elif played == 1:
            yield "There is no interval, since all episodes met the same data. Play more episodes."


def units_of(scenario: BaseScenario) -> Units | None:
    """None if the episodes themselves are independent."""
    if isinstance(scenario, TraceScenario):
        hop_rates, interval, step = scenario.hop_rates, scenario.trace.interval, scenario.tau
    elif isinstance(scenario, Worlds):
        table = scenario.world_table
        if table.originals.any():
            return Units(len(table.originals))
        hop_rates, interval = table.rates_of(0), scenario.world_source.interval
        step = scenario.transmit_time
    else:
        return None
    rates = relay_rates(hop_rates, scenario.max_rate)
    blocks = block_count(rates, step / interval)
    return Units(blocks, len(rates), len(rates) * interval, scenario.samples_per_slot)


class UnitSums(Observer):
    """Each unit's part of these totals of an agent's episodes."""

    def __init__(self, units: Units, totals: Sequence[str] = ("bits", "duration")) -> None:
        self.units = units
        self._totals = totals
        self._present = np.zeros(0, np.int64)  # each env's unit
        self._booked = np.zeros(0)  # the totals of its episode in earlier units
        self._pieces: list[tuple[np.ndarray, ...]] = []

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        if not len(self._present):  # the first step shows how many envs there are
            self._present = np.full(len(env_ids), _NONE)
            self._booked = np.zeros((len(self._totals), len(env_ids)))
        earlier, now = self._present[env_ids], self.units.of(episodes)
        if len(rows := np.flatnonzero((earlier != now) & (earlier != _NONE))):
            self._book(episodes.states[rows], env_ids[rows])
        self._present[env_ids] = now

    def end(self, finished: Finished) -> None:
        self._book(*finished)
        self._present[finished.env_ids] = _NONE
        self._booked[:, finished.env_ids] = 0

    def table(self, keys: np.ndarray | None = None) -> np.ndarray:
        """As [total, unit], of all episodes or of those with these keys."""
        all_keys, units, *columns = map(np.concatenate, zip(*self._pieces, strict=True))
        counts = True if keys is None else np.isin(all_keys, keys)
        return np.array([np.bincount(units, each * counts, self.units.size) for each in columns])

    def _book(self, states: np.ndarray, env_ids: np.ndarray) -> None:
        totals = np.array([states[name] for name in self._totals])
        gained = totals - self._booked[:, env_ids]
        self._pieces.append((states["key"], self._present[env_ids], *gained))
        self._booked[:, env_ids] = totals
