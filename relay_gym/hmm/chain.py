"""A hidden Markov model of blockage: one chain, whose state governs the rate of every link."""

from typing import NamedTuple

import numpy as np
import scipy


class Hmm(NamedTuple):
    """The chain as the source meets it, slot by slot.

    In each slot, each link draws one of its state's levels, and the side information draws one of
    its own. All those draws are independent. Where the state fixes a value, it has only one level.

    Attributes:
        transition: The probabilities per slot, from row to column.
        stationary: The distribution of an episode's first state.
        levels, level_chances: Rates in bit/s/Hz and their probabilities, as [state, link, level].
        sides: The side information, as [state, level, link]. It has no links if there is none. If
            there are several levels, they differ from each other, and all states have the same.
        side_chances: Their probabilities, as [state, level].
    """

    transition: np.ndarray
    stationary: np.ndarray
    levels: np.ndarray
    level_chances: np.ndarray
    sides: np.ndarray
    side_chances: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        """The mean rates, as [state, link]."""
        return np.sum(self.levels * self.level_chances, axis=2)

    @property
    def clear_chances(self) -> np.ndarray:
        """As [state, link]."""
        return np.sum(self.level_chances, axis=2, where=self.levels > 0)

    @property
    def is_on_off(self) -> bool:
        """Whether each link has one rate when it is clear, so that noise hides nothing."""
        shown = np.where(self.level_chances > 0, self.levels, 0)
        return bool(np.all((shown == 0) | (shown == shown.max(axis=(0, 2), keepdims=True))))

    def powers(self, spans: np.ndarray) -> np.ndarray:
        """The transition matrix over each of these numbers of slots."""
        powers = np.array([np.linalg.matrix_power(self.transition, span) for span in spans])
        return powers / powers.sum(axis=2, keepdims=True)

    def deviations(self) -> np.ndarray:
        """Σ (transitionᵏ − stationary) over all k from 0, which is the deviation matrix."""
        return np.linalg.pinv(self.stationary - generator_of(self.transition)) - self.stationary

    def relaxation_slots(self) -> float:
        """The time in which the slowest part of the chain forgets its state, by a factor of e."""
        decays = np.sort(-np.linalg.eigvals(generator_of(self.transition)).real)
        return 1 / max(decays[1], 1e-300) if len(decays) > 1 else 0.0


def off_diagonal(matrix: np.ndarray) -> np.ndarray:
    return matrix - np.diag(np.diag(matrix))


def generator_of(matrix: np.ndarray) -> np.ndarray:
    """The matrix of rates or probabilities, with a diagonal that makes each row sum to 0."""
    moves = off_diagonal(matrix)
    return moves - np.diag(moves.sum(axis=1))


def transition_in(seconds: float, transition_rates: np.ndarray) -> np.ndarray:
    transition = scipy.linalg.expm(seconds * generator_of(transition_rates)).clip(0)
    return transition / transition.sum(axis=1, keepdims=True)


def closed_classes(matrix: np.ndarray) -> list[np.ndarray]:
    """The sets of states that the chain never leaves. Each has a stationary distribution."""
    moves = off_diagonal(matrix) > 0
    count, labels = scipy.sparse.csgraph.connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    leaky = labels[sources[labels[sources] != labels[targets]]]
    classes = [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), leaky)]
    return sorted(classes, key=min)


def stationary_distribution(matrix: np.ndarray) -> np.ndarray:
    """Of rates or probabilities that reach every state, by Grassmann, Taksar and Heyman (1985).

    Their elimination never subtracts, so it stays accurate where some moves are very rare.
    """
    moves = off_diagonal(matrix)
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last])
    shares = np.ones(len(moves))
    for state in range(1, len(moves)):
        shares[state] = shares[:state] @ moves[:state, state]
        shares[: state + 1] /= shares[: state + 1].sum()
    return shares
