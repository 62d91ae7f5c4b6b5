"""Baum–Welch against hmmlearn, and against a sum over all paths."""

import itertools

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM

from relay_gym.hmm import baum_welch
from relay_gym.hmm.baum_welch import UNSEEN, DiscreteHmm, Run


def random_model(generator, states, columns, symbols):
    return DiscreteHmm(
        start=generator.dirichlet(np.ones(states)),
        transition=generator.dirichlet(np.ones(states), states),
        emission=generator.dirichlet(np.ones(symbols), (columns, states)).transpose(0, 2, 1).copy(),
    )


def complete(symbols, weight=1):
    return Run(symbols, np.ones(len(symbols) - 1, int), weight)


def as_hmmlearn(model, **keywords):
    other = CategoricalHMM(len(model.start), params="te", init_params="", **keywords)
    other.startprob_, other.transmat_ = model.start, model.transition
    other.emissionprob_ = model.emission[0].T
    return other


def test_twenty_rounds_agree_with_hmmlearn():
    generator = np.random.default_rng(0)
    truth, model = (random_model(generator, 3, 1, 4) for _ in range(2))
    truth = truth._replace(transition=0.8 * np.eye(3) + 0.2 * truth.transition)
    lengths = [700, 1, 300]
    sequences = [as_hmmlearn(truth).sample(n, random_state=n)[0] for n in lengths]
    other = as_hmmlearn(model, n_iter=20, tol=-np.inf).fit(np.vstack(sequences), lengths)
    runs = list(map(complete, sequences))
    first = baum_welch.log_likelihoods(model, runs).sum()
    for _ in range(20):
        counts, _ = baum_welch.expected_counts(model, runs)
        model = baum_welch.most_likely(counts, model.start)
    assert model.transition == pytest.approx(other.transmat_, abs=1e-6)
    assert pytest.approx(other.emissionprob_, abs=1e-6) == model.emission[0].T
    last = baum_welch.log_likelihoods(model, runs).sum()
    assert last == pytest.approx(other.score(np.vstack(sequences), lengths)) and last > first + 10


def test_a_sequence_with_a_weight_of_three_counts_as_three_copies():
    generator = np.random.default_rng(2)
    model, (one, other) = random_model(generator, 3, 2, 3), generator.integers(3, size=(2, 20, 2))
    weighted, total = baum_welch.expected_counts(model, [complete(one, 3), complete(other)])
    copied, same_total = baum_welch.expected_counts(model, [*[complete(one)] * 3, complete(other)])
    assert total == pytest.approx(same_total)
    assert np.vstack(weighted.emission) == pytest.approx(np.vstack(copied.emission))
    assert weighted.transition == pytest.approx(copied.transition)


@pytest.mark.parametrize(
    ("times", "symbols"),
    [
        ([0, 1, 2, 3, 4], [[0, 1], [2, 2], [0, 0], [1, 2], [2, 0]]),
        ([0, 3, 4, 6], [[0, UNSEEN], [UNSEEN, 2], [1, 0], [2, UNSEEN]]),
    ],
    ids=["complete", "with gaps and unseen columns"],
)
def test_several_columns_agree_with_a_sum_over_all_paths(times, symbols):
    model = random_model(np.random.default_rng(1), 3, 2, 3)
    times, symbols = np.array(times), np.array(symbols)
    rows, columns = np.nonzero(symbols != UNSEEN)
    total, moves, emitted = 0, np.zeros((3, 3)), np.zeros((2, 3, 3))
    for path in map(np.array, itertools.product(range(3), repeat=times[-1] + 1)):
        steps = path[:-1], path[1:]
        emissions = columns, symbols[rows, columns], path[times[rows]]
        chance = model.start[path[0]] * model.transition[steps].prod()
        chance *= model.emission[emissions].prod()
        total += chance
        np.add.at(moves, steps, chance)
        np.add.at(emitted, emissions, chance)
    counts, log_likelihood = baum_welch.expected_counts(model, [Run(symbols, np.diff(times))])
    assert log_likelihood == pytest.approx(np.log(total))
    assert counts.transition == pytest.approx(moves / total)
    assert counts.emission == pytest.approx(emitted / total)


def test_the_log_likelihood_keeps_states_that_the_e_step_drops():
    rare = baum_welch.NEGLIGIBLE / 100
    model = DiscreteHmm(np.array([1 - rare, rare]), np.eye(2), np.array([[[1, 0.5], [0, 0.5]]]))
    (found,) = baum_welch.log_likelihoods(model, [complete(np.array([[0], [1]]))])
    assert found == pytest.approx(np.log(rare / 4))
