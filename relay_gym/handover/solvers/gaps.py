"""The action gaps of handover, from the Q-values of the solver's rule."""

from abc import abstractmethod

import numpy as np

from relay_gym.core import SEND, TOO_EARLY, TOO_LONG, WRONG_RELAY, ActionGaps, Episodes, Losses
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.chain_policy import PosteriorRule
from relay_gym.handover.solvers.belief_grid import BeliefRule


class HandoverGaps(ActionGaps):
    gain: float  # in bit/s/Hz, the price of time in its values
    span: float  # about how far the values of two states can lie apart

    @abstractmethod
    def of_states(self, episodes: Episodes) -> np.ndarray:
        """The relative values that the Q-values look ahead to."""

    @abstractmethod
    def q_values(self, episodes: Episodes) -> np.ndarray: ...

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        q_values = self.q_values(episodes)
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


class GridGaps(HandoverGaps):
    def __init__(self, rule: BeliefRule) -> None:
        self._rule = rule
        self.gain = float(rule.gain)
        self.span = float(np.ptp(rule.values)) / rule.grid.frame_slots

    def of_states(self, episodes: Episodes) -> np.ndarray:
        assert isinstance(episodes, HandoverBatch)
        return self._rule.value(episodes.without_horizon()) / self._rule.grid.frame_slots

    def q_values(self, episodes: Episodes) -> np.ndarray:
        return self._rule.q_values(episodes) / self._rule.grid.frame_slots


class PosteriorGaps(HandoverGaps):
    """At the env's own posterior. Unless the rule `is_optimal`, no action is called a mistake."""

    def __init__(self, rule: PosteriorRule, is_optimal: bool) -> None:
        self._rule, self._values, self._radio = rule, rule.values, rule.radio
        self._is_optimal = is_optimal
        self.gain = rule.values.gain
        self.span = float(np.ptp(rule.values.vectors.max(axis=0))) / rule.radio.frame_slots

    def of_states(self, episodes: Episodes) -> np.ndarray:
        return self._values.values(*self._beliefs(episodes)) / self._radio.frame_slots

    def q_values(self, episodes: Episodes, actions: np.ndarray | None = None) -> np.ndarray:
        return self._values.q_values(*self._beliefs(episodes), actions) / self._radio.frame_slots

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        if self._is_optimal:
            return super().losses(episodes, actions)
        none = np.zeros(0, np.intp)
        return Losses(none, np.zeros(0), none, self.q_values(episodes, actions)[:, 0])

    def _beliefs(self, episodes: Episodes) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(episodes, HandoverBatch)
        return self._rule.posterior(episodes.without_horizon()), self._rule.modes(episodes)
