"""Quantises samples by k-means: each link's rate to a level, and all of `side` to one signal."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.hmm.baum_welch import Run
from relay_gym.hmm.keywords import MAX_SIDE_LEVELS
from relay_gym.hmm.samples import Samples

SIGNALS = 6
CLUSTERED_SAMPLES = 20_000


class Alphabet(NamedTuple):
    """The symbols of a fitted chain.

    Attributes:
        levels: The rate of each, in rising order. The first is 0, and stands only for blocked.
        sides: Vectors of side information. Each has a cell: the vectors that are nearest to it.
        forecasts: For each cell, the mean rates that have followed it, as [cell, link].
        signal_of_side: The signal of each cell. Cells with similar forecasts share one.
    """

    levels: np.ndarray
    sides: np.ndarray
    forecasts: np.ndarray
    signal_of_side: np.ndarray

    @property
    def floors(self) -> np.ndarray:
        """The lowest rate of each level."""
        between = (self.levels[1:-1] + self.levels[2:]) / 2
        return np.array([0, np.finfo(np.float32).tiny, *between])[: len(self.levels)]

    @property
    def signal_count(self) -> int:
        return int(self.signal_of_side.max()) + 1

    def levels_of(self, rates: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.floors, rates, side="right") - 1

    def signals_of(self, side: np.ndarray) -> np.ndarray:
        return self.signal_of_side[nearest(side, self.sides)]

    def symbols_of(self, samples: Samples) -> np.ndarray:
        """A row for each sample: each link's level, and last the signal."""
        return np.column_stack([self.levels_of(samples.rates), self.signals_of(samples.side)])

    def runs_of(self, samples: Samples) -> list[Run]:
        """The chain takes one step from each sample to the next."""
        symbols = samples.runs_of(self.symbols_of(samples))
        return [
            Run(run, np.ones(len(run) - 1, np.int64), weight)
            for run, weight in zip(symbols, samples.run_weights, strict=True)
        ]

    def keywords_of(self, emission: np.ndarray) -> dict[str, np.ndarray]:
        """Those of a chain whose states have this `emission` of the symbols."""
        tables = {
            "rate_levels": self.levels,
            "level_probabilities": emission[:-1, : len(self.levels)].transpose(2, 0, 1),
        }
        if self.sides.size:  # the values of one signal are equally likely, and so tell the same
            per_value = emission[-1, : self.signal_count].T / np.bincount(self.signal_of_side)
            tables["side_levels"] = self.sides
            tables["side_probabilities"] = per_value[:, self.signal_of_side]
        return tables


def fit_alphabet(
    samples: Samples, levels: int, enclosed: np.ndarray, generator: np.random.Generator
) -> Alphabet:
    """The outer clear levels move out, if need be, until the `enclosed` rates lie between them.

    Side information is grouped by what it predicts. Clustering it as it stands would spend the
    signals on large changes that predict nothing, such as those in the distance of a far blocker.
    """
    rates = _rate_levels(samples, levels, enclosed, generator)
    sides = np.unique(_drawn(samples.side, samples.weights, MAX_SIDE_LEVELS, generator), axis=0)
    used, cells = np.unique(nearest(samples.side, sides), return_inverse=True)
    forecasts = _means_by(cells, samples.coming_rates())
    groups = nearest(forecasts, k_means(forecasts[cells], samples.weights, SIGNALS, generator))
    return Alphabet(rates, sides[used], forecasts, np.unique(groups, return_inverse=True)[1])


def _rate_levels(
    samples: Samples, count: int, enclosed: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    rows, links = samples.rates.nonzero()
    clear = samples.rates[rows, links, None]
    centres = k_means(clear, samples.weights[rows], count - 1, generator) if len(rows) else clear
    known = np.sort(np.append(centres, enclosed))
    levels = 0, *known[:1], *np.sort(centres.ravel())[1:-1], *known[-1:]
    return np.unique(np.array(levels, np.float32)).astype(float)  # as precise as the data


def _drawn(
    points: np.ndarray, weights: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    return generator.choice(points, count, p=weights / weights.sum())


def k_means(
    points: np.ndarray, weights: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    """At most `count` centres."""
    points = _drawn(points, weights, CLUSTERED_SAMPLES, generator)
    distinct = np.unique(points, axis=0)
    if len(distinct) <= count:
        return distinct
    # The seeding of k-means++ is slow, and a few different points for each centre are enough.
    few = generator.choice(distinct, min(len(distinct), 16 * count), replace=False)
    with warnings.catch_warnings(action="ignore"):  # of empty clusters, which are dropped
        seeds, _ = scipy.cluster.vq.kmeans2(few, count, iter=1, minit="++", rng=generator)
        centres, labels = scipy.cluster.vq.kmeans2(points, seeds, minit="matrix")
    return centres[np.unique(labels)]


def nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return np.zeros(len(points), np.int64)
    return scipy.cluster.vq.vq(points, centres)[0].astype(np.int64)


def _means_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean row of `values` in each of the groups, which count from 0 and are not empty."""
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums / np.bincount(groups)[:, None]
