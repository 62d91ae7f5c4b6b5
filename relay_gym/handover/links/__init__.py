"""What the engine asks of a channel in handover."""

import inspect
from typing import Protocol

import numpy as np

from relay_gym.core import Record, with_formulas
from relay_gym.handover.radio import Radio


class Links(Protocol):
    """The channels of a batch of episodes: a NamedTuple of arrays, decorated with `as_links`.

    No relay is asked for an earlier slot than before. Rates are true ones, in bit/s/Hz.
    """

    def spell_at(self, episode: int, relay: int, slot: float) -> tuple[float, float]:
        """The rate in a slot, and the next slot in which it may differ."""

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        """Whether the first hop is clear, and the rate."""


class _StandIns:
    """The methods that links may leave out. Most are read only by a feature."""

    def sums_frames(self) -> bool:
        """Whether `frame_at` gives a frame's rates. Otherwise the step adds up its spells."""
        return False

    def frame_at(self, episode: int, relay: int, slot: int, slots: int) -> tuple[float, float]:
        """The mean rate over these slots, and that of the last."""
        return np.nan, np.nan

    def filter_to(self, episode: int, slot: int) -> None:
        """For links that keep a filter: its beliefs are about to be read in this slot."""

    def belief_of(self, episode: int, relay: int, last_rate: float, age_slots: float) -> float:
        return np.nan

    def state_belief_of(self, episode: int, state: int) -> float:
        return np.nan

    def side_at(self, episode: int, column: int, slot: int) -> float:
        return np.nan

    def note_measurement(
        self, episode: int, radio: Radio, relay: int, rate: float, slot: int, end_slot: int
    ) -> None:
        """For links that keep a filter: a step has shown `rate` in `slot`, and has ended."""


def as_links(record: Record) -> Record:
    """Numba compiles the branches that never run too, so a method that is left out is filled in."""
    for name, stand_in in inspect.getmembers(_StandIns, inspect.isfunction):
        if not hasattr(record, name):
            setattr(record, name, stand_in)
    return with_formulas(record)
