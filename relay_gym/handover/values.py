"""Rules that act on a value function, and the action gaps that their Q-values give."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from relay_gym.core import (
    SEND,
    TOO_EARLY,
    TOO_LONG,
    WRONG_RELAY,
    ActionGaps,
    Episodes,
    Features,
    Losses,
    Policy,
)
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.radio import Radio


@dataclass(frozen=True, eq=False)
class ValueRule(Policy):
    """The greedy rule of a belief grid or of α-vectors. Values are in slots of 1 bit/s/Hz."""

    continuing = chooses_relays = True

    if TYPE_CHECKING:  # a subclass has it as a property or as a field

        @property
        def gain(self) -> float:
            """g, the price of time in its values, as a `Radio.priced_rate`."""

    @property
    @abstractmethod
    def span(self) -> float:
        """About how far the values of two states can lie apart."""

    @abstractmethod
    def value(self, seen: Features) -> np.ndarray:
        """The relative value V of each episode's state."""

    @abstractmethod
    def q_values(self, seen: Features) -> np.ndarray:
        """As [episode, action]."""

    def q_value(self, seen: Features, actions: np.ndarray) -> np.ndarray:
        """Of each episode's own action."""
        return self.q_values(seen)[np.arange(len(actions)), actions]

    def act(self, seen: Features) -> np.ndarray:
        return self.q_values(seen).argmax(axis=1)


class HandoverGaps(ActionGaps):
    """At the env's own beliefs. Unless the rule `is_optimal`, no action is called a mistake.

    Its `gain` is the net throughput that the values charge for time, in bit/s/Hz.
    """

    def __init__(self, rule: ValueRule, radio: Radio, is_optimal: bool) -> None:
        self._rule = rule
        self._frame_slots = radio.frame_slots
        self._is_optimal = is_optimal
        self.gain = float(rule.gain) - radio.outage_charge
        self.span = rule.span / radio.frame_slots

    def of_states(self, episodes: Episodes) -> np.ndarray:
        """The relative values that the Q-values look ahead to."""
        return self._rule.value(cast(HandoverBatch, episodes).without_horizon()) / self._frame_slots

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        seen = cast(HandoverBatch, episodes).without_horizon()
        if not self._is_optimal:
            none, chosen = np.zeros(0, np.intp), self._rule.q_value(seen, actions)
            return Losses(none, np.zeros(0), none, chosen / self._frame_slots)
        q_values = self._rule.q_values(seen) / self._frame_slots
        rows = np.arange(len(q_values))
        chosen = q_values[rows, actions]
        # A probe is one too many if a frame was better, if it asks the selected relay again, or if
        # it passes over a clear relay that the last probe found. Only otherwise is the relay wrong.
        hand = episodes["relay"]
        was_found = (episodes["rate"] > 0) & (episodes["last_action"] != SEND)
        too_long = (q_values.argmax(axis=1) == SEND) | (actions == hand + 1) | was_found
        if_probing = np.where(too_long, TOO_LONG, WRONG_RELAY)
        kind = np.where(actions == SEND, TOO_EARLY, if_probing)
        return Losses(rows, q_values.max(axis=1) - chosen, kind, chosen)
