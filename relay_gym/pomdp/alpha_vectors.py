"""A relative value function as the maximum of linear functions, and its Bellman operator.

V(b, mode) = max over the mode's α of α·b
Q(b, mode, action) = (rewards − g·durations)·b + E[V(next belief, next mode)]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relay_gym.core import compiled_in_place, formula
from relay_gym.pomdp.model import Pomdp, row_products

# A state with less than this share of an outcome's chance has no say in which vector is best.
NEGLIGIBLE = 1e-4


class _Projections(NamedTuple):
    """Each vector's mean from the time of a measurement on, where the step ends with a signal.

    Attributes:
        places: For each outcome, the place of its transition in the two arrays below.
        exact: As [transition, signal, vector, state].
        quick: The same in float32, as [transition, signal, state, vector], to find the best.
        first_vector: Those of mode m are those from entry m up to entry m + 1.
    """

    places: np.ndarray
    exact: np.ndarray
    quick: np.ndarray
    first_vector: np.ndarray


@dataclass(frozen=True, eq=False)
class AlphaVectors:
    """`vectors` has a row for each α. Their `modes` are in order, and no mode is left out."""

    pomdp: Pomdp
    gain: float
    vectors: np.ndarray
    modes: np.ndarray

    def best_rows(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        best = np.empty(len(beliefs), np.int64)
        for mode in np.unique(modes):
            rows = np.flatnonzero(modes == mode)
            first, end = self._first_vector[mode : mode + 2]
            best[rows] = first + (beliefs[rows] @ self.vectors[first:end].T).argmax(axis=1)
        return best

    def best_vectors(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        return self.vectors[self.best_rows(beliefs, modes)]

    def values(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        return row_products(beliefs, self.best_vectors(beliefs, modes))

    def q_values(
        self, beliefs: np.ndarray, modes: np.ndarray, actions: np.ndarray | None = None
    ) -> np.ndarray:
        """As [row, action], or with one column for each row's own one of the `actions`."""
        chosen = modes if actions is None else (modes[:, None], actions[:, None])
        controls, next_modes = self.pomdp.controls[chosen], self.pomdp.next_modes[chosen]
        immediate = np.take_along_axis(beliefs @ self._net_rewards.T, controls, axis=1)
        return immediate + self._onward(beliefs, controls, next_modes, np.zeros((0, 0)))

    def backup(self, beliefs: np.ndarray, modes: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """For each belief, the vector of taking its action, and then following the best vectors."""
        pomdp = self.pomdp
        controls, next_modes = pomdp.controls[modes, actions], pomdp.next_modes[modes, actions]
        vectors = np.zeros_like(beliefs)
        self._onward(beliefs, controls[:, None], next_modes[:, None], vectors)
        return self._net_rewards[controls] + pomdp.move_back(vectors, pomdp.before[controls])

    def _onward(
        self, beliefs: np.ndarray, controls: np.ndarray, next_modes: np.ndarray, vectors: np.ndarray
    ) -> np.ndarray:
        pomdp = self.pomdp
        measured = np.empty((len(pomdp.transitions), *beliefs.shape))
        for index in self._befores:
            measured[index] = beliefs @ pomdp.transitions[index] if index else beliefs
        onward = np.zeros(controls.shape)
        scores = np.empty(len(self.vectors), np.float32)
        _look_ahead(
            pomdp, self._projections, measured, controls, next_modes, scores, onward, vectors
        )
        return onward

    @cached_property
    def _befores(self) -> list[int]:
        return np.unique(self.pomdp.before).tolist()

    @cached_property
    def _net_rewards(self) -> np.ndarray:
        return self.pomdp.rewards - self.gain * self.pomdp.durations

    @cached_property
    def _first_vector(self) -> np.ndarray:
        return np.searchsorted(self.modes, np.arange(self.pomdp.mode_count + 1))

    @cached_property
    def _projections(self) -> _Projections:
        pomdp = self.pomdp
        afters, places = np.unique(pomdp.after, return_inverse=True)
        exact = np.array(
            [
                [(self.vectors * signal) @ transition.T for signal in pomdp.signals]
                for transition in pomdp.transitions[afters]
            ]
        )
        # What all vectors share does not change which is best, and would use up float32's digits.
        quick = (exact - exact[:, :, :1]).transpose(0, 1, 3, 2).astype(np.float32, order="C")
        return _Projections(places, exact, quick, self._first_vector)


@compiled_in_place
def _look_ahead(
    pomdp: Pomdp,
    projections: _Projections,
    measured: np.ndarray,
    controls: np.ndarray,
    next_modes: np.ndarray,
    scores: np.ndarray,
    onward: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Adds E[V(next)] to `onward`, and by measured state to `vectors`, if that has rows."""
    for row in range(len(controls)):
        for column in range(controls.shape[1]):
            control, mode = controls[row, column], next_modes[row, column]
            belief = measured[pomdp.before[control], row]
            first, end = projections.first_vector[mode], projections.first_vector[mode + 1]
            for outcome in range(pomdp.first_outcome[control], pomdp.first_outcome[control + 1]):
                entries = slice(pomdp.first_entry[outcome], pomdp.first_entry[outcome + 1])
                states, likelihoods = pomdp.states[entries], pomdp.likelihoods[entries]
                place = projections.places[outcome]
                for signal in range(projections.exact.shape[1]):
                    quick = projections.quick[place, signal]
                    best = _best_vector(
                        quick, first, belief, states, likelihoods, scores[first:end]
                    )
                    vector = projections.exact[place, signal, best]
                    value = 0.0
                    for entry in range(len(states)):
                        value += belief[states[entry]] * likelihoods[entry] * vector[states[entry]]
                    onward[row, column] += value
                    if len(vectors):
                        for entry in range(len(states)):
                            state = states[entry]
                            vectors[row, state] += likelihoods[entry] * vector[state]


@formula
def _best_vector(
    quick: np.ndarray,
    first: int,
    belief: np.ndarray,
    states: np.ndarray,
    likelihoods: np.ndarray,
    scores: np.ndarray,
) -> int:
    chance = 0.0
    for entry in range(len(states)):
        chance += belief[states[entry]] * likelihoods[entry]
    for place in range(len(scores)):
        scores[place] = 0
    for entry in range(len(states)):
        weight = belief[states[entry]] * likelihoods[entry]
        if weight > NEGLIGIBLE * chance:
            share, values = np.float32(weight / chance), quick[states[entry], first:]
            for place in range(len(scores)):
                scores[place] += share * values[place]
    best, most = 0, scores[0]
    for place in range(len(scores)):
        if scores[place] > most:
            best, most = place, scores[place]
    return first + best
