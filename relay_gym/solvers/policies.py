"""The rules that solvers return. Each maps a batch of features to actions."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from relay_gym.compiled import Numbers
from relay_gym.randomness import new_keys
from relay_gym.scenarios.base import BaseScenario, plain
from relay_gym.simulation.episodes import DEFAULT_LIMITS, Episodes, Limits
from relay_gym.simulation.estimate import Totals
from relay_gym.simulation.rollout import play

SMALLEST_RATE = float(np.finfo(np.float32).tiny)


class Features(Protocol):
    def __getitem__(self, feature: str, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Policy(ABC):
    continuing: ClassVar[bool] = False  # it is a rule for handover
    chooses_relays: ClassVar[bool] = False  # its action i probes relay i

    @property
    @abstractmethod
    def features(self) -> tuple[str, ...]:
        """The features that `act` reads."""

    @abstractmethod
    def act(self, seen: Features) -> np.ndarray: ...

    @property
    def method(self) -> str:
        """Where it comes from, for a solution in handover."""
        return "the greedy rule on beliefs"

    def is_same(self, other: "Policy") -> bool:
        """Whether it is the same rule, though it may have come from another process."""
        return type(other) is type(self) and plain(asdict(other)) == plain(asdict(self))


@dataclass(frozen=True, eq=False)
class RememberingPolicy(Policy):
    """A rule that keeps a row of numbers per episode. `act` finds it as the feature "memory"."""

    @abstractmethod
    def remember(self, memory: np.ndarray | None, seen: Features, starts: np.ndarray) -> np.ndarray:
        """The memory after this observation. `starts` marks the episodes that have just started."""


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


class PolicyActor:
    """Plays a policy in a batch of episodes, and keeps its memory."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._env_ids = policy, np.zeros(0, np.intp)
        self._memory: np.ndarray | None = None

    def __call__(
        self, episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray
    ) -> np.ndarray:
        policy = self._policy
        if not isinstance(policy, RememberingPolicy):
            return policy.act(episodes)
        if self._memory is not None and len(env_ids) < len(self._env_ids):
            self._memory = self._memory[np.searchsorted(self._env_ids, env_ids)]
        starts = np.zeros(len(env_ids), bool)
        starts[reset_rows] = True
        seen = {name: episodes[name] for name in policy.features}
        self._env_ids, self._memory = env_ids, policy.remember(self._memory, seen, starts)
        return policy.act(seen | {"memory": self._memory})


def play_policy(
    scenario: BaseScenario,
    policy: Policy,
    count: int,
    generator: np.random.Generator,
    limits: Limits = DEFAULT_LIMITS,
    step_budget: float = 2e7,
) -> Totals:
    keys = partial(new_keys, generator)
    return Totals(play(scenario, PolicyActor(policy), count, keys, limits, step_budget))
