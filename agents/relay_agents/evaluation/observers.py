"""Whatever follows the episodes of a score as they are played."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from relay_agents.evaluation.runner import Watch
from relay_gym.core import Episodes, Finished, final_states

_BUFFER = 65_536  # finished episodes are added this many at a time


class Observer:
    """Follows the episodes as they are played."""

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        """Called before each step."""

    def end(self, finished: Finished) -> None:
        """Called before the envs of these episodes start new ones."""

    def add(self, states: np.ndarray) -> None:
        """Called with the final states of many episodes, in the order in which they ended."""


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
