"""The small linear program behind each interpolation between beliefs."""

import numpy as np

from relay_gym.core import compiled_in_place, formula

MOST_PIVOTS = 60
_SMALL = 1e-9  # the least entry to pivot on; each row is scaled so that its limit is 1


def best_weights(
    targets: np.ndarray, points: np.ndarray, gains: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """For each target, weights w ≥ 0 on its `candidates` with Σ w·point ≤ target in every state.

    They aim at the highest Σ w·gain. They are feasible whatever the simplex method has reached,
    and however it has rounded, since they are scaled to fit at the end.
    """
    states, count = points.shape[1], candidates.shape[1]
    weights = np.zeros(candidates.shape)
    tableau = np.empty((states + 2, count + 1))
    labels = np.empty(count + states + 1, np.int64)
    _solve_all(targets, points, gains, candidates, tableau, labels, np.empty(states), weights)
    return weights


@compiled_in_place
def _solve_all(
    targets: np.ndarray,
    points: np.ndarray,
    gains: np.ndarray,
    candidates: np.ndarray,
    tableau: np.ndarray,
    labels: np.ndarray,
    mixture: np.ndarray,
    weights: np.ndarray,
) -> None:
    count = candidates.shape[1]
    for row in range(len(targets)):
        rows = _fill(tableau, targets[row], points, gains, candidates[row])
        # The variable of each column, and then of each row. Those below `count` are the weights.
        for place in range(count + rows - 1):
            labels[place] = place
        for _ in range(MOST_PIVOTS):
            entering, leaving = _choose_pivot(tableau[:rows])
            if leaving == 0:
                break
            _pivot(tableau[:rows], entering, leaving)
            basic = count + leaving - 1
            labels[entering], labels[basic] = labels[basic], labels[entering]
        for place in range(1, rows):
            if labels[count + place - 1] < count:
                weights[row, labels[count + place - 1]] = max(tableau[place, count], 0.0)
        _scale_to_fit(weights[row], targets[row], points, candidates[row], mixture)


@formula
def _fill(
    tableau: np.ndarray,
    target: np.ndarray,
    points: np.ndarray,
    gains: np.ndarray,
    candidates: np.ndarray,
) -> int:
    """Returns the number of rows. The last column has their limits.

    Row 0 is the objective. Row 1 says that Σ w ≤ 1, so that only the states in which some
    candidate exceeds the target need a row.
    """
    count = len(candidates)
    tableau[0, count] = 0
    tableau[1, count] = 1
    for column in range(count):
        tableau[0, column] = -gains[candidates[column]]
        tableau[1, column] = 1
    rows = 2
    for state in range(len(target)):
        most = 0.0
        for column in range(count):
            share = points[candidates[column], state]
            if share > 1e9 * target[state]:  # such a point could get next to no weight
                tableau[0, column] = np.inf
                share = 0.0
            tableau[rows, column] = share and share / target[state]
            most = max(most, tableau[rows, column])
        tableau[rows, count] = 1
        rows += most > 1
    return rows


@formula
def _choose_pivot(tableau: np.ndarray) -> tuple[int, int]:
    """The entering column, and the leaving row, which is 0 if nothing can be gained."""
    last = tableau.shape[1] - 1
    entering, steepest = 0, -_SMALL
    for column in range(last):
        if tableau[0, column] < steepest:
            entering, steepest = column, tableau[0, column]
    leaving, shortest = 0, np.inf
    if steepest < -_SMALL:
        for row in range(1, len(tableau)):
            entry = tableau[row, entering]
            if entry > _SMALL and tableau[row, last] < shortest * entry:
                leaving, shortest = row, tableau[row, last] / entry
    return entering, leaving


@formula
def _pivot(tableau: np.ndarray, entering: int, leaving: int) -> None:
    pivot_row = tableau[leaving]
    inverse = 1 / pivot_row[entering]
    pivot_row[entering] = 1
    for column in range(len(pivot_row)):
        pivot_row[column] *= inverse
    for row in range(len(tableau)):
        other = tableau[row]
        factor = other[entering]
        if row != leaving and factor != 0:
            other[entering] = 0
            for column in range(len(other)):
                other[column] -= factor * pivot_row[column]


@formula
def _scale_to_fit(
    weights: np.ndarray,
    target: np.ndarray,
    points: np.ndarray,
    candidates: np.ndarray,
    mixture: np.ndarray,
) -> None:
    for state in range(len(target)):
        mixture[state] = 0
    for column in range(len(candidates)):
        if weights[column] > 0:
            weight, point = weights[column], points[candidates[column]]
            for state in range(len(target)):
                mixture[state] += weight * point[state]
    excess = 1.0
    for state in range(len(target)):
        if mixture[state] > excess * target[state]:
            excess = mixture[state] / target[state]
    for column in range(len(candidates)):
        weights[column] /= excess
