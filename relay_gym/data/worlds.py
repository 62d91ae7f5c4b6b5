"""A world is one channel over time, for all relays. A table holds many, end to end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relay_gym.core import InputError

MOST_SAMPLES = 100_000_000  # of all worlds and relays together; they take about 3 GB
_NO_SIDE = np.zeros((0, 0), np.float32)


class World(NamedTuple):
    """`hop_rates` is indexed [sample, relay, hop], and side information [sample, relay]."""

    hop_rates: np.ndarray
    fingerprints: frozenset[str]  # of its links; a world is known by these
    side: np.ndarray = _NO_SIDE


class WorldTable(NamedTuple):
    """The worlds of one part, end to end. World k has the samples from `edges[k]` to the next."""

    hop_rates: np.ndarray
    side: np.ndarray
    rate_sums: np.ndarray  # row i is the sum of each relay's rates before sample i
    edges: np.ndarray
    fingerprints: tuple[frozenset[str], ...]
    originals: np.ndarray  # of each world: the number of the first with the same samples

    def rates_of(self, world: int) -> np.ndarray:
        return self.hop_rates[self.edges[world] : self.edges[world + 1]]

    def distinct_worlds(self) -> list[range]:
        """Each world's rows. Copies of a world are left out."""
        return [range(*self.edges[k : k + 2].tolist()) for k in np.unique(self.originals)]


def check_size(origin: str, samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{origin}: all worlds and relays have {samples:,} samples or more, and memory "
            f"allows {MOST_SAMPLES:,}: take fewer, shorter or coarser worlds"
        )
