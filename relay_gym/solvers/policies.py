"""The rules that solvers return. Each maps a batch of features to actions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

SMALLEST_RATE = float(np.finfo(np.float32).tiny)


class Features(Protocol):
    def __getitem__(self, feature: str, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Policy:
    """Stop when the feature `rate_name` reaches a threshold, which may depend on the period."""

    rate_name: str

    @property
    def features(self) -> tuple[str, ...]:
        return (self.rate_name,)

    def thresholds(self, seen: Features) -> float | np.ndarray:
        raise NotImplementedError

    def act(self, seen: Features) -> np.ndarray:
        # Agents see float32, and a rate must meet a threshold that is written the same.
        rate = seen[self.rate_name].astype(np.float32, copy=False)
        return (rate < np.asarray(self.thresholds(seen), np.float32)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class ConstantThreshold(Policy):
    threshold: float

    def thresholds(self, seen: Features) -> float:
        return self.threshold


@dataclass(frozen=True, eq=False)
class CurveThreshold(Policy):
    """The threshold is a function of one other feature, given at `points`."""

    feature: str
    points: np.ndarray
    curve: np.ndarray

    @property
    def features(self) -> tuple[str, ...]:
        return self.rate_name, self.feature

    def thresholds(self, seen: Features) -> np.ndarray:
        return np.interp(seen[self.feature], self.points, self.curve)


@dataclass(frozen=True, eq=False)
class PatienceThreshold(Policy):
    """height·(1 − (x / patience)^power), where x estimates the probes per clear relay.

    It gives up when x reaches `patience`, or after `horizon` probes.
    """

    height: float
    patience: float
    power: float
    horizon: int

    @property
    def features(self) -> tuple[str, ...]:
        return self.rate_name, "probes", "clear_relays"

    def thresholds(self, seen: Features) -> np.ndarray:
        effort = (seen["probes"] + 2) / (seen["clear_relays"] + 1)
        threshold = self.height * (1 - (effort / self.patience) ** self.power)
        return threshold * (seen["probes"] < self.horizon)


@dataclass(frozen=True, eq=False)
class OrderedSearch(Policy):
    """Probe relays in `order`; before the k-th, stop if the rate in hand reaches `curve[k]`."""

    order: np.ndarray
    curve: np.ndarray

    @property
    def features(self) -> tuple[str, ...]:
        return self.rate_name, "probes"

    def thresholds(self, seen: Features) -> np.ndarray:
        return np.append(self.curve, 0).take(seen["probes"].astype(np.intp), mode="clip")

    def act(self, seen: Features) -> np.ndarray:
        following = self.order.take(seen["probes"].astype(np.intp), mode="clip") + 1
        return super().act(seen) * following
