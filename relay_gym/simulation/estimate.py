"""Throughput as a ratio of sums, with its error by the delta method.

With μ = ΣU / ΣT over n independent periods, the standard error is sd(U − μ·T) / (√n · mean T).
"""

import math

import numpy as np
from scipy.special import stdtrit


class Tally:
    """Running sums over complete periods, in constant memory."""

    def __init__(self) -> None:
        self.periods = self.probes = self.truncated = 0
        self._sums = np.zeros(2)
        self._products = np.zeros((2, 2))

    def add(self, bits: np.ndarray, duration: np.ndarray, probes: int, truncated: int = 0) -> None:
        pairs = np.array([bits, duration])
        self._sums += pairs.sum(axis=1)
        self._products += np.einsum("in,jn->ij", pairs, pairs)
        self.periods += len(bits)
        self.probes += probes
        self.truncated += truncated

    @property
    def mean_duration(self) -> float:
        return float(self._sums[1] / self.periods)

    @property
    def throughput(self) -> float:
        return float(self._sums[0] / self._sums[1])

    @property
    def standard_error(self) -> float:
        residual = np.array([1, -self.throughput])
        variance = max(residual @ self._products @ residual, 0) / (self.periods - 1)
        return math.sqrt(variance / self.periods) / self.mean_duration

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the throughput."""
        half = float(stdtrit(self.periods - 1, 0.975)) * self.standard_error
        return max(self.throughput - half, 0.0), self.throughput + half
