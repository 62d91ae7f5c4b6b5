"""How well a fitted chain describes its data."""

from typing import NamedTuple

import numpy as np

from relay_gym.channels.hmm import stationary_distribution
from relay_gym.fitting.baum_welch import log_likelihood
from relay_gym.fitting.chain import FittedChain
from relay_gym.fitting.samples import Samples


class LinkStatistics(NamedTuple):
    """An entry for each link. A mean blockage is in seconds, and NaN if no blockage ends."""

    mean_rate: np.ndarray
    blocked_share: np.ndarray
    mean_blockage: np.ndarray


class Likelihoods(NamedTuple):
    """Natural logarithms per sample. `independent` draws each sample's state anew."""

    chain: float
    independent: float


def likelihoods_of(chain: FittedChain, samples: Samples) -> Likelihoods:
    model, sequences = chain.model, samples.runs_of(chain.alphabet.symbols_of(samples))
    memoryless = model._replace(transition=np.tile(model.start, (len(model.start), 1)))
    return Likelihoods(
        chain=log_likelihood(model, sequences) / len(samples.rates),
        independent=log_likelihood(memoryless, sequences) / len(samples.rates),
    )


def statistics_of_samples(samples: Samples) -> LinkStatistics:
    blocked = samples.rates == 0
    ends = np.vstack([run[:-1] > run[1:] for run in samples.runs_of(blocked)]).sum(axis=0)
    return _statistics(samples.rates.mean(axis=0), blocked.mean(axis=0), ends / samples.seconds)


def statistics_of_chain(transition_rates: np.ndarray, state_rates: np.ndarray) -> LinkStatistics:
    shares, blocked = stationary_distribution(transition_rates), state_rates == 0
    ends_per_second = shares @ (blocked * (transition_rates @ ~blocked))
    return _statistics(shares @ state_rates, shares @ blocked, ends_per_second)


def _statistics(
    mean_rate: np.ndarray, blocked_share: np.ndarray, ends_per_second: np.ndarray
) -> LinkStatistics:
    mean_blockage = blocked_share / np.where(ends_per_second > 0, ends_per_second, np.nan)
    return LinkStatistics(mean_rate, blocked_share, mean_blockage)
