"""A policy maps a batch of features to actions. `play` plays a set of episodes to their ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from relay_gym.core.episodes import DEFAULT_LIMITS, NO_KEYS, NO_ROWS, Episodes, Finished, Limits
from relay_gym.core.estimate import Totals
from relay_gym.core.protocol import open_episodes
from relay_gym.core.randomness import new_keys
from relay_gym.core.scenario import BaseScenario, batch_size, plain

# (episodes, the env that each runs in, the rows that have just started) -> actions
Actor = Callable[[Episodes, np.ndarray, np.ndarray], np.ndarray]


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


def env_count(scenario: BaseScenario, episodes: int) -> int:
    """Enough envs to hide Python's overhead, but few enough that they are seldom idle."""
    return batch_size(scenario, min(episodes, max(512, min(episodes // 12, 8192))))


def play(
    scenario: BaseScenario,
    actor: Actor,
    count: int,
    take_keys: Callable[[int], np.ndarray],
    limits: Limits = DEFAULT_LIMITS,
    step_budget: float = math.inf,
) -> Iterator[Finished]:
    """Play `count` episodes, whose keys come from `take_keys`, and yield their final states.

    Episodes run in parallel envs. An env that finishes takes the next episode, and every
    episode that starts is played out, so short ones are not favoured. None starts once
    `step_budget` steps have been taken.
    """
    env_ids = np.arange(env_count(scenario, count))
    episodes = open_episodes(scenario, take_keys(len(env_ids)), limits)
    waiting, reset_rows = count - len(env_ids), env_ids
    while True:
        step = episodes.act(actor(episodes, env_ids, reset_rows))
        ended = (step.terminated | step.truncated).nonzero()[0]
        reset_rows, keys = NO_ROWS, NO_KEYS
        step_budget -= len(env_ids)
        if len(ended):
            yield Finished(episodes.scored(ended), env_ids[ended])
            reset_rows = ended[: waiting if step_budget > 0 else 0]
            keys = take_keys(len(reset_rows))
            waiting -= len(reset_rows)
            if len(reset_rows) < len(ended):
                kept = np.delete(np.arange(len(env_ids)), ended[len(reset_rows) :])
                if not len(kept):
                    return
                episodes, env_ids = episodes.take(kept), env_ids[kept]
                reset_rows = np.searchsorted(kept, reset_rows)
        episodes.advance(reset_rows, keys)


def play_keys(
    scenario: BaseScenario, actor: Actor, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
) -> Iterator[Finished]:
    """Play the episodes that these keys name. They start in this order."""
    waiting = iter(keys.tolist())

    def take(count: int) -> np.ndarray:
        return np.fromiter(waiting, np.uint64, count)

    return play(scenario, actor, len(keys), take, limits)


def final_states(finished: Iterable[Finished]) -> np.ndarray:
    """All of them, by key, so that two agents' episodes line up."""
    parts = [batch.states for batch in finished]
    states = np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
    return states.take(np.argsort(states["key"]))
