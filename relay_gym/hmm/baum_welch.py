"""The Baum–Welch algorithm (Rabiner, 1989), for samples that have several discrete columns.

Given the hidden state, the columns of a sample are independent. A sample may lack some columns, and
the chain may take many steps between two samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.core import compiled_in_place

UNSEEN = -1  # in place of a symbol
# The E step drops a state whose probability is lower. Few states remain, so it is quick.
NEGLIGIBLE = 1e-5


class DiscreteHmm(NamedTuple):
    """A hidden Markov model whose samples are rows of symbols, counted from 0.

    Attributes:
        start: The distribution of a run's first state.
        transition: The probabilities per step, from row to column.
        emission: P(symbol | state), as [column, symbol, state].
    """

    start: np.ndarray
    transition: np.ndarray
    emission: np.ndarray


class Run(NamedTuple):
    """Samples in the order of time.

    Attributes:
        symbols: As [sample, column].
        gaps: The steps of the chain from each sample to the next.
        weight: How many times the run counts.
    """

    symbols: np.ndarray
    gaps: np.ndarray
    weight: float = 1.0


class Counts(NamedTuple):
    """How often each transition and each emission took place, in the shapes of `DiscreteHmm`."""

    transition: np.ndarray
    emission: np.ndarray


class _Passes(NamedTuple):
    """What the two passes over a run read, and the room in which they work.

    Attributes:
        powers: The transition matrix over each kind of gap.
        states, filtered, predicted: For each sample in turn, the states that the filter kept, and
            their probabilities after that sample and before it.
        edges: A sample's entries in those three are from its own edge up to the next.
        scratch: Two rows with an entry for each state.
    """

    start: np.ndarray
    powers: np.ndarray
    emission: np.ndarray
    states: np.ndarray
    filtered: np.ndarray
    predicted: np.ndarray
    edges: np.ndarray
    scratch: np.ndarray


def expected_counts(model: DiscreteHmm, runs: Sequence[Run]) -> tuple[Counts, float]:
    """The E step: the counts that the model expects given the data, and the log-likelihood."""
    gaps, passes = _prepare(model, runs)
    products, emitted = np.zeros_like(passes.powers), np.zeros_like(model.emission)
    total = 0.0
    for run in runs:
        kinds = np.searchsorted(gaps, run.gaps)
        total += run.weight * _forward(passes, run.symbols, kinds, NEGLIGIBLE)
        _backward(passes, run.symbols, kinds, float(run.weight), products, emitted)
    moves = np.zeros_like(model.transition)
    for gap, product in zip(gaps, products, strict=True):
        moves += _moves_within(gap, model.transition, product)
    return Counts(moves, emitted), float(total)


def log_likelihoods(model: DiscreteHmm, runs: Sequence[Run]) -> np.ndarray:
    """Of each run, times its weight."""
    gaps, passes = _prepare(model, runs)
    return np.array(
        [
            run.weight * _forward(passes, run.symbols, np.searchsorted(gaps, run.gaps), 0.0)
            for run in runs
        ]
    )


def most_likely(counts: Counts, start: np.ndarray) -> DiscreteHmm:
    """The M step."""
    transition, emission = (each / each.sum(axis=1, keepdims=True) for each in counts)
    return DiscreteHmm(start, transition, emission)


def _prepare(model: DiscreteHmm, runs: Sequence[Run]) -> tuple[np.ndarray, _Passes]:
    """The different gaps, in rising order, and room for the longest run."""
    gaps = np.unique(np.concatenate([[1], *(run.gaps for run in runs)])).astype(np.int64)
    states, samples = len(model.start), max(len(run.symbols) for run in runs)
    return gaps, _Passes(
        start=model.start,
        powers=np.array([np.linalg.matrix_power(model.transition, gap) for gap in gaps]),
        emission=model.emission,
        states=np.empty(samples * states, np.uint32),
        filtered=np.empty(samples * states),
        predicted=np.empty(samples * states),
        edges=np.zeros(samples + 1, np.int64),
        scratch=np.empty((2, states)),
    )


def _moves_within(gap: int, transition: np.ndarray, product: np.ndarray) -> np.ndarray:
    """The expected moves in all steps of some gaps, from C, their sum of forward ⊗ backward.

    That is P ⊙ Σ (Pᵀ)ʲ·C·(Pᵀ)ᵍ⁻¹⁻ʲ, for j from 0 to g − 1. The sum is a corner of the g-th power of
    one block matrix (Van Loan, 1978).
    """
    blocks = np.block([[transition.T, product], [np.zeros_like(product), transition.T]])
    return transition * np.linalg.matrix_power(blocks, gap)[: len(product), len(product) :]


@compiled_in_place
def _forward(passes: _Passes, symbols: np.ndarray, kinds: np.ndarray, negligible: float) -> float:
    """Filters the state, and returns the log-likelihood. `kinds` index the `powers`."""
    ahead, belief = passes.scratch[0], passes.scratch[1]
    count, total, end = len(belief), 0.0, 0
    for state in range(count):
        ahead[state] = passes.start[state]
    for time in range(len(symbols)):
        for state in range(count):
            belief[state] = ahead[state]
        for column in range(symbols.shape[1]):
            if symbols[time, column] != UNSEEN:
                chances = passes.emission[column, symbols[time, column]]
                for state in range(count):
                    belief[state] *= chances[state]
        chance = belief.sum()
        total += np.log(chance)

        first = end
        for state in range(count):
            passes.states[end] = state
            end += belief[state] > negligible * chance
        passes.edges[time + 1] = end
        for entry in range(first, end):
            passes.filtered[entry] = belief[passes.states[entry]] / chance
            passes.predicted[entry] = ahead[passes.states[entry]]

        if time < len(kinds):
            for state in range(count):
                ahead[state] = 0
            for entry in range(first, end):
                weight = passes.filtered[entry]
                row = passes.powers[kinds[time], passes.states[entry]]
                for state in range(count):
                    ahead[state] += weight * row[state]
    return total


@compiled_in_place
def _backward(
    passes: _Passes,
    symbols: np.ndarray,
    kinds: np.ndarray,
    weight: float,
    products: np.ndarray,
    emitted: np.ndarray,
) -> None:
    """Adds forward ⊗ backward to the `products` of each kind of gap, and counts the symbols."""
    # The states that may hold at the following sample, and for each its probability given the whole
    # run over its predicted one.
    ratios = passes.scratch[0]
    following = passes.states[:0]
    for time in range(len(symbols) - 1, -1, -1):
        entries = slice(passes.edges[time], passes.edges[time + 1])
        states, beliefs = passes.states[entries], passes.filtered[entries]
        for place in range(len(states)):
            backward = weight
            if time < len(kinds):
                row = passes.powers[kinds[time], states[place]]
                sums = products[kinds[time], states[place]]
                forward, backward = beliefs[place], 0.0
                for other in range(len(following)):
                    backward += row[following[other]] * ratios[other]
                    sums[following[other]] += forward * ratios[other]
            beliefs[place] *= backward

        for column in range(symbols.shape[1]):
            if symbols[time, column] != UNSEEN:
                seen = emitted[column, symbols[time, column]]
                for place in range(len(states)):
                    seen[states[place]] += beliefs[place]
        predicted = passes.predicted[entries]
        kept = 0
        for place in range(len(states)):
            states[kept] = states[place]
            ratios[kept] = beliefs[place] / predicted[place]
            kept += beliefs[place] > NEGLIGIBLE * weight
        following = states[:kept]
