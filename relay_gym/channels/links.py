"""What the engine asks of a channel in handover."""

from typing import Protocol

import numpy as np

from relay_gym.compiled import Record, with_formulas


class Links(Protocol):
    """The channels of a batch of episodes: a NamedTuple of arrays, decorated with `as_links`.

    No relay is asked for an earlier slot than before. Rates are true ones, in bit/s/Hz.
    """

    def spell_at(self, episode: int, relay: int, slot: int) -> tuple[float, float]:
        """The rate in a slot, and the next slot in which it may differ."""

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        """Whether the first hop is clear, and the rate."""

    def frame_at(self, episode: int, relay: int, slot: int, slots: int) -> tuple[float, float]:
        """The mean rate over these slots, and that of the last."""


def _no_belief(self: Links, episode: int, relay: int, last_rate: float, age_slots: float) -> float:
    return np.nan


def _no_side(self: Links, episode: int, column: int, slot: int) -> float:
    return np.nan


def as_links(record: Record) -> Record:
    """Links need `belief_of` and `side_at` only if their scenario offers `belief` and `side`.

    Numba compiles the branches that never run too, so the others get a stand-in.
    """
    for name, stand_in in (("belief_of", _no_belief), ("side_at", _no_side)):
        if not hasattr(record, name):
            setattr(record, name, stand_in)
    return with_formulas(record)
