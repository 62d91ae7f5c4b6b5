"""Whole episodes inside one compiled loop, for policies that are formulas."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.core import WORK_BETWEEN_PAUSES, Played, compiled_in_place, pause, pointer_to
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.observation import observation_size, readings_of, write_observation
from relay_gym.handover.step import Engine, take_step

# (observation, arguments, the episode's row) -> action
Choose = Callable[[np.ndarray, tuple, int], int]


def compiled_choice(choose: Choose, made_for: Callable[..., object], arguments: tuple) -> Choose:
    """For `arguments` of these types. `made_for` is as in `pointer_to`."""
    return pointer_to(choose, made_for, np.zeros(0, np.float32), arguments, 0)


class CompiledPolicy(NamedTuple):
    """`choose` comes from `compiled_choice`. Of an episode, it sees only the observation."""

    choose: Choose
    arguments: tuple

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations), np.int64)
        _act_in_all(*self, np.ascontiguousarray(observations, np.float32), actions)
        return actions


class Player:
    """Plays a batch's episodes in turn. Threads may share it, if they play different rows."""

    def __init__(
        self,
        episodes: HandoverBatch,
        features: tuple[str, ...],
        policy: CompiledPolicy,
        warm_up: float = 0.0,
    ) -> None:
        self._episodes = episodes
        self._readings = readings_of(episodes.scenario, features)
        self._policy = policy
        self._warm_up_slots = round(warm_up / episodes.radio.tau)
        self._warmed_up = Played(np.zeros(len(episodes)), np.zeros(len(episodes)))

    def play(self, first: int, end: int, steps: float = math.inf) -> None:
        """Play the rows from `first` up to `end` to their ends, or until `steps` are taken."""
        seen = self._readings, np.zeros(observation_size(self._readings), np.float32)
        warm_up = self._warm_up_slots, self._warmed_up
        most_at_once = WORK_BETWEEN_PAUSES // self._episodes.scenario.relay_count
        while first < end and steps > 0:
            pause()
            at_once = math.ceil(min(steps, most_at_once))
            first = _play(
                *self._policy, self._episodes.engine, *seen, *warm_up, first, end, at_once
            )
            steps -= at_once

    def played(self, count: int) -> Played:
        """Of the first episodes, without the first `warm_up` seconds of each."""
        bits, seconds = np.subtract(Played.of(self._episodes.states), self._warmed_up)
        return Played(bits[:count], seconds[:count])


@compiled_in_place
def _act_in_all(
    choose: Choose, arguments: tuple, observations: np.ndarray, actions: np.ndarray
) -> None:
    for row in range(len(actions)):
        actions[row] = choose(observations[row], arguments, row)


@compiled_in_place
def _play(
    choose: Choose,
    arguments: tuple,
    engine: Engine,
    readings: np.ndarray,
    observation: np.ndarray,
    warm_up_slots: int,
    warmed_up: Played,
    first: int,
    end: int,
    steps: int,
) -> int:
    """Plays these rows on for at most so many `steps`, and returns the first that has not ended."""
    for row in range(first, end):
        state = engine.states[row]
        while not state.truncated:
            if not steps:
                return row
            steps -= 1
            is_warming_up = state.slots < warm_up_slots
            write_observation(engine, row, readings, observation)
            take_step(engine, row, choose(observation, arguments, row))
            if is_warming_up:
                warmed_up.bits[row] = state.bits
                warmed_up.seconds[row] = state.duration
    return end
