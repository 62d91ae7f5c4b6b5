"""What our fits put around Baum–Welch: a limit on the states, a first guess, and the M step."""

import numpy as np

from relay_gym.hmm import baum_welch
from relay_gym.hmm.alphabet import Alphabet, k_means, nearest
from relay_gym.hmm.baum_welch import Counts, DiscreteHmm
from relay_gym.hmm.samples import Samples

# Pseudo-counts keep all symbols and moves possible: a share of each state's samples, and so many
# moves for each state.
STRAY_SHARE, STRAY_MOVES = 1e-3, 0.3
CHANGES_PER_STATE = 15


def supported_states(samples: Samples, alphabet: Alphabet) -> int:
    """How many states the data can support, by how often its symbols change from frame to frame."""
    stride = max(round(samples.frame / samples.interval), 1)
    runs = samples.runs_of(alphabet.symbols_of(samples))
    changes = sum(np.diff(run[::stride], axis=0).any(axis=1).sum() for run in runs)
    return max(int(changes) // CHANGES_PER_STATE, 1)


def first_counts(
    samples: Samples,
    alphabet: Alphabet,
    states: int,
    context_weight: float,
    generator: np.random.Generator,
) -> Counts:
    """The states are clusters of the samples' rates, and of a context that has this weight.

    The context is the recent rates, which tell apart the two directions of a movement for example,
    and what the side information predicts.
    """
    forecasts = alphabet.forecasts[nearest(samples.side, alphabet.sides)]
    context = np.hstack([samples.recent_rates(), forecasts])
    points = np.hstack([samples.rates, context_weight * context])
    clusters = nearest(points, k_means(points, samples.weights, states, generator))
    return _counts_of(np.unique(clusters, return_inverse=True)[1], samples, alphabet)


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


def estimate(counts: Counts, alphabet: Alphabet) -> DiscreteHmm:
    """The M step, with pseudo-counts."""
    looks = counts.emission.sum(axis=1, keepdims=True) + 1e-9  # a state may have lost all of them
    shares = looks.sum(axis=(0, 1)) / looks.sum()
    moves = counts.transition + STRAY_MOVES * len(shares) * np.outer(shares, shares)
    # Moves from the runs' ends to their starts let each state be left as often as it is entered.
    # So the stationary distribution is the data's, even if all runs end in the same state.
    surplus = counts.transition.sum(axis=0) - counts.transition.sum(axis=1)
    ends, starts = surplus.clip(0), (-surplus).clip(0)
    moves += np.outer(ends, starts) / (ends.sum() + 1e-300)

    emission = counts.emission.copy()
    levels, signals = len(alphabet.levels), alphabet.signal_count
    emission[:-1, :levels] += STRAY_SHARE * looks[:-1] / levels
    emission[-1, :signals] += STRAY_SHARE * looks[-1] / signals
    return baum_welch.most_likely(Counts(moves, emission), start=shares)
