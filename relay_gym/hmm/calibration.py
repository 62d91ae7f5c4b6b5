"""Gives a fitted chain the mean rates and the blockage of all its data, and writes it as keywords.

Baum–Welch sees only samples of the data, and sees them quantised. Its pseudo-counts add a little
more error. So the chain is adjusted afterwards, by as little as makes each link right.
"""

from typing import Any

import numpy as np

from relay_gym.hmm.chain import off_diagonal, stationary_distribution
from relay_gym.hmm.fit import FittedChain

PRECISION = 1e-4  # of each link's statistics, as a share of their values
MOST_SWEEPS = 10_000
MOST_FORGOTTEN = 0.95  # of a state within one sample; to forget all takes an infinite rate
DIGITS = 6  # of the numbers that are returned, so that a file is readable


def chain_keywords(chain: FittedChain) -> dict[str, Any]:
    """Those of `RelayHandoverHMM-v0` that describe the chain, as numbers and lists."""
    data, alphabet = chain.data, chain.alphabet

    def level_counts(rates: np.ndarray) -> np.ndarray:
        by_link = alphabet.levels_of(rates).T
        return np.array([np.bincount(link, minlength=len(alphabet.levels)) for link in by_link])

    fitted_shares = stationary_distribution(chain.model.transition)
    moves = _rates_of(chain.model.transition, fitted_shares, chain.samples.interval)
    tables = alphabet.keywords_of(chain.model.emission)
    wanted = data.mean_of(level_counts)
    shares, chances = _with_shares(fitted_shares, tables["level_probabilities"], wanted)
    for link, mean in enumerate(data.mean_of(lambda rates: rates.sum(axis=0))):
        chances[:, link, 1:] = _with_mean(shares, chances[:, link, 1:], alphabet.levels[1:], mean)
    rates = moves * (fitted_shares / shares)[:, None]
    tables = {"transition_rates": rates, **tables, "level_probabilities": chances}

    return {
        name: np.char.mod(f"%.{DIGITS}g", table).astype(float).tolist()
        for name, table in tables.items()
    }


def _rates_of(transition: np.ndarray, shares: np.ndarray, seconds: float) -> np.ndarray:
    """Rates that give nearly these probabilities in so many seconds, and keep the states' shares.

    A move there and back between two samples goes unseen, so each pair of states gets as many more
    of those as if it were alone. The exact matrix logarithm can be negative or complex.
    """
    moves = off_diagonal(transition)
    flows = shares[:, None] * moves
    forgotten = (moves + moves.T).clip(1e-9, MOST_FORGOTTEN)
    unseen = np.minimum(flows, flows.T) * (-np.log1p(-forgotten) / forgotten - 1)
    return (moves + unseen / shares[:, None]) / seconds


def _with_shares(
    shares: np.ndarray, chances: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states' shares and their chances of each level, under which each link has each level
    for its `wanted` share of the time.

    This is iterative proportional fitting (Deming and Stephan, 1940), which finds the nearest
    such distribution. Where the states decide a level, it changes their shares and adds no flicker.
    """
    chances = chances.copy()
    for _ in range(MOST_SWEEPS):
        if np.allclose(np.tensordot(shares, chances, 1), wanted, rtol=PRECISION, atol=0):
            return shares, chances
        for link, own in enumerate(wanted):
            scaled = chances[:, link] * own / (shares @ chances[:, link]).clip(1e-300)
            shares = shares * scaled.sum(axis=1)
            chances[:, link] = scaled / scaled.sum(axis=1, keepdims=True)
    raise RuntimeError("the fitted chain cannot match its data, which is a fault in relay-gym")


def _with_mean(
    shares: np.ndarray, chances: np.ndarray, levels: np.ndarray, wanted: float
) -> np.ndarray:
    """A link's chances of its clear `levels`, moved one level at a time to the `wanted` mean."""
    for _ in levels:
        missing = wanted - shares @ chances @ levels
        if abs(missing) <= 2 * PRECISION * wanted:
            break
        neighbours = (np.arange(len(levels)) + int(np.sign(missing))).clip(0, len(levels) - 1)
        change = chances @ np.eye(len(levels))[neighbours] - chances
        chances = chances + change * min(missing / (shares @ change @ levels), 1)
    return chances
