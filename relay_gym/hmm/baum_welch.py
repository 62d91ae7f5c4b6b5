"""The Baum–Welch algorithm (Rabiner, 1989), for samples that have several discrete columns.

Given the hidden state, the columns of a sample are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.core import compiled_in_place

# The E step drops a state whose probability is lower. Few states remain, so it is quick.
NEGLIGIBLE = 1e-5


class DiscreteHmm(NamedTuple):
    """A hidden Markov model whose samples are rows of symbols, counted from 0.

    Attributes:
        start: The distribution of a sequence's first state.
        transition: The probabilities per sample, from row to column.
        emission: P(symbol | state), as [column, symbol, state].
    """

    start: np.ndarray
    transition: np.ndarray
    emission: np.ndarray


class Counts(NamedTuple):
    """How often each transition and each emission took place, in the shapes of `DiscreteHmm`."""

    transition: np.ndarray
    emission: np.ndarray


def expected_counts(
    model: DiscreteHmm, sequences: Sequence[np.ndarray], weights: np.ndarray
) -> tuple[Counts, float]:
    """The E step: the counts that the model expects given the data, and the log-likelihood.

    Each sequence counts as many times as its weight says.
    """
    counts = Counts(np.zeros_like(model.transition), np.zeros_like(model.emission))
    kept, total = np.zeros(len(model.start), np.int64), 0.0
    for symbols, weight in zip(sequences, weights, strict=True):
        predicted, beliefs = np.zeros((2, len(symbols), len(model.start)))
        total += weight * _forward(model, symbols, NEGLIGIBLE, predicted, beliefs)
        beliefs[-1] *= weight  # the backward pass carries it to all earlier samples
        _backward(model, symbols, predicted, beliefs, kept, counts)
    return counts, float(total)


def log_likelihood(
    model: DiscreteHmm, sequences: Sequence[np.ndarray], weights: np.ndarray
) -> float:
    return sum(
        weight * _forward(model, symbols, 0.0, *np.zeros((2, len(symbols), len(model.start))))
        for symbols, weight in zip(sequences, weights, strict=True)
    )


def most_likely(counts: Counts, start: np.ndarray) -> DiscreteHmm:
    """The M step."""
    transition, emission = (each / each.sum(axis=1, keepdims=True) for each in counts)
    return DiscreteHmm(start, transition, emission)


@compiled_in_place
def _forward(
    model: DiscreteHmm,
    symbols: np.ndarray,
    negligible: float,
    predicted: np.ndarray,
    filtered: np.ndarray,
) -> float:
    """Writes the state's distribution before and after each sample. Returns the log-likelihood."""
    samples, states = filtered.shape
    total = 0.0
    for state in range(states):
        predicted[0, state] = model.start[state]
    for time in range(samples):
        belief = filtered[time]
        for state in range(states):
            belief[state] = predicted[time, state]
        for column in range(symbols.shape[1]):
            chances = model.emission[column, symbols[time, column]]
            for state in range(states):
                belief[state] *= chances[state]
        chance = belief.sum()
        total += np.log(chance)
        for state in range(states):
            belief[state] = belief[state] / chance if belief[state] > negligible * chance else 0
        if time + 1 < samples:
            ahead = predicted[time + 1]
            for state in range(states):
                weight = belief[state]
                if weight:
                    for following in range(states):
                        ahead[following] += weight * model.transition[state, following]
    return total


@compiled_in_place
def _backward(
    model: DiscreteHmm,
    symbols: np.ndarray,
    predicted: np.ndarray,
    beliefs: np.ndarray,
    kept: np.ndarray,
    counts: Counts,
) -> None:
    """Turns the filtered `beliefs` into those given the whole sequence, and adds to the counts.

    `kept` is room to list the states that the filter has kept at the next sample.
    """
    samples, states = beliefs.shape
    kept_count = 0
    for time in range(samples - 1, -1, -1):
        for state in range(states):
            if time + 1 < samples and beliefs[time, state]:
                total = 0.0
                for place in range(kept_count):
                    following = kept[place]
                    ratio = beliefs[time + 1, following] / predicted[time + 1, following]
                    both = beliefs[time, state] * model.transition[state, following] * ratio
                    counts.transition[state, following] += both
                    total += both
                beliefs[time, state] = total
        kept_count = 0
        for state in range(states):
            if beliefs[time, state]:
                kept[kept_count] = state
                kept_count += 1
                for column in range(symbols.shape[1]):
                    counts.emission[column, symbols[time, column], state] += beliefs[time, state]
