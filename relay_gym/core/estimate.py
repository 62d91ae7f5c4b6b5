"""Ratios of sums over independent episodes, with their errors by the delta method.

With r = ΣY / ΣT over n episodes, the standard error is sd(Y − r·T) / (√n · mean T).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import scipy

from relay_gym.core.episodes import Finished
from relay_gym.core.prices import Prices

FEWEST_BLOCKS, MOST_BLOCKS = 3, 20
BLOCK_LENGTH = 8  # at the least, in correlation times of the rates
MOST_LAGS = 2**16  # a longer trace is averaged down to so many samples, to find that time


class Moments:
    """Running sums of a few quantities and of their products, in constant memory.

    What is added must be independent: episodes, or the sums of units such as worlds.
    """

    def __init__(self, quantities: int) -> None:
        self.count = 0
        self.sums = np.zeros(quantities)
        self._products = np.zeros((quantities, quantities))

    def add(self, *columns: np.ndarray) -> None:
        table = np.array(columns)
        self.sums += table.sum(axis=1)
        self._products += np.einsum("in,jn->ij", table, table)
        self.count += table.shape[1]

    def with_units(self, *columns: np.ndarray) -> Self:
        """Adds the sums of those units that were played, and returns itself."""
        table = np.array(columns)
        self.add(*table[:, table.any(axis=0)])
        return self

    def add_copies(self, count: int, *values: float) -> None:
        self.sums += count * np.array(values)
        self._products += count * np.outer(values, values)
        self.count += count

    def error_of(self, gradient: np.ndarray) -> float:
        """The standard error of a function of the sums that does not change with their scale."""
        squares = max(gradient @ self._products @ gradient, 0)
        return math.sqrt(squares * self.count / max(self.count - 1, 1))

    @property
    def quantile(self) -> float:
        """Standard errors in half a 95% interval, by Student's t."""
        return float(scipy.special.stdtrit(max(self.count - 1, 1), 0.975))

    def widened(self, error: float) -> float:
        """A standard error, widened for few units so that two of them still cover 95%."""
        return error * self.quantile / 1.96


class Ratio(Moments):
    def __init__(self) -> None:
        super().__init__(2)

    @property
    def mean_denominator(self) -> float:
        return float(self.sums[1] / self.count)

    @property
    def value(self) -> float:
        return float(self.sums[0] / self.sums[1])

    @property
    def standard_error(self) -> float:
        return self.error_of(np.array([1, -self.value]) / self.sums[1])

    @property
    def normal_error(self) -> float:
        return self.widened(self.standard_error)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half = self.quantile * self.standard_error
        return max(self.value - half, 0.0), self.value + half


def ratio_with_upper_error(
    above: np.ndarray, below: np.ndarray, resamples: np.ndarray
) -> tuple[float, float]:
    """Σ above / Σ below, and an error that is widened where the terms are skewed.

    A small sample often lacks the rare large terms, and is then both too low and too sure. The
    studentised bootstrap (Efron and Tibshirani, 1993, chapter 12) allows for that. Each row of
    `resamples` has the indices of one resample.
    """

    def ratio_and_error(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = above[rows].sum(axis=1) / below[rows].sum(axis=1)
        residuals = above[rows] - ratio[:, None] * below[rows]
        return ratio, residuals.std(axis=1, ddof=1) * len(above) ** 0.5 / below[rows].sum(axis=1)

    (ratio,), (error,) = ratio_and_error(np.arange(len(above))[None])
    ratios, errors = ratio_and_error(resamples)
    shortfalls = (ratio - ratios) / np.maximum(errors, 1e-300)
    return float(ratio), float(error * max(np.quantile(shortfalls, 0.99) / 2, 1))


class Difference(Moments):
    """One throughput less another, from the bits and seconds of both on the same episodes."""

    def __init__(self) -> None:
        super().__init__(4)

    @property
    def value(self) -> float:
        return float(self.sums[0] / self.sums[1] - self.sums[2] / self.sums[3])

    @property
    def standard_error(self) -> float:
        first, second = self.sums[::2] / self.sums[1::2]
        return self.error_of(np.array([1, -first, -1, second]) / self.sums[[1, 1, 3, 3]])


class Share(Moments):
    """One throughput divided by another, from the same sums as `Difference`."""

    def __init__(self) -> None:
        super().__init__(4)

    @property
    def value(self) -> float:
        return float(self.sums[0] / self.sums[1] / (self.sums[2] / self.sums[3]))

    @property
    def standard_error(self) -> float:
        per_bit = self.sums[3] / (self.sums[1] * self.sums[2])
        return self.error_of(np.append(per_bit, self.value * np.array([-1, -1, 1]) / self.sums[1:]))


class Played(NamedTuple):
    """The bits, net of any prices, and the seconds of each episode."""

    bits: np.ndarray
    seconds: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray) -> Self:
        return cls(states["bits"], states["duration"])

    def throughput(self) -> Ratio:
        found = Ratio()
        found.add(self.bits, self.seconds)
        return found

    def over_silence(self, prices: Prices) -> "Played":
        """With the bits by which each leads a source that sends nothing."""
        return Played(self.bits + prices.outage * self.seconds, self.seconds)

    def idle_until(self, seconds: np.ndarray, prices: Prices) -> "Played":
        """As if the episodes that are shorter had gone on for so long, and sent nothing."""
        whole = np.maximum(self.seconds, seconds)
        return Played(self.bits - prices.outage * (whole - self.seconds), whole)

    def gain_over(self, other: Self) -> Difference:
        """On the episodes that both have played, which are the first of one list."""
        shared = min(len(self.bits), len(other.bits))
        found = Difference()
        found.add(*(column[:shared] for column in (*self, *other)))
        return found


