"""What the simple rules are told of the relays, and the scales on which they are tuned."""

from typing import NamedTuple

import numpy as np

from relay_gym.core import Purpose, new_keys, stream
from relay_gym.data import relay_rates
from relay_gym.handover.baselines.view import Told
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.chain_pomdp import priced_rates_of
from relay_gym.handover.links.markov import Chains
from relay_gym.handover.scenarios.base import Handover, radio_of
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.hmm import Hmm
from relay_gym.periods import ProbeDistribution, RateDistribution, optimal_threshold

SAMPLED_EPISODES = SAMPLED_FRAMES = 512


class RelayStatistics(NamedTuple):
    """Only one clear measurement in a hundred is above `top_rate`. Times are in seconds."""

    told: Told
    top_rate: float
    iid_threshold: float
    coherence_time: float

    @property
    def decorrelation_rate(self) -> float:
        return 1 / self.coherence_time


def markov_statistics(
    scenario: Handover, chains: Chains, are_known: bool = True
) -> RelayStatistics:
    """Unless the relays `are_known`, the chains are examples, and rules get only their mean."""
    rates, stationary, speed = map(np.ravel, chains)
    pooled = RateDistribution.from_samples(
        np.append(rates, 0), np.append(stationary, np.sum(1 - stationary))
    )
    told = Told(rates, stationary, speed / scenario.tau, are_on_off=True)
    found = _statistics(scenario, told, ProbeDistribution(pooled, stationary.mean()))
    if are_known:
        return found
    usual, availability, decorrelation = (
        np.full(scenario.relay_count, np.mean(values)) for values in told[:3]
    )
    return found._replace(told=Told(usual, availability, decorrelation, are_known=False))


def hmm_statistics(scenario: Handover, hmm: Hmm) -> RelayStatistics:
    """What `sampled_statistics` would find from endless samples."""
    rates, stationary = hmm.rates, hmm.stationary
    shares = stationary[:, None, None] * hmm.level_chances  # of the time, like `hmm.levels`
    means = stationary @ rates
    swing = rates - means
    (over_a_frame,) = hmm.powers(np.array([scenario.frame_slots]))
    variances = np.sum(shares * (hmm.levels - means[:, None]) ** 2, axis=(0, 2))
    correlation = stationary @ (swing * (over_a_frame @ swing)) / (variances + 1e-30)
    usual = np.zeros(len(means))
    for link in np.flatnonzero(means):
        levels = hmm.levels[:, link]
        if_clear = shares[:, link] * (levels > 0)
        usual[link] = np.quantile(levels, 0.5, weights=if_clear, method="inverted_cdf")
    priced_means = stationary @ priced_rates_of(hmm, radio_of(scenario))
    told = _told(scenario, usual, priced_means, correlation, scenario.transmit_time)
    pooled = RateDistribution.from_samples(hmm.levels[shares > 0], shares[shares > 0])
    clear_share = float(np.mean(stationary @ hmm.clear_chances))
    return _statistics(
        scenario, told._replace(are_on_off=hmm.is_on_off), ProbeDistribution(pooled, clear_share)
    )


def trace_statistics(scenario: Worlds) -> RelayStatistics:
    hop_rates = scenario.world_table.hop_rates
    rates = relay_rates(hop_rates, scenario.max_rate).astype(float)
    first_hop_clear = float(np.mean(hop_rates[..., 0] >= 0))
    return _from_samples(scenario, rates, scenario.world_source.interval, first_hop_clear)


def sampled_statistics(scenario: Handover) -> RelayStatistics:
    """Of any channel, from its true rates at the start of each frame."""
    episodes = HandoverBatch(scenario, new_keys(stream(0, Purpose.TUNING, 2), SAMPLED_EPISODES))
    frames = []
    for frame in range(min(scenario.horizon_slots // scenario.frame_slots, SAMPLED_FRAMES)):
        episodes.wait_until(frame * scenario.transmit_time)
        frames.append(episodes.true_rates())
    rates = np.stack(frames, axis=1).reshape(-1, scenario.relay_count)
    return _from_samples(scenario, rates, scenario.transmit_time, float(np.mean(rates > 0)))


def _from_samples(
    scenario: Handover, rates: np.ndarray, interval: float, first_hop_clear: float
) -> RelayStatistics:
    """`rates` is indexed [sample, relay], with a sample every `interval` seconds."""
    means = rates.mean(axis=0)
    swing = rates - means
    lag = max(1, round(scenario.transmit_time / interval))
    correlation = np.mean(swing * np.roll(swing, lag, axis=0), axis=0) / (swing.var(axis=0) + 1e-30)
    usual = np.array([np.median(each[each > 0]) if each.any() else 0.0 for each in rates.T])
    priced_means = radio_of(scenario).priced_rate(rates).mean(axis=0)
    told = _told(scenario, usual, priced_means, correlation, lag * interval)
    pooled = RateDistribution.from_samples(rates[:: 1 + rates.size // 1_000_000])
    return _statistics(scenario, told, ProbeDistribution(pooled, first_hop_clear))


def _told(
    scenario: Handover,
    usual: np.ndarray,
    priced_means: np.ndarray,
    correlation: np.ndarray,
    lag: float,
) -> Told:
    """From each relay's `correlation` with itself after `lag` seconds."""
    decorrelation_rates = -np.log(correlation.clip(0.01, 0.9999)) / lag
    availability = priced_means / np.maximum(radio_of(scenario).priced_rate(usual), 1e-300)
    return Told(usual, availability, decorrelation_rates)


def _statistics(scenario: Handover, told: Told, pooled: ProbeDistribution) -> RelayStatistics:
    """`pooled` is the law of a probe of any relay at any time."""
    rate = pooled.rate
    top_rate = float(np.interp(0.01 * rate.above(0), rate.tail[::-1], rate.knots[::-1]))
    coherence_time = float(1 / np.median(told.decorrelation_rates))
    # The paper's formula charges a second slot with this chance.
    second_slot = pooled.first_hop_clear * (radio_of(scenario).probe_slots(True) - 1)
    threshold = optimal_threshold(scenario, ProbeDistribution(pooled.rate, second_slot))
    return RelayStatistics(told, top_rate, threshold, coherence_time)
