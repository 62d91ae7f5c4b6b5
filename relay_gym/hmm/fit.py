"""From samples to a hidden Markov chain: k-means for a first guess, and then Baum–Welch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.core import report
from relay_gym.hmm import baum_welch
from relay_gym.hmm.alphabet import Alphabet, fit_alphabet, k_means, nearest
from relay_gym.hmm.baum_welch import Counts, DiscreteHmm
from relay_gym.hmm.samples import Data, Samples, samples_of

# Of the recent rates and the forecast beside the present rates, in each first guess.
CONTEXT_WEIGHTS = (0.5, 0.1, 0.02)
FIRST_ROUNDS, MOST_ROUNDS = 12, 100
# Pseudo-counts keep all symbols and moves possible: a share of each state's samples, and so many
# moves for each state.
STRAY_SHARE, STRAY_MOVES = 1e-3, 0.3
CONVERGED = 1e-5  # a round's gain in log-likelihood per sample
CHANGES_PER_STATE = 15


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

    @property
    def level_chances(self) -> np.ndarray:
        """As [state, link, level]."""
        return self.model.emission[:-1, : len(self.alphabet.levels)].transpose(2, 0, 1)

    @property
    def signal_chances(self) -> np.ndarray:
        """As [state, signal]."""
        return self.model.emission[-1, : self.alphabet.signal_count].T


class _Attempt(NamedTuple):
    model: DiscreteHmm
    log_likelihood: float = -np.inf
    rounds: int = 0
    converged: bool = False


def _supported_states(samples: Samples, alphabet: Alphabet) -> int:
    """How many states the data can support, by how often its symbols change from frame to frame."""
    stride = max(round(samples.frame / samples.interval), 1)
    runs = samples.runs_of(alphabet.symbols_of(samples))
    changes = sum(np.diff(run[::stride], axis=0).any(axis=1).sum() for run in runs)
    return max(int(changes) // CHANGES_PER_STATE, 1)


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
    alphabet = fit_alphabet(data, samples, levels, generator)
    states = choose_states(_supported_states(samples, alphabet))
    attempts = []
    for weight in CONTEXT_WEIGHTS if thorough else CONTEXT_WEIGHTS[:1]:
        path = _first_guess(samples, alphabet, states, weight, generator)
        first = _Attempt(_estimate(_counts_of(path, samples, alphabet), alphabet))
        attempts.append(_improved(first, samples, alphabet, FIRST_ROUNDS))
    best = max(attempts, key=lambda attempt: attempt.log_likelihood)
    if thorough:
        best = _improved(best, samples, alphabet, MOST_ROUNDS)
    return FittedChain(data, samples, alphabet, best.model, best.rounds, best.converged)


def _improved(
    attempt: _Attempt, samples: Samples, alphabet: Alphabet, most_rounds: int
) -> _Attempt:
    sequences = samples.runs_of(alphabet.symbols_of(samples))
    least_gain = CONVERGED * len(samples.rates)
    while attempt.rounds < most_rounds and not attempt.converged:
        report(f"round {attempt.rounds + 1} of Baum–Welch")
        counts, log_likelihood = baum_welch.expected_counts(
            attempt.model, sequences, samples.run_weights
        )
        attempt = _Attempt(
            model=_estimate(counts, alphabet),
            log_likelihood=log_likelihood,
            rounds=attempt.rounds + 1,
            converged=log_likelihood - attempt.log_likelihood < least_gain,
        )
    return attempt


def _first_guess(
    samples: Samples,
    alphabet: Alphabet,
    states: int,
    context_weight: float,
    generator: np.random.Generator,
) -> np.ndarray:
    """Each sample's state. The recent rates tell apart, for one, two directions of a movement."""
    context = np.hstack([samples.recent_rates(), alphabet.forecasts[alphabet.cells_of(samples)]])
    points = np.hstack([samples.rates, context_weight * context])
    clusters = nearest(points, k_means(points, samples.weights, states, generator))
    return np.unique(clusters, return_inverse=True)[1]


def _counts_of(path: np.ndarray, samples: Samples, alphabet: Alphabet) -> Counts:
    """For a known `path`, with each sample's state."""
    symbols, weights = alphabet.symbols_of(samples), samples.weights
    states, columns = path.max() + 1, symbols.shape[1]
    kinds = max(len(alphabet.levels), alphabet.signal_count)
    counts = Counts(np.zeros((states, states)), np.zeros((columns, kinds, states)))
    followed = np.delete(np.arange(len(path)), samples.edges[1:] - 1)
    np.add.at(counts.transition, (path[followed], path[followed + 1]), weights[followed])
    np.add.at(counts.emission, (np.arange(columns), symbols, path[:, None]), weights[:, None])
    return counts


def _estimate(counts: Counts, alphabet: Alphabet) -> DiscreteHmm:
    """The M step, with pseudo-counts."""
    visits = counts.emission[0].sum(axis=0) + 1e-9  # a state may have lost all its samples
    shares = visits / visits.sum()
    moves = counts.transition + STRAY_MOVES * len(shares) * np.outer(shares, shares)
    # Moves from the runs' ends to their starts let each state be left as often as it is entered.
    # So the stationary distribution is the data's, even if all runs end in the same state.
    surplus = counts.transition.sum(axis=0) - counts.transition.sum(axis=1)
    ends, starts = surplus.clip(0), (-surplus).clip(0)
    moves += np.outer(ends, starts) / (ends.sum() + 1e-300)

    emission = counts.emission.copy()
    levels, signals = len(alphabet.levels), alphabet.signal_count
    emission[:-1, :levels] += STRAY_SHARE * visits / levels
    emission[-1, :signals] += STRAY_SHARE * visits / signals
    return baum_welch.most_likely(Counts(moves, emission), start=shares)
