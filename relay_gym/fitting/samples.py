"""The samples that a chain is fitted to."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.scenarios.worlds import Worlds, relay_rates

SAMPLES_PER_FRAME = 10  # finer ones would spend the states on changes that no agent can follow
LONGEST_RUN = 4096  # samples; a longer world is cut into runs
MOST_SAMPLES = 200_000
RECENT_FRAMES, COMING_FRAMES = 2, 2


class Samples(NamedTuple):
    """Runs of consecutive samples, laid end to end.

    Attributes:
        rates, side: As [sample, link]. `side` has no columns if the channel has none.
        edges: Run k has the samples from `edges[k]` up to the next.
        interval: The seconds between two samples.
        frame: The seconds of a frame.
    """

    rates: np.ndarray
    side: np.ndarray
    edges: np.ndarray
    interval: float
    frame: float

    @property
    def seconds(self) -> float:
        return len(self.rates) * self.interval

    def runs_of(self, values: np.ndarray) -> list[np.ndarray]:
        """From an array with a row for each sample."""
        return np.split(values, self.edges[1:-1])

    def recent_rates(self) -> np.ndarray:
        """At each sample, the exponential mean of the rates over the last few frames."""
        runs = self.runs_of(self.rates)
        return np.concatenate([self._smoothed(run, RECENT_FRAMES) for run in runs])

    def coming_rates(self) -> np.ndarray:
        """Likewise, over the next few frames."""
        runs = self.runs_of(self.rates)
        return np.concatenate([self._smoothed(run[::-1], COMING_FRAMES)[::-1] for run in runs])

    def _smoothed(self, run: np.ndarray, frames: float) -> np.ndarray:
        decay = math.exp(-self.interval / (frames * self.frame))
        return run[0] + scipy.signal.lfilter([1 - decay], [1, -decay], run - run[0], axis=0)


def distinct_worlds(scenario: Worlds) -> list[range]:
    """Each world's rows of the `world_table`. Copies of a world are left out."""
    table = scenario.world_table
    worlds = [range(*ends) for ends in pairwise(table.edges.tolist())]
    return [worlds[number] for number in np.unique(table.originals)]


def samples_of(scenario: Worlds, stretches: Sequence[range] | None = None) -> Samples:
    """Of these stretches of the `world_table`, by default all distinct worlds.

    Beyond MOST_SAMPLES, runs are left out evenly.
    """
    table, interval = scenario.world_table, scenario.world_source.interval
    wanted = max(scenario.tau, scenario.transmit_time / SAMPLES_PER_FRAME)
    stride = max(round(wanted / interval), 1)
    runs = [
        stretch[::stride][first : first + LONGEST_RUN]
        for stretch in stretches or distinct_worlds(scenario)
        for first in range(0, len(stretch[::stride]), LONGEST_RUN)
    ]
    kept = math.ceil(len(runs) * min(MOST_SAMPLES / sum(map(len, runs)), 1))
    runs = [runs[number * len(runs) // kept] for number in range(kept)]
    rows = np.concatenate([np.arange(run.start, run.stop, run.step) for run in runs])
    return Samples(
        rates=relay_rates(table.hop_rates[rows], scenario.max_rate).astype(float),
        side=table.side[rows].astype(float) if table.side.size else np.zeros((len(rows), 0)),
        edges=np.cumsum([0, *map(len, runs)]),
        interval=stride * interval,
        frame=scenario.transmit_time,
    )
