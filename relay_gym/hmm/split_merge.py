"""Splits and merges states, to lead Baum–Welch out of a local optimum (Ueda et al., 2000).

A poor optimum has several states that predict the same, and others that lump together what should
be kept apart, such as the two directions in which a place is passed. Both changes here work on the
expected counts alone, and leave it to Baum–Welch to make use of them.
"""

import numpy as np
import scipy

from relay_gym.hmm.baum_welch import Counts, DiscreteHmm
from relay_gym.hmm.chain import off_diagonal

HORIZONS = (0, 0.5, 2, 5)  # at which two states' predictions are compared, in mean stays
LEAK = 0.02  # the share of a move that enters the other half of a split state


def merged(counts: Counts, model: DiscreteHmm, states: int) -> Counts:
    """With at most so many states. Ward's method joins those that predict nearly the same."""
    symbols, stay = _symbol_chances(model), _mean_stay(model)
    powers = [np.linalg.matrix_power(model.transition, round(h * stay)) for h in HORIZONS]
    predictions = np.sqrt(np.hstack([power @ symbols for power in powers]))
    weights = counts.transition.sum(axis=1) + 1e-9
    members = np.eye(len(weights))  # as [group, state]
    distances = scipy.spatial.distance.cdist(predictions, predictions, "sqeuclidean")
    costs = distances / np.add.outer(1 / weights, 1 / weights)
    np.fill_diagonal(costs, np.inf)
    for _ in range(len(weights) - states):
        kept, lost = np.unravel_index(costs.argmin(), costs.shape)
        # The recurrence of Lance and Williams gives the costs of joining the new group.
        joined = (weights + weights[kept]) * costs[kept] + (weights + weights[lost]) * costs[lost]
        joined -= weights * costs[kept, lost]
        weights[kept] += weights[lost]
        costs[kept] = costs[:, kept] = joined / (weights + weights[kept])
        costs[lost] = costs[:, lost] = np.inf
        members[kept] += members[lost]
        members[lost] = 0
    members = members[members.any(axis=1)]
    return Counts(members @ counts.transition @ members.T, counts.emission @ members.T)


def split(counts: Counts, model: DiscreteHmm) -> Counts:
    """With each state in two halves, which are entered from states with different pasts."""
    moves = counts.transition + 1e-9
    entries, identity = off_diagonal(moves) + 1e-9, np.eye(len(moves))
    # A state's past is the mean of the symbols before it, discounted over about one stay.
    backwards = (moves / moves.sum(axis=0)).T
    smoothing = identity + _mean_stay(model) * (identity - backwards)
    pasts = np.linalg.solve(smoothing, _symbol_chances(model))

    to_first = np.column_stack([_to_first_half(pasts, column) for column in entries.T])
    halves = np.hstack([entries * to_first, entries * (1 - to_first)])
    shares = halves.sum(axis=0) / np.tile(entries.sum(axis=0), 2)
    transition = np.tile(halves, (2, 1)) + np.diag(np.tile(np.diag(moves), 2))
    return Counts(transition * shares[:, None], np.tile(counts.emission, 2) * shares)


def _to_first_half(pasts: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Divides the states from which one is entered along the principal component of their pasts."""
    weights = entries / entries.sum()
    centred = pasts - weights @ pasts
    direction = np.linalg.svd(centred * np.sqrt(weights)[:, None], full_matrices=False).Vh[0]
    return np.where(centred @ direction > 0, 1 - LEAK, LEAK)


def _symbol_chances(model: DiscreteHmm) -> np.ndarray:
    """As [state, column and symbol]."""
    return model.emission.reshape(-1, len(model.start)).T


def _mean_stay(model: DiscreteHmm) -> float:
    """The steps between two changes of state."""
    return 1 / max(model.start @ (1 - np.diag(model.transition)), 1e-9)
