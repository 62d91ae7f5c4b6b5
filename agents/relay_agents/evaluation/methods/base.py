"""What a method of scoring is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_agents.evaluation.runner import Watch
from relay_gym.simulation.episodes import Episodes, Finished
from relay_gym.simulation.rollout import final_states

_BUFFER = 65_536  # finished episodes are added this many at a time


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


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


class Observer:
    """Follows the episodes as they are played."""

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        """Called before each step."""

    def end(self, finished: Finished) -> None:
        """Called before the envs of these episodes start new ones."""

    def add(self, states: np.ndarray) -> None:
        """Called with the final states of many episodes, in the order in which they ended."""


class Method(Observer, ABC):
    @abstractmethod
    def score(self) -> Score | None:
        """Once all episodes have been played. None if the method does not apply to them."""

    def by_kind(self, regret: float) -> Sequence[float | None]:
        """The parts of a regret that come from each kind of mistake, where those are known."""
        return None, None, None

    def notes(self) -> Iterable[str]:
        return ()


class FinalStates(Observer):
    def __init__(self) -> None:
        self._finished: list[Finished] = []

    def end(self, finished: Finished) -> None:
        self._finished.append(finished)

    def by_key(self) -> np.ndarray:
        return final_states(self._finished)


def follow(play: Callable[[Watch], Iterator[Finished]], observers: Sequence[Observer]) -> None:
    def watch(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        for observer in observers:
            observer.watch(episodes, env_ids, actions)

    def add_kept() -> None:
        states = np.concatenate(kept).view(batch.states.dtype)
        for observer in observers:
            observer.add(states)

    kept, count = [], 0
    for batch in play(watch):
        for observer in observers:
            observer.end(batch)
        kept.append(batch.states.view(np.uint8))  # records are slow to join
        if (count := count + len(batch.states)) >= _BUFFER:
            add_kept()
            kept, count = [], 0
    if kept:
        add_kept()
