"""A batch of episodes under way: what the engines of all protocols share."""

from __future__ import annotations

import copy
import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from relay_gym.core.compiling import compiled
from relay_gym.core.scenario import BaseScenario, State

MAX_PROBES = 1_000_000
DEFAULT_MAX_PROBES = 10_000
NO_ROWS = np.zeros(0, np.intp)
NO_KEYS = np.zeros(0, np.uint64)


class Limits(NamedTuple):
    """Where an episode is truncated."""

    probes: int = DEFAULT_MAX_PROBES
    steps: int = 2**62


DEFAULT_LIMITS = Limits()


@dataclass(slots=True)
class EpisodeState:
    """One episode's counters. A batch keeps an array of records with the same fields."""

    key: np.uint64 = np.uint64(0)
    steps_left: int = 0
    probes: int = 0
    bits: float = 0.0  # as a score counts them, which is net of any prices
    duration: float = 0.0  # the seconds that steps have paid for so far
    rate: float = 0.0  # the latest that was seen
    terminated: bool = False
    truncated: bool = False


def record_type(state: type[EpisodeState]) -> np.dtype:
    fields = [(field.name, type(field.default)) for field in dataclasses.fields(state)]
    return np.dtype(sorted(fields, key=lambda field: field[1] is bool), align=True)


class Step:
    """What one action brought in each episode of a batch. An engine fills it in."""

    __slots__ = ("bits", "seconds", "terminated", "truncated")

    def __init__(self, count: int) -> None:
        self.bits, self.seconds = np.zeros(count), np.zeros(count)
        self.terminated, self.truncated = np.zeros(count, bool), np.zeros(count, bool)


class Finished(NamedTuple):
    """Final states of the episodes that ended, and the indices of their envs."""

    states: np.ndarray
    env_ids: np.ndarray


class EpisodeLog(NamedTuple):
    """An episode's key and actions, which are enough to replay it."""

    key: int
    actions: list[int]


class Episodes(ABC):
    """Episodes side by side. A step is `act`, and then `advance`.

    `states` has a record per episode, and `arrays` the rest, with a row per episode: the
    channel's hidden state, and what is known of each relay.
    An episode that has ended ignores its action until it is restarted.
    """

    record: ClassVar[np.dtype]
    arrays: State

    def __init__(self, scenario: BaseScenario, count: int, limits: Limits) -> None:
        self.scenario, self.limits = scenario, limits
        self.states = np.zeros(count, self.record)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, feature: str) -> np.ndarray:
        return (
            self.states[feature] if feature in (self.record.fields or ()) else self.arrays[feature]
        )

    @abstractmethod
    def act(self, actions: np.ndarray) -> Step:
        """Take an action in each episode. The states then hold the totals of those that ended."""

    @abstractmethod
    def advance(self, reset_rows: np.ndarray = NO_ROWS, keys: np.ndarray = NO_KEYS) -> None:
        """Start new episodes in the rows `reset_rows`, and bring all to their next decision."""

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """Which actions are of any use, of shape (episodes, actions)."""

    def limit_steps(self, steps: int | np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        """Truncate these episodes after so many more steps, if they have not ended before."""
        steps_left = self.states["steps_left"]
        steps_left[rows] = np.minimum(steps_left[rows], steps)

    def scored(self, rows: np.ndarray) -> np.ndarray:
        """Final states of the episodes in `rows`, as a score counts them."""
        return self.states.take(rows)

    def observe(self, features: tuple[str, ...]) -> np.ndarray:
        if features == ("rate",):
            return self.states["rate"][:, None].astype(np.float32)
        columns = [self[name].reshape(len(self.states), -1) for name in features]
        observation = np.empty((len(self.states), sum(c.shape[1] for c in columns)), np.float32)
        start = 0
        for column in columns:
            if column.shape[1] == 1:
                observation[:, start] = column[:, 0]
            else:
                _fill(observation, start, column)
            start += column.shape[1]
        return observation

    def take(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        part.states = self.states.take(rows)
        part.arrays = {name: array[rows] for name, array in self.arrays.items()}
        return part

    def put(self, rows: np.ndarray, part: Episodes) -> None:
        self.states[rows] = part.states
        self._set_arrays(rows, part.arrays)

    def _set_arrays(self, rows: np.ndarray, arrays: State) -> None:
        for name, array in arrays.items():
            self.arrays[name][rows] = array


class SingleEpisode(ABC):
    """One episode at a time, for the single env."""

    key: np.uint64
    terminated: bool
    truncated: bool

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def step(self, action: int) -> tuple[np.ndarray, float, float]:
        """The next observation, and this step's net bits and seconds."""

    @abstractmethod
    def observe(self) -> np.ndarray: ...

    @abstractmethod
    def action_masks(self) -> np.ndarray: ...

    @abstractmethod
    def totals(self) -> dict[str, Any]:
        """The last info of an episode that has ended."""


@compiled
def _fill(observation: np.ndarray, start: int, columns: np.ndarray) -> None:
    """NumPy is slow to copy many short rows."""
    for row in range(len(columns)):
        target = observation[row, start:]
        for place in range(columns.shape[1]):
            target[place] = columns[row, place]
