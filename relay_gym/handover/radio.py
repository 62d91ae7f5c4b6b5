"""The radio in handover: how long each step takes, what it costs, and what a measurement shows."""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.core import MAX_RELAYS, MEASUREMENT, Numbers, normal_pair, probe_key, with_formulas
from relay_gym.data import shifted

MOST_BINS = 2**20


@with_formulas
class Radio(NamedTuple):
    """A scenario's radio, as compiled loops take it. All durations come from its methods.

    Attributes:
        tau: The seconds of a slot.
        frame_slots: The slots in which a frame carries data.
        switch_slots: Those with no data before a frame that leaves the serving relay.
        horizon: The seconds of an episode.
        bits_per_rate: W·T, the bits of a frame at 1 bit/s/Hz.
        hops, snr_error_db, max_rate, outage_rate: The scenario's keywords.
        handover_charge, probe_charge, outage_charge: The prices of a handover, a probe and a slot
            of outage. Their unit is that of the solvers: the bits of a slot at 1 bit/s/Hz.
        metered_rate: The rate below which a link's scores count an outage. It is NaN unless they
            are asked for, since on a trace that takes a look at every sample of a frame.
    """

    tau: float
    frame_slots: int
    switch_slots: int
    horizon: float
    bits_per_rate: float
    hops: int
    snr_error_db: float
    max_rate: float
    outage_rate: float
    handover_charge: float
    probe_charge: float
    outage_charge: float
    metered_rate: float = math.nan

    def probe_slots(self, first_hop_clear: bool) -> int:
        """A slot for each hop. A probe ends at a first hop that is blocked."""
        return self.hops if first_hop_clear else 1

    def send_slots(self, switches: bool) -> int:
        """Of a step that sends a frame. It `switches` if that leaves the serving relay."""
        return self.switch_slots + self.frame_slots if switches else self.frame_slots

    def serving_matters(self) -> bool:
        """Whether it costs anything to leave the serving relay, which is then part of the state."""
        return self.switch_slots > 0 or self.handover_charge > 0

    def serving_count(self, relays: int) -> int:
        """How many cases of the serving relay a solver must tell apart."""
        return relays if self.serving_matters() else 1

    def longest_step(self) -> int:
        return max(self.send_slots(True), self.probe_slots(True))

    def is_outage(self, rate: Numbers) -> Numbers:
        return np.minimum(rate, self.max_rate) < self.outage_rate

    def priced_rate(self, rate: Numbers) -> Numbers:
        """What a slot at this rate earns more than a slot of outage. The solvers add these up."""
        return rate + self.outage_charge * (1 - self.is_outage(rate))

    def meters_outage(self) -> bool:
        return not math.isnan(self.metered_rate)

    def longest_episode(self) -> int:
        """In slots, or a few more."""
        return int(self.horizon / self.tau) + self.longest_step() + 3

    def bin_slots(self) -> int:
        """The lengths of interruptions are counted in bins of so many slots, which is mostly 1."""
        return 1 + self.longest_episode() // MOST_BINS

    def bin_of(self, slots: Numbers) -> Numbers:
        return -(-slots // self.bin_slots())

    def measured_rate(self, rate: float, key: np.uint64, relay: int, slot: int) -> float:
        """What is measured of a true `rate` before its cap, in the episode with this `key`."""
        if self.snr_error_db:
            normal, _ = normal_pair(probe_key(key, slot * MAX_RELAYS + relay), MEASUREMENT)
            rate = shifted(rate, self.snr_error_db * normal, self.hops)
        return min(rate, self.max_rate)


def step_spans(radio: Radio) -> np.ndarray:
    """The slots from a step's start to its measurement, and from there to its end, in order."""
    until_last_slot = radio.send_slots(False) - 1, radio.send_slots(True) - 1
    return np.unique([1, radio.probe_slots(True), *until_last_slot])
