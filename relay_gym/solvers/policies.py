"""The rules that solvers return. Each maps a batch of features to actions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from relay_gym.compiled import Numbers
from relay_gym.scenarios.base import BaseScenario
from relay_gym.simulation.episodes import DEFAULT_LIMITS, Episodes, Limits
from relay_gym.simulation.estimate import Tally
from relay_gym.simulation.rollout import play

SMALLEST_RATE = float(np.finfo(np.float32).tiny)


class Features(Protocol):
    def __getitem__(self, feature: str, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Policy:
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
class ConstantThreshold(Policy):
    threshold: float

    def threshold_at(self, context: None) -> float:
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

    @property
    def axis(self) -> tuple[str, np.ndarray]:
        beliefs = 1 / (1 + np.geomspace(1000, 0.001, 37))  # they crowd near 0 and 1
        return self.feature, beliefs if self.feature == "belief" else self.points

    def context(self, seen: Features) -> np.ndarray:
        return seen[self.feature]

    def threshold_at(self, context: np.ndarray) -> np.ndarray:
        return np.interp(context, self.points, self.curve)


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

    @property
    def axis(self) -> tuple[str, np.ndarray]:
        return "probes per clear relay", np.linspace(2, min(1.2 * self.patience, self.horizon), 21)

    def context(self, seen: Features) -> np.ndarray:
        return (seen["probes"] + 2) / (seen["clear_relays"] + 1)

    def threshold_at(self, context: np.ndarray) -> np.ndarray:
        return self.height * (1 - (context / self.patience) ** self.power)

    def thresholds(self, seen: Features) -> np.ndarray:
        return super().thresholds(seen) * (seen["probes"] < self.horizon)


@dataclass(frozen=True, eq=False)
class OrderedSearch(Policy):
    """Probe relays in `order`; before the k-th, stop if the rate in hand reaches `curve[k]`."""

    order: np.ndarray
    curve: np.ndarray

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


def play_policy(
    scenario: BaseScenario,
    policy: Policy,
    count: int,
    generator: np.random.Generator,
    limits: Limits = DEFAULT_LIMITS,
    step_budget: float = 2e7,
) -> Tally:
    def actor(episodes: Episodes, lanes: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        return policy.act(episodes)

    return Tally(play(scenario, actor, count, generator, limits, step_budget))
