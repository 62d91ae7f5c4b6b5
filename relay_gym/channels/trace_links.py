"""Links that replay samples of SNR."""

from typing import NamedTuple

import numpy as np

from relay_gym.channels.links import as_links
from relay_gym.channels.radio import rate_at
from relay_gym.compiled import Numbers, formula

BLOCKED = -1.0  # in place of a hop's rate, so that one lookup gives both its state and its rate
_ROUNDING = 1e-7  # keeps a slot that starts on a sample's edge from falling into the one before
_BLOCK = 2**16  # samples that are converted at a time, to save memory


@formula
def round_down(count: Numbers) -> Numbers:
    """A count of samples or slots that was converted from another unit of time."""
    return np.int64(count + _ROUNDING)


@formula
def round_up(count: Numbers) -> Numbers:
    return np.int64(np.ceil(count - _ROUNDING))


@formula
def sample_at(start: int, slots: int, samples_per_slot: float, samples: int) -> int:
    """The sample in force `slots` after the sample `start`. Time wraps at the end."""
    sample = start + round_down(slots * samples_per_slot)
    if sample >= samples:
        sample %= samples
    return sample


def hop_rates_of(snr_db: np.ndarray, max_rate: float = np.inf) -> np.ndarray:
    """From SNRs as [hop, sample, relay], each hop's rate or BLOCKED, as [sample, relay, hop]."""
    snr = snr_db.transpose(1, 2, 0)
    rates = np.empty(snr.shape, np.float32)  # as agents see them, and quicker to look up
    for first in range(0, len(snr), _BLOCK):
        block = snr[first : first + _BLOCK]
        capped = np.minimum(rate_at(block, len(snr_db)), max_rate)
        rates[first : first + _BLOCK] = np.where(np.isnan(block), BLOCKED, capped)
    return rates


@formula
def probe_outcome(first_hop: float, second_hop: float) -> tuple[bool, float]:
    """Whether the first hop is clear, and the rate, from two entries of `hop_rates`."""
    return first_hop != BLOCKED, max(min(first_hop, second_hop), 0.0)


@as_links
class TraceLinks(NamedTuple):
    """The traces of a batch of episodes.

    Attributes:
        hop_rates: Of all worlds end to end, as [sample, relay, hop]. They have no cap yet, since
            a measurement's error applies to the true SNR.
        rate_sums: Row i is the sum of each relay's capped rates before sample i.
        side: The side information, as [sample, column], or empty.
        starts, lasts: Each episode's first sample, and the last that it may read.
    """

    hop_rates: np.ndarray
    rate_sums: np.ndarray
    side: np.ndarray
    samples_per_slot: float
    starts: np.ndarray
    lasts: np.ndarray

    def sample_in(self, episode: int, slot: int) -> int:
        sample = self.starts[episode] + round_down(slot * self.samples_per_slot)
        sample = min(sample, self.lasts[episode])
        return sample % len(self.hop_rates) if sample >= len(self.hop_rates) else sample

    def read_hops(
        self, episode: int, relay: int, first_slot: int, last_slot: int
    ) -> tuple[bool, float]:
        first = self.hop_rates[self.sample_in(episode, first_slot), relay, 0]
        last = self.hop_rates[self.sample_in(episode, last_slot), relay, -1]
        return probe_outcome(first, last)

    def rate_integral(self, episode: int, relay: int, slot: int) -> float:
        """∫ rate over the samples from the start of the trace to a slot, which may lie laps on."""
        position = self.starts[episode] + slot * self.samples_per_slot
        laps, sample = 0, int(position)
        if sample >= len(self.hop_rates):
            laps, sample = divmod(sample, len(self.hop_rates))
        before, after = self.rate_sums[sample, relay], self.rate_sums[sample + 1, relay]
        within = (position - int(position)) * (after - before)
        return laps * self.rate_sums[-1, relay] + before + within

    def spell_at(self, episode: int, relay: int, slot: int) -> tuple[float, float]:
        _, rate = self.read_hops(episode, relay, slot, slot)
        following = round_down(slot * self.samples_per_slot) + 1
        return rate, float(max(round_up(following / self.samples_per_slot), slot + 1))

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        """Each hop is read in a slot of its own."""
        return self.read_hops(episode, relay, slot, slot + self.hop_rates.shape[2] - 1)

    def frame_at(self, episode: int, relay: int, slot: int, slots: int) -> tuple[float, float]:
        end = slot + slots
        sent = self.rate_integral(episode, relay, end) - self.rate_integral(episode, relay, slot)
        _, rate = self.read_hops(episode, relay, end - 1, end - 1)
        return max(sent, 0) / (slots * self.samples_per_slot), rate

    def side_at(self, episode: int, column: int, slot: int) -> float:
        return self.side[self.sample_in(episode, slot), column]