class Residuals(NamedTuple):
    """Of one step in each episode: its start, its duration, and its Bellman residual max Q − V."""

    start: np.ndarray
    duration: np.ndarray
    residual: np.ndarray


def long_run_gain(
    gain: float, steps: Iterable[Residuals], warm_up: float, end: float
) -> tuple[Ratio, bool]:
    """A greedy policy's gain, as the `gain` g of its values plus their mean Bellman residual.

    That holds for any V, and with a good one it has far less noise than counting rewards. Only the
    steps that start from `warm_up` up to `end` count. If the steps run out before that end, this
    gives the worst episode's gain over all its steps, and False.
    """
    whole = counted = np.zeros((2, 1))
    for start, duration, residual in steps:
        earned = np.array([gain * duration + residual, duration]) * (start < end)
        whole = whole + earned
        counted = counted + earned * (start >= warm_up)
        if np.min(start + duration) >= end:
            return Played(*counted).throughput(), True
    return Played(*whole[:, [np.argmin(whole[0] / whole[1])]]).throughput(), False


class Totals:
    """Running totals over complete episodes. One with no bits counts as given up."""

    def __init__(self, finished: Iterable[Finished] = ()) -> None:
        self.probes = self.truncated = self.given_up = 0
        self.throughput = Ratio()
        for batch in finished:
            self.add(batch.states)

    @property
    def episodes(self) -> int:
        return self.throughput.count

    def add(self, states: np.ndarray) -> None:
        self.throughput.add(states["bits"], states["duration"])
        self.probes += int(states["probes"].sum())
        self.truncated += int(np.count_nonzero(states["truncated"]))
        self.given_up += len(states) - int(np.count_nonzero(states["bits"]))


def block_count(rates: np.ndarray, step: float) -> int:
    """Into how many nearly independent blocks of time a trace can be cut.

    1 if there are too few for a standard error. An agent's `step` lasts so many samples.
    """
    memory = max(_correlation_time(rates), step)
    blocks = min(int(len(rates) / max(BLOCK_LENGTH * memory, _longest_rest(rates))), MOST_BLOCKS)
    return blocks if blocks >= FEWEST_BLOCKS else 1


def _longest_rest(rates: np.ndarray) -> int:
    """The most samples in a row with no change. Where changes are rare, they set the time scale."""
    changes = 1 + np.flatnonzero(np.diff(rates, axis=0).any(axis=1))
    return int(np.diff(changes, prepend=0, append=len(rates)).max())


def _correlation_time(rates: np.ndarray) -> float:
    """In samples: the autocorrelation of all links together, summed until it first reaches 0."""
    stride = 1 + len(rates) // MOST_LAGS
    whole = rates[: len(rates) // stride * stride]
    means = whole.reshape(-1, stride, rates.shape[1]).mean(axis=1, dtype=float)
    if not np.ptp(means, axis=0).any():
        return 0.0
    swing = means - means.mean(axis=0)
    covariances = scipy.signal.fftconvolve(swing, swing[::-1], axes=0)[len(swing) - 1 :].sum(axis=1)
    return stride * float(covariances[: np.argmax(covariances <= 0)].sum() / covariances[0])
