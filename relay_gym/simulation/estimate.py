"""Ratios of sums over independent episodes, with their errors by the delta method.

With r = ΣY / ΣT over n episodes, the standard error is sd(Y − r·T) / (√n · mean T).
"""

import math
from collections.abc import Iterable

import numpy as np
import scipy


class Ratio:
    """Running sums, in constant memory."""

    def __init__(self) -> None:
        self.count = 0
        self._sums = np.zeros(2)
        self._products = np.zeros((2, 2))

    def add(self, numerator: np.ndarray, denominator: np.ndarray) -> None:
        pairs = np.array([numerator, denominator])
        self._sums += pairs.sum(axis=1)
        self._products += np.einsum("in,jn->ij", pairs, pairs)
        self.count += len(numerator)

    @property
    def mean_denominator(self) -> float:
        return float(self._sums[1] / self.count)

    @property
    def value(self) -> float:
        return float(self._sums[0] / self._sums[1])

    @property
    def standard_error(self) -> float:
        residual = np.array([1, -self.value])
        variance = max(residual @ self._products @ residual, 0) / max(self.count - 1, 1)
        return math.sqrt(variance / self.count) / self.mean_denominator

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half = float(scipy.special.stdtrit(max(self.count - 1, 1), 0.975)) * self.standard_error
        return max(self.value - half, 0.0), self.value + half


class Tally:
    """The totals of complete episodes, from their final books."""

    def __init__(self, finished: Iterable[np.ndarray] = ()) -> None:
        self.probes = self.truncated = 0
        self.throughput = Ratio()
        for books in finished:
            self.add(books)

    @property
    def episodes(self) -> int:
        return self.throughput.count

    def add(self, books: np.ndarray) -> None:
        self.throughput.add(books["bits"], books["duration"])
        self.probes += int(books["probes"].sum())
        self.truncated += int(np.count_nonzero(books["truncated"]))
