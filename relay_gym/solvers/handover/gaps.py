"""The action gaps of handover, from the Q-values of the optimal rule."""

import numpy as np

from relay_gym.simulation.actions import SEND
from relay_gym.simulation.episodes import Episodes
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.solvers.action_gaps import TOO_EARLY, TOO_LONG, WRONG_RELAY, ActionGaps, Losses
from relay_gym.solvers.handover.belief_grid import BeliefRule


class HandoverGaps(ActionGaps):
    def __init__(self, rule: BeliefRule) -> None:
        self.rule = rule
        self.gain = float(rule.gain)  # in bit/s/Hz, the price of time in its values

    def of_states(self, episodes: Episodes) -> np.ndarray:
        """The relative values that the Q-values look ahead to."""
        assert isinstance(episodes, HandoverBatch)
        return self.rule.value(episodes.without_horizon()) / self.rule.grid.frame_slots

    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        q_values = self.rule.q_values(episodes) / self.rule.grid.frame_slots
        rows = np.arange(len(q_values))
        chosen = q_values[rows, actions]
        # A probe is one too many if a frame was better, if it asks the relay in hand again, or if
        # it passes over a clear relay that the last probe found. Only otherwise is the relay wrong.
        hand = episodes["relay"]
        was_found = (episodes["rate"] > 0) & (episodes["last_action"] != SEND)
        too_long = (q_values.argmax(axis=1) == SEND) | (actions == hand + 1) | was_found
        if_probing = np.where(too_long, TOO_LONG, WRONG_RELAY)
        kind = np.where(actions == SEND, TOO_EARLY, if_probing)
        return Losses(rows, q_values.max(axis=1) - chosen, kind, chosen)
