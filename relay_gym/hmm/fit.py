"""From samples to a hidden Markov chain: k-means for a first guess, and then Baum–Welch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.core import report
from relay_gym.hmm import baum_welch
from relay_gym.hmm.alphabet import Alphabet, fit_alphabet
from relay_gym.hmm.baum_welch import DiscreteHmm
from relay_gym.hmm.estimates import estimate, first_counts, supported_states
from relay_gym.hmm.samples import Data, Samples, samples_of

# Of the recent rates and the forecast beside the present rates, in each first guess.
CONTEXT_WEIGHTS = (0.5, 0.1, 0.02)
FIRST_ROUNDS, MOST_ROUNDS = 12, 100
CONVERGED = 1e-5  # a round's gain in log-likelihood per sample


class FittedChain(NamedTuple):
    """A chain whose states emit each link's level, and the signal, independently and at random.

    Attributes:
        samples: Those of the `data` that Baum–Welch saw. Each is one step of the `model`.
        rounds: How many of Baum–Welch were made.
        converged: Whether the last of them changed little.
    """

    data: Data
    samples: Samples
    alphabet: Alphabet
    model: DiscreteHmm
    rounds: int
    converged: bool


class _Attempt(NamedTuple):
    model: DiscreteHmm
    log_likelihood: float = -np.inf
    rounds: int = 0
    converged: bool = False


def fit_chain(
    data: Data,
    choose_states: Callable[[int], int],
    levels: int,
    generator: np.random.Generator,
    thorough: bool = False,
) -> FittedChain:
    """`choose_states` is told how many the data supports. Too few different values give fewer.

    Baum–Welch finds a local optimum. So a `thorough` fit tries several first guesses, and goes on
    from the most likely one until it converges.
    """
    samples = samples_of(data)
    # The levels must enclose each link's mean clear rate, or no chain could have it.
    means, clear_shares = data.mean_of(lambda rates: np.sum([rates, rates > 0], axis=1))
    alphabet = fit_alphabet(samples, levels, means[means > 0] / clear_shares[means > 0], generator)
    states = choose_states(supported_states(samples, alphabet))
    attempts = []
    for weight in CONTEXT_WEIGHTS if thorough else CONTEXT_WEIGHTS[:1]:
        counts = first_counts(samples, alphabet, states, weight, generator)
        first = _Attempt(estimate(counts, alphabet))
        attempts.append(_improved(first, samples, alphabet, FIRST_ROUNDS))
    best = max(attempts, key=lambda attempt: attempt.log_likelihood)
    if thorough:
        best = _improved(best, samples, alphabet, MOST_ROUNDS)
    return FittedChain(data, samples, alphabet, best.model, best.rounds, best.converged)


def _improved(
    attempt: _Attempt, samples: Samples, alphabet: Alphabet, most_rounds: int
) -> _Attempt:
    runs = alphabet.runs_of(samples)
    least_gain = CONVERGED * len(samples.rates)
    while attempt.rounds < most_rounds and not attempt.converged:
        report(f"round {attempt.rounds + 1} of Baum–Welch")
        counts, log_likelihood = baum_welch.expected_counts(attempt.model, runs)
        attempt = _Attempt(
            model=estimate(counts, alphabet),
            log_likelihood=log_likelihood,
            rounds=attempt.rounds + 1,
            converged=log_likelihood - attempt.log_likelihood < least_gain,
        )
    return attempt
