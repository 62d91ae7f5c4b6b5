"""Action repeat for handover: a send is repeated until its rate changes, for a few frames at most.

Where frames are far shorter than a blockage, one frame's reward says little about a decision.
"""

from typing import NamedTuple

import numpy as np

from relay_agents.training.record import Record, constants_of, settings_of
from relay_gym.core import SEND, Step
from relay_gym.data import shifted
from relay_gym.handover import HandoverBatch


class Hold(NamedTuple):
    """A send is repeated for up to `frames`, while its rate is steady.

    Attributes:
        tolerance: The share by which a steady rate may move.
        noise_db: The change of its SNR that measurement noise may explain.
    """

    frames: int
    tolerance: float
    noise_db: float = 0.0
    hops: int = 2

    def is_steady(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        is_near = np.abs(after - before) <= self.tolerance * before
        if not self.noise_db:
            return is_near
        lowest = shifted(before, -self.noise_db, self.hops)
        highest = shifted(before, self.noise_db, self.hops)
        return is_near | ((lowest <= after) & (after <= highest))

    def act(self, episodes: HandoverBatch, actions: np.ndarray) -> Step:
        """In training: one decision, as one step."""
        before = episodes["rate"].copy()
        step = episodes.act(actions)
        held = actions == SEND
        for _ in range(self.frames - 1):
            held &= self.is_steady(before, episodes["rate"]) & ~episodes["truncated"]
            if not held.any():
                break
            step.extend(episodes.act(actions, where=held))
        return step

    def actions(
        self, chosen: np.ndarray, rates: np.ndarray, state: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In play: the same, a frame at a time. `state` has the frames left, and the first rate."""
        left, before = state.T
        held = (left > 0) & self.is_steady(before, rates)
        actions = np.where(held, SEND, chosen)
        left = np.where(held, left - 1, (self.frames - 1) * (actions == SEND))
        return actions, np.column_stack([left, np.where(held, before, rates)])


def hold_of(record: Record) -> Hold | None:
    """None if the run decides at every frame."""
    frames = getattr(settings_of(record), "hold", 1)
    if frames == 1:
        return None
    constants, keywords = constants_of(record), record["scenario"]["keywords"]
    noise_db = constants.hold_errors * 2**0.5 * keywords.get("snr_error_db", 0.0)
    return Hold(frames, constants.hold_tolerance, noise_db, keywords.get("hops", 2))
