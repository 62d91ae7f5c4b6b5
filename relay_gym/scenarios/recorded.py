"""The base of the scenarios that replay a trace: its keywords and rates."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from relay_gym.channels.link_budget import rate_from_snr
from relay_gym.compiled import formula
from relay_gym.scenarios.base import HoldsArrays, Json, plain
from relay_gym.scenarios.split import SplitData
from relay_gym.traces.keywords import DataKeywords
from relay_gym.traces.load import load_trace
from relay_gym.traces.values import Trace

BLOCKED = -1.0  # in place of a hop's rate, so that one lookup gives both its state and its rate


@dataclass(frozen=True, kw_only=True, eq=False)
class TraceData(HoldsArrays, DataKeywords, SplitData):
    """SNR in dB over time, for both hops of each relay. `TraceScenario` describes the keywords."""

    common_to_parts: ClassVar[tuple[str, ...]] = ("trace", "loaded")

    @abstractmethod
    def default_trace(self) -> Trace:
        """What is replayed when no data is given."""

    @cached_property
    def trace(self) -> Trace:
        return load_trace(self.as_source(), self.default_trace)

    @cached_property
    def loaded(self) -> Json:
        return {"data": plain(self.trace.snr_db), "interval": self.trace.interval}

    @cached_property
    def hop_rates(self) -> np.ndarray:
        part = self.part_of(self.trace.samples)
        return hop_rates_of(self.trace.snr_db[:, part.start : part.stop], self.max_rate)

    @cached_property
    def samples_per_slot(self) -> float:
        return self.tau / self.trace.interval

    @property
    def part_name(self) -> str:
        return "the trace" if self.part == "all" else f"the trace's {self.part} part"

    def check_part(self) -> None:
        origin = self.trace.origin
        if not len(self.hop_rates):
            raise ValueError(f"{origin}: split={self.split:g} leaves {self.part_name} empty")
        # The second hop is read one probe after the first.
        first, second = (self.hop_rates > 0).transpose(2, 0, 1)
        lag = int(self.samples_per_slot + 1e-7)
        if not any(np.any(first & np.roll(second, -k, axis=0)) for k in (lag, lag + 1)):
            raise ValueError(
                f"{origin}: {self.part_name} is never clear: no probe finds both hops unblocked"
            )

    def describe_split(self) -> str:
        trace, cut = self.trace, round(self.split * self.trace.samples)
        return (
            f"{trace.origin}: the split lies after sample {cut:,} of {trace.samples:,} "
            f"({cut * trace.interval:g} s)"
        )


def hop_rates_of(snr_db: np.ndarray, max_rate: float) -> np.ndarray:
    """From SNRs indexed [hop, sample, relay], each hop's rate or BLOCKED, as [sample, relay,
    hop]."""
    snr = snr_db.transpose(1, 2, 0)
    rates = np.empty(snr.shape, np.float32)  # as agents see them, and quicker to look up
    for first in range(0, len(snr), 2**16):  # in blocks, to save memory
        block = snr[first : first + 2**16]
        rates[first : first + 2**16] = np.where(
            np.isnan(block), BLOCKED, rate_from_snr(block, max_rate)
        )
    return rates


@formula
def sample_at(start: int, slots: int, samples_per_slot: float, samples: int) -> int:
    """The sample in force `slots` after the sample `start`. Time wraps at the end."""
    # The margin keeps a slot that starts on a sample's edge from rounding into the one before.
    sample = start + int(slots * samples_per_slot + 1e-7)
    if sample >= samples:
        sample %= samples
    return sample


@formula
def probe_outcome(first_hop: float, second_hop: float) -> tuple[bool, float]:
    """Whether the first hop is clear, and the rate, from two entries of `hop_rates`."""
    return first_hop != BLOCKED, max(min(first_hop, second_hop), 0.0)
