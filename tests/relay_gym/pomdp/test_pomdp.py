"""The solver of POMDPs on its own, with no scenario."""

import numpy as np
import pytest
import scipy

from cases import SIGMAS
from relay_gym.pomdp.interpolation import upper_bound
from relay_gym.pomdp.model import Pomdp
from relay_gym.pomdp.point_based import evaluate_policy, point_based_iteration
from relay_gym.pomdp.simplex import best_weights


def tiger(accuracy, listening_time):
    """The problem of Kaelbling, Littman and Cassandra (1998): listen, or open one of two doors."""
    heard = [[accuracy, 1 - accuracy], [1 - accuracy, accuracy]]
    outcomes = scipy.sparse.csr_array([*heard, [1, 1], [1, 1]])
    return Pomdp(
        start=np.full(2, 0.5),
        controls=np.array([[0, 1, 2]]),
        next_modes=np.zeros((1, 3), np.int64),
        rewards=np.array([[-1.0, -1], [-100, 10], [10, -100]]),
        durations=np.array([[listening_time] * 2, [1.0, 1], [1, 1]]),
        transitions=np.array([np.eye(2), np.full((2, 2), 0.5)]),
        before=np.array([0, 0, 0]),
        after=np.array([0, 0, 1, 1]),
        first_outcome=np.array([0, 2, 3, 4]),
        first_entry=outcomes.indptr.astype(np.int64),
        states=outcomes.indices.astype(np.uint32),
        likelihoods=outcomes.data,
        signals=np.ones((1, 2)),
        deviations=np.zeros((2, 2)),
    )


def tigers_gain(accuracy, listening_time):
    """It is best to listen until one side leads by some count, which is a gambler's ruin."""
    leads = np.arange(1, 20)
    right = 1 / (1 + (1 / accuracy - 1) ** leads)
    listens = leads * (2 * right - 1) / (2 * accuracy - 1)
    return np.max((10 * right - 100 * (1 - right) - listens) / (1 + listening_time * listens))


@pytest.mark.full_effort
@pytest.mark.parametrize("problem", [(0.85, 1.0), (0.8, 0.3)], ids=str)
def test_both_bounds_reach_the_optimum_of_the_tiger_problem(problem):
    generator, optimum = np.random.default_rng(0), tigers_gain(*problem)
    found = point_based_iteration(tiger(*problem), 9, generator)
    lower = evaluate_policy(found.values, 50, 1000, generator)
    assert lower.normal_error < 1e-3 * optimum
    assert lower.value == pytest.approx(optimum, abs=SIGMAS * lower.normal_error + 1e-9)
    assert optimum - 1e-9 <= upper_bound(found, lower.value, 1e-4) <= 1.0002 * optimum


def test_the_simplex_method_finds_scipys_optimum_and_never_exceeds_a_target():
    generator = np.random.default_rng(0)
    points, targets = generator.dirichlet([0.7] * 6, 12), generator.dirichlet([1] * 6, 50)
    points[:6, 0] = targets[:10, 0] = 0
    points, targets = (each / each.sum(axis=1, keepdims=True) for each in (points, targets))
    gains = generator.normal(1, 1, 12)
    weights = best_weights(targets, points, gains, np.tile(np.arange(12), (50, 1)))
    assert np.all(weights >= 0) and np.all(weights @ points <= targets * (1 + 1e-12))
    best = [-scipy.optimize.linprog(-gains, points.T, target).fun for target in targets]
    assert weights @ gains == pytest.approx(best, abs=1e-6)
