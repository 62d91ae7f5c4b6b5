"""Rules that stop when a rate reaches a threshold."""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import Features, Numbers, Policy

SMALLEST_RATE = float(np.finfo(np.float32).tiny)


@dataclass(frozen=True, eq=False)
class StoppingRule(Policy):
    """Stop when the feature `rate_name` reaches a threshold, which may depend on a context."""

    rate_name: str

    @property
    def features(self) -> tuple[str, ...]:
        return (self.rate_name,)

    @property
    def axis(self) -> tuple[str, np.ndarray] | None:
        """The context's name, and values that span it. None if the threshold is constant."""
        return None

    def context(self, seen: Features) -> Numbers:
        return None

    def threshold_at(self, context: Numbers) -> Numbers:
        raise NotImplementedError

    def thresholds(self, seen: Features) -> Numbers:
        return self.threshold_at(self.context(seen))

    def act(self, seen: Features) -> np.ndarray:
        # Agents see float32, and a rate must meet a threshold that is written the same.
        rate = seen[self.rate_name].astype(np.float32, copy=False)
        return (rate < np.asarray(self.thresholds(seen), np.float32)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class ConstantThreshold(StoppingRule):
    threshold: float

    def threshold_at(self, context: None) -> float:
        return self.threshold


@dataclass(frozen=True, eq=False)
class CurveThreshold(StoppingRule):
    """The threshold is a function of one other feature, given at `points`."""

    feature: str
    points: np.ndarray
    curve: np.ndarray

    @property
    def features(self) -> tuple[str, ...]:
        return self.rate_name, self.feature

    @property
    def axis(self) -> tuple[str, np.ndarray]:
        beliefs = 1 / (1 + np.geomspace(1000, 0.001, 37))  # they crowd near 0 and 1
        return self.feature, beliefs if self.feature == "belief" else self.points

    def context(self, seen: Features) -> np.ndarray:
        return seen[self.feature]

    def threshold_at(self, context: np.ndarray) -> np.ndarray:
        return np.interp(context, self.points, self.curve)


@dataclass(frozen=True, eq=False)
class OrderedSearch(StoppingRule):
    """Probe relays in `order`; before the k-th, stop if the selected rate reaches `curve[k]`."""

    order: np.ndarray
    curve: np.ndarray

    chooses_relays = True

    @property
    def features(self) -> tuple[str, ...]:
        return self.rate_name, "probes"

    @property
    def axis(self) -> tuple[str, np.ndarray]:
        return "probes", np.arange(1, len(self.order) + 1)

    def context(self, seen: Features) -> np.ndarray:
        return seen["probes"]

    def threshold_at(self, context: np.ndarray) -> np.ndarray:
        return np.append(self.curve, 0).take(context.astype(np.intp), mode="clip")

    def act(self, seen: Features) -> np.ndarray:
        following = self.order.take(seen["probes"].astype(np.intp), mode="clip") + 1
        return super().act(seen) * following
