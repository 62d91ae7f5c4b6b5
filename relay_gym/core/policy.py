"""A policy maps a batch of features to actions."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from relay_gym.core.episodes import DEFAULT_LIMITS, Episodes, Limits
from relay_gym.core.estimate import Totals
from relay_gym.core.randomness import new_keys
from relay_gym.core.rollout import play
from relay_gym.core.scenario import BaseScenario, plain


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
