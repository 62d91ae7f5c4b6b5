"""The samples that a chain is fitted to."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import Purpose, stream
from relay_gym.data import WorldTable, relay_rates

SAMPLES_PER_FRAME = 10  # finer ones would spend the states on changes that no agent can follow
LONGEST_RUN = 4096  # samples; a longer world is cut into runs
MOST_SAMPLES = 200_000
RECENT_FRAMES, COMING_FRAMES = 2, 2
_BLOCK = 2**16  # rows of the data that are read at a time, to save memory


class Data(NamedTuple):
    """The `stretches` are rows of the `table`, which has a row every `interval` seconds.

    `tau`, `frame` and `max_rate` are those of the source that will use the chain.
    """

    table: WorldTable
    stretches: Sequence[range]
    interval: float
    tau: float
    frame: float
    max_rate: float

    @property
    def shares(self) -> np.ndarray:
        """Of each stretch. The env plays all worlds equally often, and each copy of one too."""
        starts = [stretch.start for stretch in self.stretches]
        worlds = np.searchsorted(self.table.edges, starts, side="right") - 1
        copies = np.bincount(self.table.originals)[worlds]
        return copies / copies.sum()

    def rates_in(self, rows: np.ndarray | range) -> np.ndarray:
        """As [row, link]."""
        return relay_rates(self.table.hop_rates[rows], self.max_rate).astype(float)

    def mean_of(self, total: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Over all rows. `total` takes some rows of rates, and sums a quantity over them."""
        return np.sum(
            [
                total(self.rates_in(stretch[first : first + _BLOCK])) * share / len(stretch)
                for stretch, share in zip(self.stretches, self.shares, strict=True)
                for first in range(0, len(stretch), _BLOCK)
            ],
            axis=0,
        )


class Samples(NamedTuple):
    """Runs of consecutive samples, laid end to end.

    Attributes:
        rates, side: As [sample, link]. `side` has no columns if the channel has none.
        edges: Run k has the samples from `edges[k]` up to the next.
        run_weights: How much each sample of a run counts. Over all samples, their mean is 1.
        interval: The mean seconds between two samples.
        frame: The seconds of a frame.
    """

    rates: np.ndarray
    side: np.ndarray
    edges: np.ndarray
    run_weights: np.ndarray
    interval: float
    frame: float

    @property
    def seconds(self) -> float:
        return len(self.rates) * self.interval

    @property
    def weights(self) -> np.ndarray:
        """Of each sample."""
        return np.repeat(self.run_weights, np.diff(self.edges))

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


def samples_of(data: Data) -> Samples:
    """Each sample is a random row of its interval, since fixed steps can fall in with a period."""
    generator = stream(0, Purpose.FITTING, 3)
    side = data.table.side
    wanted = max(data.tau, data.frame / SAMPLES_PER_FRAME)
    stride = max(round(wanted / data.interval), 1)
    counts = [len(stretch[::stride]) for stretch in data.stretches]
    most = max(counts) if sum(counts) <= MOST_SAMPLES else max(MOST_SAMPLES // len(counts), 2)
    runs, weights = [], []
    for stretch, share in zip(data.stretches, data.shares, strict=True):
        own = list(_runs_in(stretch[::stride], most, generator))
        for run in own:
            rows = run + generator.integers(stride, size=len(run))
            runs.append(np.minimum(rows, stretch[-1]))
            weights.append(share / sum(map(len, own)))
    rows = np.concatenate(runs)
    return Samples(
        rates=data.rates_in(rows),
        side=side[rows].astype(float) if side.size else np.zeros((len(rows), 0)),
        edges=np.cumsum([0, *map(len, runs)]),
        run_weights=len(rows) * np.array(weights),
        interval=stride * data.interval,
        frame=data.frame,
    )


def _runs_in(rows: range, most: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """About `most` of the rows, or all. Each run lies at random in its own part of them."""
    count = math.ceil(min(len(rows), most) / LONGEST_RUN)
    for part in np.array_split(np.arange(rows.start, rows.stop, rows.step), count):
        length = min(math.ceil(most / count), len(part))
        first = generator.integers(len(part) - length + 1)
        yield part[first : first + length]
