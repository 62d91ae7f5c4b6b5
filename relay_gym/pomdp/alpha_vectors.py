"""A relative value function as the maximum of linear functions, and its Bellman operator.

V(b, mode) = max over the mode's α of α·b
Q(b, mode, action) = (rewards − g·durations)·b + E[V(next belief, next mode)]

Each α is the value of a *plan*: an action, and a further plan for each outcome. A plan that was
made for one mode gets a vector in every mode of that family.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from relay_gym.core import compiled_in_place, formula
from relay_gym.pomdp.model import Pomdp, row_products

# A state with less than this share of an outcome's chance has no say in which vector is best.
NEGLIGIBLE = 1e-4
_NO_SUCCESSORS = np.zeros((0, 0, 0), np.int64)


class _Projections(NamedTuple):
    """Each vector's mean from the time of a measurement on, where the step ends with a signal.

    Attributes:
        places: For each outcome, the place of its transition in the two arrays below.
        exact: As [transition, signal, variant, plan, state].
        quick: The same as [transition, signal, variant, state, plan], to find the best.
        first_plan: Those of family f are those from entry f up to entry f + 1.
    """

    places: np.ndarray
    exact: np.ndarray
    quick: np.ndarray
    first_plan: np.ndarray
    negligible: float


@dataclass(frozen=True, eq=False)
class AlphaVectors:
    """The values of some plans.

    Attributes:
        vectors: As [variant, plan, state].
        families: Of each plan. They are in order, and none is left out.
        is_precise: If not, the best vector is chosen in float32, and without unlikely states.
    """

    pomdp: Pomdp
    gain: float
    vectors: np.ndarray
    families: np.ndarray
    is_precise: bool = False

    def vectors_of(self, mode: int) -> np.ndarray:
        variant, family = divmod(mode, self.pomdp.family_count)
        return self.vectors[variant, self._first_plan[family] : self._first_plan[family + 1]]

    def best_plans(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        best = self._first_plan[modes % self.pomdp.family_count]
        for mode in np.unique(modes):
            rows = np.flatnonzero(modes == mode)
            best[rows] += (beliefs[rows] @ self.vectors_of(mode).T).argmax(axis=1)
        return best

    def values(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        variants = modes // self.pomdp.family_count
        return row_products(beliefs, self.vectors[variants, self.best_plans(beliefs, modes)])

    def q_values(
        self, beliefs: np.ndarray, modes: np.ndarray, actions: np.ndarray | None = None
    ) -> np.ndarray:
        """As [row, action], or with one column for each row's own one of the `actions`."""
        chosen = modes if actions is None else (modes[:, None], actions[:, None])
        controls, next_modes = self.pomdp.controls[chosen], self.pomdp.next_modes[chosen]
        immediate = np.take_along_axis(beliefs @ self._net_rewards.T, controls, axis=1)
        return immediate + self._onward(beliefs, controls, next_modes, _NO_SUCCESSORS)

    def backup(self, beliefs: np.ndarray, modes: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """The vectors of taking each belief's action, and then following the best plans.

        They are indexed [variant, row, state].
        """
        pomdp, chosen = self.pomdp, (modes[:, None], actions[:, None])
        shape = len(modes), np.diff(pomdp.first_outcome).max(), len(pomdp.signals)
        successors = np.zeros(shape, np.int64)  # the best plan after each outcome and signal
        self._onward(beliefs, pomdp.controls[chosen], pomdp.next_modes[chosen], successors)
        vectors = np.zeros((pomdp.variant_count, *beliefs.shape))
        for variant, own_modes in enumerate(pomdp.variants_of(modes).T):
            controls = pomdp.controls[own_modes, actions]
            next_variants = pomdp.next_modes[own_modes, actions] // pomdp.family_count
            onward = vectors[variant]
            _add_successors(pomdp, self._projections, controls, next_variants, successors, onward)
            onward[:] = pomdp.move_back(onward, pomdp.before[controls])
            onward += self._net_rewards[controls]
        return vectors

    def distinct(self) -> Self:
        """Without copies, and in order. Equal vectors have equal products with any weights."""
        products = self.vectors @ np.sqrt(np.arange(1, self.pomdp.state_count + 1))
        fingerprints = np.column_stack([self.families, products.sum(axis=0).round(7)])
        _, kept = np.unique(fingerprints, axis=0, return_index=True)
        return replace(self, vectors=self.vectors[:, kept], families=self.families[kept])

    def _onward(
        self,
        beliefs: np.ndarray,
        controls: np.ndarray,
        next_modes: np.ndarray,
        successors: np.ndarray,
    ) -> np.ndarray:
        pomdp, projections = self.pomdp, self._projections
        measured = np.empty((len(pomdp.transitions), *beliefs.shape))
        for index in self._befores:
            measured[index] = beliefs @ pomdp.transitions[index] if index else beliefs
        onward = np.zeros(controls.shape)
        scores = np.empty(len(self.families), projections.quick.dtype)
        _look_ahead(pomdp, projections, measured, controls, next_modes, scores, onward, successors)
        return onward

    @cached_property
    def _befores(self) -> list[int]:
        return np.unique(self.pomdp.before).tolist()

    @cached_property
    def _net_rewards(self) -> np.ndarray:
        return self.pomdp.rewards - self.gain * self.pomdp.durations

    @cached_property
    def _first_plan(self) -> np.ndarray:
        return np.searchsorted(self.families, np.arange(self.pomdp.family_count + 1))

    @cached_property
    def _projections(self) -> _Projections:
        pomdp = self.pomdp
        afters, places = np.unique(pomdp.after, return_inverse=True)
        onward = pomdp.transitions[afters, None] * pomdp.signals[:, None]
        exact = self.vectors @ onward.swapaxes(2, 3)[:, :, None]
        quick = np.empty(exact.swapaxes(3, 4).shape, float if self.is_precise else np.float32)
        # What all plans share does not change which is best, and would use up float32's digits.
        shared = 0.0 if self.is_precise else exact[..., :1, :]
        np.subtract(exact, shared, out=quick.swapaxes(3, 4))
        negligible = 0.0 if self.is_precise else NEGLIGIBLE
        return _Projections(places, exact, quick, self._first_plan, negligible)


@compiled_in_place
def _look_ahead(
    pomdp: Pomdp,
    projections: _Projections,
    measured: np.ndarray,
    controls: np.ndarray,
    next_modes: np.ndarray,
    scores: np.ndarray,
    onward: np.ndarray,
    successors: np.ndarray,
) -> None:
    """Adds E[V(next)] to `onward`, and notes the best plans in `successors`, if that has rows."""
    for row in range(len(controls)):
        for column in range(controls.shape[1]):
            control = controls[row, column]
            belief = measured[pomdp.before[control], row]
            variant, family = divmod(next_modes[row, column], len(projections.first_plan) - 1)
            first, end = projections.first_plan[family], projections.first_plan[family + 1]
            for outcome in range(pomdp.first_outcome[control], pomdp.first_outcome[control + 1]):
                entries = slice(pomdp.first_entry[outcome], pomdp.first_entry[outcome + 1])
                states, likelihoods = pomdp.states[entries], pomdp.likelihoods[entries]
                place = projections.places[outcome]
                for signal in range(projections.exact.shape[1]):
                    quick = projections.quick[place, signal, variant]
                    best = _best_plan(
                        quick,
                        first,
                        belief,
                        states,
                        likelihoods,
                        projections.negligible,
                        scores[first:end],
                    )
                    vector = projections.exact[place, signal, variant, best]
                    value = 0.0
                    for entry in range(len(states)):
                        value += belief[states[entry]] * likelihoods[entry] * vector[states[entry]]
                    onward[row, column] += value
                    if len(successors):
                        successors[row, outcome - pomdp.first_outcome[control], signal] = best


@compiled_in_place
def _add_successors(
    pomdp: Pomdp,
    projections: _Projections,
    controls: np.ndarray,
    next_variants: np.ndarray,
    successors: np.ndarray,
    onward: np.ndarray,
) -> None:
    """Adds their mean value to `onward`, by the state at the time of the measurement."""
    for row, control in enumerate(controls):
        first = pomdp.first_outcome[control]
        for outcome in range(first, pomdp.first_outcome[control + 1]):
            for signal in range(successors.shape[2]):
                place, plan = projections.places[outcome], successors[row, outcome - first, signal]
                vector = projections.exact[place, signal, next_variants[row], plan]
                for entry in range(pomdp.first_entry[outcome], pomdp.first_entry[outcome + 1]):
                    state = pomdp.states[entry]
                    onward[row, state] += pomdp.likelihoods[entry] * vector[state]


@formula
def _best_plan(
    quick: np.ndarray,
    first: int,
    belief: np.ndarray,
    states: np.ndarray,
    likelihoods: np.ndarray,
    negligible: float,
    scores: np.ndarray,
) -> int:
    chance = 0.0
    for entry in range(len(states)):
        chance += belief[states[entry]] * likelihoods[entry]
    for place in range(len(scores)):
        scores[place] = 0
    for entry in range(len(states)):
        weight = belief[states[entry]] * likelihoods[entry]
        if weight > negligible * chance:
            share, values = scores.dtype.type(weight / chance), quick[states[entry], first:]
            for place in range(len(scores)):
                scores[place] += share * values[place]
    best, most = 0, scores[0]
    for place in range(len(scores)):
        if scores[place] > most:
            best, most = place, scores[place]
    return first + best
