"""Learns a chain from the measurements of one link at a time. A step of the chain is a slot."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.hmm.alphabet import Alphabet, fit_alphabet
from relay_gym.hmm.baum_welch import Counts, DiscreteHmm, Run, expected_counts, log_likelihoods
from relay_gym.hmm.estimates import estimate, first_counts, supported_states
from relay_gym.hmm.measurements import Measurements, filled_in
from relay_gym.hmm.split_merge import merged, split

FEWEST_STATES = 8
# So many different rates are kept as they are. More are quantised, and coarsely, since the states
# must cover the combinations of all links' levels.
MOST_EXACT_LEVELS, COARSE_LEVELS = 16, 5
CONTEXT_WEIGHT = 0.5
PASSES = 4  # of Baum–Welch through the data, after each change of the states or of the data
BATCH_SAMPLES = 25_000
VALIDATION_EVERY = 8  # episodes
SPLITS = 3
KEPT_BEFORE_A_SPLIT = 0.75  # of the states


class LearnedChain(NamedTuple):
    """A chain, as the `counts` of moves and symbols that it expects its data to have had."""

    alphabet: Alphabet
    counts: Counts

    @property
    def model(self) -> DiscreteHmm:
        return estimate(self.counts, self.alphabet)

    @property
    def states(self) -> int:
        return len(self.counts.transition)

    def keywords(self) -> dict[str, np.ndarray]:
        """Those of `RelayHandoverHMM-v0` that describe it."""
        model = self.model
        return {"transition_matrix": model.transition} | self.alphabet.keywords_of(model.emission)


def first_chain(
    survey: Sequence[Measurements],
    link_count: int,
    frame_slots: int,
    levels: int | None,
    most_states: int,
    recorded_slots: float,
    generator: np.random.Generator,
) -> LearnedChain:
    """From two or more episodes in which all links were measured in turn.

    If they replay a recording, it has `recorded_slots`, and otherwise those are infinite.
    """
    samples = filled_in(survey, link_count, frame_slots)
    if levels is None:
        is_discrete = len(np.union1d(samples.rates, 0)) <= MOST_EXACT_LEVELS
        levels = MOST_EXACT_LEVELS if is_discrete else COARSE_LEVELS
    alphabet = fit_alphabet(samples, levels, np.zeros(0), generator)
    runs = [episode.as_run(link_count, alphabet) for episode in survey]
    training = [run for place, run in enumerate(runs) if place % VALIDATION_EVERY]
    # Replays of the same data cannot validate each other, so its length limits the states.
    replays = max(len(samples.rates) * samples.interval / recorded_slots, 1)
    most_states = min(most_states, math.ceil(supported_states(samples, alphabet) / replays))
    candidates = []
    for states in _sizes_up_to(most_states):
        moves, emitted = first_counts(samples, alphabet, states, CONTEXT_WEIGHT, generator)
        stays = np.diag(moves.sum(axis=1)) * (samples.interval - 1)  # the slots between samples
        guess = LearnedChain(alphabet, Counts(moves + stays, emitted))
        candidates.append(_improved(guess, training, generator))
    validation = runs[::VALIDATION_EVERY]
    chain = max(candidates, key=lambda each: log_likelihoods(each.model, validation).sum())
    for _ in range(SPLITS):
        chain = _split_and_merged(chain, runs, generator)
    return _improved(chain, runs, generator)


def refitted(
    chain: LearnedChain,
    episodes: Sequence[Measurements],
    generator: np.random.Generator,
    earlier: Counts | None = None,
) -> LearnedChain:
    """The `earlier` counts stand in for data that is no longer at hand."""
    link_count = len(chain.counts.emission) - 1
    runs = [episode.as_run(link_count, chain.alphabet) for episode in episodes]
    return _improved(chain, runs, generator, earlier)


def _sizes_up_to(most: int) -> list[int]:
    """Each is twice the one before."""
    return [*_sizes_up_to(most // 2), most] if most // 2 >= FEWEST_STATES else [most]


def _split_and_merged(
    chain: LearnedChain, runs: Sequence[Run], generator: np.random.Generator
) -> LearnedChain:
    """With as many states, which are put to better use."""
    alphabet, states = chain.alphabet, chain.states
    fewer = merged(chain.counts, chain.model, round(KEPT_BEFORE_A_SPLIT * states))
    more = LearnedChain(alphabet, split(fewer, estimate(fewer, alphabet)))
    more = _improved(more, runs, generator)
    return LearnedChain(alphabet, merged(more.counts, more.model, states))


def _improved(
    chain: LearnedChain,
    runs: Sequence[Run],
    generator: np.random.Generator,
    earlier: Counts | None = None,
) -> LearnedChain:
    """Baum–Welch on mini-batches, for many M steps in each pass. The last pass is whole."""
    samples = _samples_in(runs)
    batch_count = min(max(samples // BATCH_SAMPLES, 1), len(runs))
    for count in [*[batch_count] * (PASSES - 1), 1]:
        for places in np.array_split(generator.permutation(len(runs)), count):
            batch = [runs[place] for place in places]
            found, _ = expected_counts(chain.model, batch)
            moves, emitted = (each * samples / _samples_in(batch) for each in found)
            if earlier:
                moves, emitted = moves + earlier.transition, emitted + earlier.emission
            chain = LearnedChain(chain.alphabet, Counts(moves, emitted))
    return chain


def _samples_in(runs: Sequence[Run]) -> int:
    return sum(len(run.symbols) for run in runs)
