"""Whole episodes inside one compiled loop, for policies that are formulas."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_gym.core import WORK_BETWEEN_PAUSES, Played, compiled_in_place, pause
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.observation import observation_size, readings_of, write_observation
from relay_gym.handover.step import Engine, take_step


class Loops(NamedTuple):
    act_in_all: Callable[..., None]
    play: Callable[..., int]


class CompiledPolicy(NamedTuple):
    """`choose(observation, arguments, row)` returns an action, and sees nothing else of an episode.

    Either the `loops` were made for that formula, or they are `SHARED_LOOPS`, and call it through
    a `pointer`. That is up to a fifth slower, but spares compiling them for each policy.
    """

    loops: Loops
    arguments: tuple
    pointer: Callable[..., int] | None = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations), np.int64)
        observations = np.ascontiguousarray(observations, np.float32)
        self.loops.act_in_all(self.arguments, self.pointer, observations, actions)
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
        loops, *policy = self._policy
        seen = self._readings, np.zeros(observation_size(self._readings), np.float32)
        warm_up = self._warm_up_slots, self._warmed_up
        most_at_once = WORK_BETWEEN_PAUSES // self._episodes.scenario.relay_count
        while first < end and steps > 0:
            pause()
            at_once = math.ceil(min(steps, most_at_once))
            first = loops.play(*policy, self._episodes.engine, *seen, *warm_up, first, end, at_once)
            steps -= at_once

    def played(self, count: int) -> Played:
        """Of the first episodes, without the first `warm_up` seconds of each."""
        bits, seconds = np.subtract(Played.of(self._episodes.states), self._warmed_up)
        return Played(bits[:count], seconds[:count])


def loops_of(choose: Any) -> Loops:
    """For a formula, or with None for pointers. Numba compiles only the branch that applies."""
    is_inlined = choose is not None

    def act_in_all(
        arguments: tuple, pointer: Any, observations: np.ndarray, actions: np.ndarray
    ) -> None:
        for row in range(len(actions)):
            if is_inlined:
                actions[row] = choose(observations[row], arguments, row)
            else:
                actions[row] = pointer(observations[row], arguments, row)

    def play(
        arguments: tuple,
        pointer: Any,
        engine: Engine,
        readings: np.ndarray,
        observation: np.ndarray,
        warm_up_slots: int,
        warmed_up: Played,
        first: int,
        end: int,
        steps: int,
    ) -> int:
        """Plays on for at most so many `steps`, and returns the first row that has not ended."""
        for row in range(first, end):
            state = engine.states[row]
            while not state.truncated:
                if not steps:
                    return row
                steps -= 1
                is_warming_up = state.slots < warm_up_slots
                write_observation(engine, row, readings, observation)
                if is_inlined:
                    action = choose(observation, arguments, row)
                else:
                    action = pointer(observation, arguments, row)
                take_step(engine, row, action)
                if is_warming_up:
                    warmed_up.bits[row] = state.bits
                    warmed_up.seconds[row] = state.duration
        return end

    made_for = [choose] if is_inlined else []
    return Loops(compiled_in_place(act_in_all, *made_for), compiled_in_place(play, *made_for))


SHARED_LOOPS = loops_of(None)
