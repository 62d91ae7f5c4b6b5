"""The POMDP, and the update of a belief.

A *mode* is the part of the state that the agent knows, such as the selected link. An action in a
mode applies a *control*, and leads to a known mode. A control has three stages:

    the hidden state moves  ->  an outcome is measured  ->  it moves again, and shows a signal

So the matrix that takes a belief to the next one, unnormalised, is

    before · diag(likelihood of the outcome) · after · diag(likelihood of the signal).

The factors are kept apart, since all those products would not fit in memory.

Modes come in *families*, whose *variants* can follow the same plan: an action has the same outcomes
in all of them, and leads them to one family. With F families, mode m is the variant m // F of the
family m % F.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import compiled_in_place
from relay_gym.pomdp.evaluation import VANISHING_DISCOUNT


class Pomdp(NamedTuple):
    """An episode starts in mode 0, with a signal from a state that is drawn from `start`.

    Attributes:
        start: A distribution over the states.
        controls, next_modes: As [mode, action].
        rewards, durations: Their means, as [control, state in which it starts].
        transitions: Stochastic matrices, of which the first is the identity.
        before: For each control, which of the `transitions` comes before its measurement.
        after: For each outcome, which of them comes after.
        first_outcome: The outcomes of control u are those from entry u up to entry u + 1.
        first_entry, states, likelihoods: A sparse table of P(outcome | state), by outcome.
        signals: P(signal | state), as [signal, state].
        deviations: Takes a reward per unit of time, by state, to the relative values that it gives.
            It only speeds the solvers up and sets their `discount`.
        variant_count: The modes in each family.
    """

    start: np.ndarray
    controls: np.ndarray
    next_modes: np.ndarray
    rewards: np.ndarray
    durations: np.ndarray
    transitions: np.ndarray
    before: np.ndarray
    after: np.ndarray
    first_outcome: np.ndarray
    first_entry: np.ndarray
    states: np.ndarray
    likelihoods: np.ndarray
    signals: np.ndarray
    deviations: np.ndarray
    variant_count: int = 1

    @property
    def state_count(self) -> int:
        return len(self.start)

    @property
    def mode_count(self) -> int:
        return len(self.controls)

    @property
    def family_count(self) -> int:
        return self.mode_count // self.variant_count

    @property
    def action_count(self) -> int:
        return self.controls.shape[1]

    @property
    def longest_duration(self) -> float:
        return float(self.durations.max())

    @property
    def time_scale(self) -> float:
        """About how long the hidden state takes to mix, and at least a step."""
        return max(float(np.abs(self.deviations).max()), self.longest_duration)

    @property
    def discount(self) -> float:
        """Per unit of time, for an exact evaluation of a policy."""
        return VANISHING_DISCOUNT / self.time_scale

    def outcome_matrices(self) -> np.ndarray:
        """P(outcome, next state | state), as [outcome, state, next state]. For few states only."""
        table = self.likelihoods, self.states, self.first_entry
        likelihoods = scipy.sparse.csr_array(table, (len(self.after), self.state_count)).toarray()
        before = self.transitions[np.repeat(self.before, np.diff(self.first_outcome))]
        return before * likelihoods[:, None] @ self.transitions[self.after]

    def variants_of(self, modes: np.ndarray) -> np.ndarray:
        """The modes of each one's family, as [row, variant]."""
        return modes[:, None] % self.family_count + np.arange(0, self.mode_count, self.family_count)

    def slow_correction(self, sums: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The changes of g and of the values by state, from weighted sums of Bellman residuals.

        Value iteration alone needs as many sweeps as the chain takes steps to mix. This adds at
        once what the residuals would sum to, much as Bertsekas and Castañon (1989) do.
        """
        rates = sums / (weights + 1e-30) / self.longest_duration
        return float(self.start @ rates), self.deviations @ rates

    def move(self, beliefs: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        """Each belief times its own one of the `transitions`."""
        return _each_times(beliefs, self.transitions, transitions)

    def move_back(self, values: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        """For each row of values by state, their mean after its transition."""
        return _each_times(values, self.transitions.transpose(0, 2, 1), transitions)

    def outcome_chances(self, measured: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """As [row, outcome of its control], from the beliefs at the time of the measurement."""
        chances = np.zeros((len(measured), np.diff(self.first_outcome).max()))
        _sum_likelihoods(self, measured, controls, chances)
        return chances

    def after_outcome(self, measured: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """The unnormalised beliefs at the control's end, before the signal is seen."""
        weighted = np.zeros_like(measured)
        _weigh(self, measured, outcomes, weighted)
        return self.move(weighted, self.after[outcomes])

    def after_signal(self, beliefs: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """Normalised. A belief in which its signal is impossible becomes 0."""
        weighted = beliefs * self.signals[signals]
        return weighted / weighted.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)

    def first_beliefs(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return self._with_drawn_signals(np.tile(self.start, (count, 1)), generator)

    def draw_step(
        self, beliefs: np.ndarray, controls: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """The next beliefs, with outcomes and signals drawn as these beliefs expect them."""
        measured = self.move(beliefs, self.before[controls])
        drawn = draw_columns(self.outcome_chances(measured, controls), generator)
        ended = self.after_outcome(measured, self.first_outcome[controls] + drawn)
        return self._with_drawn_signals(ended, generator)

    def _with_drawn_signals(
        self, beliefs: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        return self.after_signal(beliefs, draw_columns(beliefs @ self.signals.T, generator))


def draw_columns(weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    sums = weights.cumsum(axis=1)
    return (sums > generator.random((len(sums), 1)) * sums[:, -1:]).argmax(axis=1)


def row_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def _each_times(rows: np.ndarray, matrices: np.ndarray, which: np.ndarray) -> np.ndarray:
    products = rows.copy()
    for index in range(1, len(matrices)):
        if len(chosen := np.flatnonzero(which == index)):
            products[chosen] = rows[chosen] @ matrices[index]
    return products


@compiled_in_place
def _sum_likelihoods(
    pomdp: Pomdp, measured: np.ndarray, controls: np.ndarray, chances: np.ndarray
) -> None:
    for row in range(len(controls)):
        first = pomdp.first_outcome[controls[row]]
        for outcome in range(first, pomdp.first_outcome[controls[row] + 1]):
            chance = 0.0
            for entry in range(pomdp.first_entry[outcome], pomdp.first_entry[outcome + 1]):
                chance += measured[row, pomdp.states[entry]] * pomdp.likelihoods[entry]
            chances[row, outcome - first] = chance


@compiled_in_place
def _weigh(pomdp: Pomdp, measured: np.ndarray, outcomes: np.ndarray, weighted: np.ndarray) -> None:
    for row, outcome in enumerate(outcomes):
        for entry in range(pomdp.first_entry[outcome], pomdp.first_entry[outcome + 1]):
            state = pomdp.states[entry]
            weighted[row, state] = measured[row, state] * pomdp.likelihoods[entry]
