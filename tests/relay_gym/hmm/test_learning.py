"""A chain is learned from measurements that a plain simulation makes, one link at a time."""

import numpy as np
import pytest

from cases import SIGMAS
from chains import TWO_STATES, per_slot
from relay_gym.hmm import Counts, Measurements, first_chain, refitted
from relay_gym.hmm.baum_welch import Run, log_likelihoods, most_likely
from relay_gym.hmm.chain import stationary_distribution
from relay_gym.hmm.split_merge import merged, split


def measure(keywords, gaps, episodes, steps, generator):
    """The links in turn, with one of the `gaps` between two measurements."""
    moves, stationary = per_slot(keywords)
    rates = np.array(keywords["state_rates"], float)
    sums = {gap: np.linalg.matrix_power(moves, gap).cumsum(axis=1) for gap in gaps}
    found = []
    for _ in range(episodes):
        waits = generator.choice(gaps, steps)
        path = [generator.choice(len(moves), p=stationary)]
        for wait, draw in zip(waits[1:], generator.random(steps - 1), strict=True):
            path.append(np.searchsorted(sums[wait][path[-1]], draw))
        slots, links = waits.cumsum() - waits[0], np.arange(steps) % rates.shape[1]
        found.append(Measurements(slots, np.zeros((steps, 0)), slots, links, rates[path, links]))
    return found


def learned(survey, most_states, recorded_slots=np.inf):
    links = survey[0].links.max() + 1
    generator = np.random.default_rng(0)
    return first_chain(survey, links, 10, None, most_states, recorded_slots, generator)


def test_the_moves_per_slot_are_found_from_measurements_that_are_many_slots_apart():
    generator = np.random.default_rng(0)
    chain = learned(measure(TWO_STATES, [1], 8, 500, generator), 2)
    chain = refitted(chain, measure(TWO_STATES, [1, 10, 19], 40, 1000, generator), generator)
    found = chain.keywords()
    rates = found["level_probabilities"] @ found["rate_levels"]
    order = np.argsort(-rates[:, 0])
    assert rates[order] == pytest.approx(np.array(TWO_STATES["state_rates"]), abs=0.005)
    moves, stationary = per_slot(TWO_STATES)
    leaving = moves[[0, 1], [1, 0]]
    error = 1 / np.sqrt(400_000 * stationary[0] * leaving[0])  # of a count of so many moves
    assert found["transition_matrix"][order, order[::-1]] == pytest.approx(
        leaving, rel=SIGMAS * error
    )


def test_the_number_of_states_follows_the_data():
    generator = np.random.default_rng(0)
    rates = np.array([[k // 5, k % 5] for k in range(25)])
    cycle = {"transition_rates": 3 * np.roll(np.eye(25), 1, axis=1), "state_rates": rates}
    survey = measure(cycle, [1], 16, 2000, generator)
    assert learned(survey, 64).states >= 25
    memoryless = [each._replace(rates=generator.permutation(each.rates)) for each in survey]
    assert learned(memoryless, 64).states <= 16
    assert learned(survey, 64, recorded_slots=4000).states <= 10


def test_a_few_rates_are_kept_and_many_are_quantised():
    generator = np.random.default_rng(0)
    survey = measure(TWO_STATES, [1], 4, 500, generator)
    assert learned(survey, 2).alphabet.levels.tolist() == [0, 0.5, 1, 2]
    noisy = [each._replace(rates=each.rates * generator.uniform(0.9, 1.1, 500)) for each in survey]
    levels = learned(noisy, 2).alphabet.levels
    assert len(levels) == 5 and levels[0] == 0


def test_a_split_changes_no_likelihood_and_a_merge_undoes_it():
    generator = np.random.default_rng(0)
    flows = generator.uniform(1, 10, (4, 4))
    counts = Counts(flows + flows.T + 100 * np.eye(4), generator.uniform(1, 50, (2, 3, 4)))

    def model_of(counts):
        model = most_likely(counts, None)
        return model._replace(start=stationary_distribution(model.transition))

    doubled = split(counts, model_of(counts))
    runs = [Run(generator.integers(3, size=(50, 2)), generator.integers(1, 5, 49))]
    assert len(doubled.transition) == 8
    assert log_likelihoods(model_of(doubled), runs) == pytest.approx(
        log_likelihoods(model_of(counts), runs)
    )
    again = merged(doubled, model_of(doubled), 4)
    assert again.transition == pytest.approx(counts.transition)
    assert again.emission == pytest.approx(counts.emission)


def test_a_split_tells_apart_the_directions_in_which_a_place_is_passed():
    """Three places in a row, of which the middle one is entered from both ends."""
    moves = np.array([[90.0, 10, 0], [10, 180, 10], [0, 10, 90]])
    counts = Counts(moves, np.diag(moves.sum(axis=1))[None])
    doubled = split(counts, most_likely(counts, np.array([0.25, 0.5, 0.25]))).transition
    from_left, from_right = (doubled[place::3, 1::3].sum(axis=0) for place in (0, 2))
    assert from_left.argmax() != from_right.argmax() and from_left.max() > 9.5
