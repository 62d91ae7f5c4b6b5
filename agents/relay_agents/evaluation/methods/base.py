"""What a method of scoring is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relay_agents.evaluation.runner import Observer
from relay_gym.core import Losses, Prices

UNKNOWN_KINDS = None, None, None


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, throughput: float, half_width: float, prices: Prices) -> "Estimate":
        """A noisy estimate may lie below what is possible."""
        value = max(throughput, prices.lowest_throughput)
        return cls(value, max(value - half_width, prices.lowest_throughput), value + half_width)

    @property
    def half_width(self) -> float:
        """The longer side, since the other may be cut off where the possible values end."""
        return max(self.high - self.value, self.value - self.low)

    def disagrees_with(self, other: "Estimate") -> bool:
        """By about four standard errors."""
        lower, higher = sorted([self, other])
        noise = lower.high - lower.value + higher.value - higher.low
        return higher.value - lower.value > 2 * noise + 1e-4 * abs(other.value)


def narrowest(*estimates: Estimate) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.half_width)


class Shares(NamedTuple):
    """The throughput of each pair, or of the one source, and its chance to stop at a probe."""

    throughputs: np.ndarray
    stop_chances: np.ndarray


class Score(NamedTuple):
    """The fields are those of `Evaluation`. Only the exact method knows the last two."""

    throughput: Estimate
    regret: Estimate
    regret_range: tuple[float, float]
    regret_worst_case: float
    exact_shares: Shares | None = None
    exact_threshold: float | None = None


class Method(Observer, ABC):
    @abstractmethod
    def score(self) -> Score | None:
        """Once all episodes have been played. None if the method does not apply to them."""

    def by_kind(self, regret: float) -> Sequence[float | None]:
        """The parts of a regret that come from each kind of mistake, where those are known."""
        return UNKNOWN_KINDS

    def notes(self) -> Iterable[str]:
        return ()


class Mistakes:
    """The sums of an agent's action gaps, by the kind of mistake."""

    def __init__(self) -> None:
        self._by_kind = np.zeros(3)

    def note(self, found: Losses) -> None:
        wrong = (found.loss > 0).nonzero()[0]
        self._by_kind += np.bincount(found.kind[wrong], found.loss[wrong], 3)

    def parts_of(self, regret: float) -> list[float]:
        return (regret * self._by_kind / (self._by_kind.sum() or 1)).tolist()


def refutation(expected: Estimate) -> str:
    return (
        "The counted bits contradict the estimate from the solver's values, "
        f"{expected.value / 1e6:.5g} Mbit/s, so that is not used. The agent may see more than the "
        "bare env shows."
    )


class EpisodeSums:
    """A sum for each episode under way."""

    def __init__(self) -> None:
        self._running = np.zeros(0)

    def step(self, env_ids: np.ndarray, rows: np.ndarray | slice, values: np.ndarray) -> None:
        if not len(self._running):  # the first step shows how many envs there are
            self._running = np.zeros(len(env_ids))
        self._running[env_ids[rows]] += values

    def end(self, env_ids: np.ndarray) -> np.ndarray:
        sums = self._running[env_ids]
        self._running[env_ids] = 0
        return sums
