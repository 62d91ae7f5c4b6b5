"""Links that replay samples of SNR."""

from typing import NamedTuple

import numpy as np

from relay_gym.data import probe_outcome, round_down, round_up
from relay_gym.handover.links import as_links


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

    def spell_at(self, episode: int, relay: int, slot: float) -> tuple[float, float]:
        _, rate = self.read_hops(episode, relay, int(slot), int(slot))
        following = round_down(slot * self.samples_per_slot) + 1
        return rate, float(max(round_up(following / self.samples_per_slot), slot + 1))

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        """Each hop is read in a slot of its own."""
        return self.read_hops(episode, relay, slot, slot + self.hop_rates.shape[2] - 1)

    def sums_frames(self) -> bool:
        return True

    def frame_at(self, episode: int, relay: int, slot: int, slots: int) -> tuple[float, float]:
        end = slot + slots
        sent = self.rate_integral(episode, relay, end) - self.rate_integral(episode, relay, slot)
        _, rate = self.read_hops(episode, relay, end - 1, end - 1)
        return max(sent, 0) / (slots * self.samples_per_slot), rate

    def side_at(self, episode: int, column: int, slot: int) -> float:
        return self.side[self.sample_in(episode, slot), column]
