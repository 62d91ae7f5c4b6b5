"""How well a fitted chain describes its data."""

from typing import NamedTuple

import numpy as np

from relay_gym.data import relay_rates
from relay_gym.hmm.baum_welch import log_likelihoods
from relay_gym.hmm.chain import Hmm
from relay_gym.hmm.fit import FittedChain
from relay_gym.hmm.samples import Data, Samples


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
    model, runs = chain.model, chain.alphabet.runs_of(samples)
    memoryless = model._replace(transition=np.tile(model.start, (len(model.start), 1)))
    return Likelihoods(
        chain=float(log_likelihoods(model, runs).sum()) / len(samples.rates),
        independent=float(log_likelihoods(memoryless, runs).sum()) / len(samples.rates),
    )


def statistics_of_data(data: Data) -> LinkStatistics:
    """The mean over all worlds, from every sample. It checks the fit, so it takes its own route.

    A blockage ends where the link is clear one slot later, since a chain has no finer time.
    """
    lag = max(round(data.tau / data.interval), 1)
    by_world = []
    for world in range(len(data.table.fingerprints)):
        rates = relay_rates(data.table.rates_of(world), data.max_rate)
        blocked = rates == 0
        ends = np.sum(blocked[:-lag] > blocked[lag:], axis=0) / lag
        seconds = len(rates) * data.interval
        by_world.append([rates.mean(axis=0, dtype=float), blocked.mean(axis=0), ends / seconds])
    return _statistics(*np.mean(by_world, axis=0))


def statistics_of_chain(hmm: Hmm, tau: float) -> LinkStatistics:
    blocked = np.sum(hmm.level_chances, axis=2, where=hmm.levels == 0)
    ends_per_slot = hmm.stationary @ (blocked * (hmm.transition @ hmm.clear_chances))
    return _statistics(hmm.stationary @ hmm.rates, hmm.stationary @ blocked, ends_per_slot / tau)


def _statistics(
    mean_rate: np.ndarray, blocked_share: np.ndarray, ends_per_second: np.ndarray
) -> LinkStatistics:
    mean_blockage = blocked_share / np.where(ends_per_second > 0, ends_per_second, np.nan)
    return LinkStatistics(mean_rate, blocked_share, mean_blockage)
