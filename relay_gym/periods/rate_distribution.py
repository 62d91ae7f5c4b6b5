"""The distribution of a relay's rate, in the form that every solver uses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.core import Numbers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class RateDistribution:
    """A tail function that is linear between knots. A repeated knot is an atom.

    `knots` rise from 0, and `tail` falls from 1 to 0.
    """

    knots: np.ndarray
    tail: np.ndarray

    @classmethod
    def from_samples(cls, rates: ArrayLike, weights: np.ndarray | None = None) -> RateDistribution:
        values, place = np.unique(np.ravel(rates), return_inverse=True)
        counts = np.bincount(place, weights)
        at_least = np.cumsum(counts[::-1])[::-1] / counts.sum()
        tail = np.column_stack([at_least, np.append(at_least[1:], 0)]).ravel()
        return cls(np.append(0.0, np.repeat(values, 2)), np.append(1.0, tail))

    @classmethod
    def from_tail(cls, rates: np.ndarray, tail: np.ndarray) -> RateDistribution:
        """From P(R ≥ rates) = tail. What lies beyond either end is put on that end."""
        knots = np.concatenate([[0, rates[0]], rates, rates[-1:]])
        return cls(knots, np.minimum.accumulate(np.concatenate([[1, 1], tail.clip(0), [0]])))

    @classmethod
    def mixture(
        cls, distributions: Sequence[RateDistribution], shares: np.ndarray
    ) -> RateDistribution:
        """The mixture with these weights, thinned to about 50,000 knots."""
        stride = 1 + sum(len(distribution.knots) for distribution in distributions) // 50_000
        kept = [
            np.append(distribution.knots[::stride], [*distribution.knots[:4], distribution.top])
            for distribution in distributions
        ]
        knots, tail = np.unique(np.concatenate(kept)), 0.0
        for distribution, share in zip(distributions, shares, strict=True):
            tail = tail + share * np.column_stack(
                [distribution.at_least(knots), distribution.above(knots)]
            )
        return cls(knots.repeat(2), np.ravel(tail))

    def thinned(self, share: float) -> RateDistribution:
        """This distribution with probability `share`, and otherwise 0."""
        return RateDistribution(np.append(0.0, self.knots), np.append(1.0, share * self.tail))

    @property
    def top(self) -> float:
        return float(self.knots[-1])

    @property
    def mean(self) -> float:
        return float(self._excess[0])

    def at_least(self, rate: Numbers) -> np.ndarray:
        """P(R ≥ rate)."""
        return self._locate(rate, "left")[1]

    def above(self, rate: Numbers) -> np.ndarray:
        """P(R > rate)."""
        return self._locate(rate, "right")[1]

    def excess(self, rate: Numbers) -> np.ndarray:
        """E[(R − rate)⁺]."""
        rate = np.minimum(rate, self.top)
        right, tail = self._locate(rate, "right")
        return self._excess[right] + (self.knots[right] - rate) * (tail + self.tail[right]) / 2

    def mean_from(self, rate: Numbers) -> np.ndarray:
        """E[R; R ≥ rate]."""
        return self.excess(rate) + np.minimum(rate, self.top) * self.at_least(rate)

    def reservation(self, cost: float) -> float:
        """The z with E[(R − z)⁺] = cost. It is negative where the cost exceeds the mean."""
        if cost >= self.mean:
            return self.mean - cost
        right = int(np.searchsorted(-self._excess, -cost))
        left_over = cost - self._excess[right]
        if left_over <= 0:
            return float(self.knots[right])
        tail = self.tail[right]
        density = (self.tail[right - 1] - tail) / (self.knots[right] - self.knots[right - 1])
        root = np.sqrt(tail**2 + 2 * density * left_over)
        return float(self.knots[right] - 2 * left_over / (tail + root))

    def spread(self, grid: np.ndarray) -> np.ndarray:
        """Masses on a grid from 0 to `top`, each rate shared between its neighbours by distance.

        This keeps the mean, and can only raise the expectation of a convex function.
        """
        width = np.diff(grid)
        mean_tail = -np.diff(self.excess(grid)) / width
        # The mean of the tail over a cell lies between its ends, whatever rounding says.
        mean_tail = mean_tail.clip(self.at_least(grid[1:]), self.above(grid[:-1]))
        return -np.diff(mean_tail, prepend=1, append=0)

    def integrate(
        self, function: Callable[[np.ndarray], np.ndarray], breaks: ArrayLike = ()
    ) -> float:
        """∫ function(x) dx from 0 to `top`, for a function that is smooth but at `breaks`."""
        edges = np.union1d(self.knots, np.clip(breaks, 0, self.top))
        half = np.diff(edges)[:, None] / 2
        return float(np.sum(half * _WEIGHTS * function(edges[:-1, None] + half * (1 + _NODES))))

    @cached_property
    def _excess(self) -> np.ndarray:
        areas = np.diff(self.knots) * (self.tail[1:] + self.tail[:-1]) / 2
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    def _locate(
        self, rate: Numbers, side: Literal["left", "right"]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The knot to the right of each rate, and the tail at the rate."""
        found = np.searchsorted(self.knots, rate, side)
        right = np.minimum(found, len(self.knots) - 1)
        left = np.maximum(found - 1, 0)
        width = self.knots[right] - self.knots[left]
        share = (self.knots[right] - np.clip(rate, 0, self.top)) / np.where(width > 0, width, 1)
        return right, self.tail[right] + share * (self.tail[left] - self.tail[right])


@dataclass(frozen=True, eq=False)
class ProbeDistribution:
    """What one probe gives: its rate, blocked relays included, and how long it takes."""

    rate: RateDistribution
    first_hop_clear: float

    @classmethod
    def bernoulli(cls, unblocked: RateDistribution, p: float) -> ProbeDistribution:
        """The paper's blockage: each hop is clear with probability p, independently."""
        return cls(unblocked.thinned(p * p), p)

    @property
    def slots(self) -> float:
        """The mean duration of a probe, in units of τ."""
        return 1 + self.first_hop_clear
