"""Action gaps: the best action's Q-value less the chosen one's, given all that was seen.

Where the solver is exact, any agent's regret is E[sum of its losses] / (μ*·E[time]). Losses are
never negative, and are 0 wherever the agent agrees with the optimum, so they have little noise.
Values and losses are in transmissions of 1 bit/s/Hz: multiply by W·T for bits.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from relay_gym.simulation.episodes import Episodes

# Transmitting when a probe was best, probing when transmitting was, and probing the wrong relay.
TOO_EARLY, TOO_LONG, WRONG_RELAY = range(3)


class Losses(NamedTuple):
    """Of the decisions in `rows`; the others lose nothing. Handover gives their `q_value` too."""

    rows: np.ndarray
    loss: np.ndarray
    kind: np.ndarray
    q_value: np.ndarray = np.zeros(0)


class ActionGaps(ABC):
    @abstractmethod
    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        """The gaps of these actions, before they are taken."""
