"""Frame skipping for handover: a send is repeated until its rate changes, for a few frames at most.

Where frames are far shorter than a blockage, one frame's reward says little about a decision.
"""

import numpy as np

from relay_agents.training.settings import TUNING
from relay_gym.channels.radio import shifted
from relay_gym.simulation.actions import SEND
from relay_gym.simulation.episodes import Step
from relay_gym.simulation.handover.batch import HandoverBatch


def is_steady(before: np.ndarray, after: np.ndarray, error_db: float, hops: int) -> np.ndarray:
    """Whether a rate has moved by no more than the tolerance, or than two looks' errors explain."""
    is_near = np.abs(after - before) <= TUNING.hold_tolerance * before
    if not error_db:
        return is_near
    band_db = TUNING.hold_errors * 2**0.5 * error_db
    lowest, highest = shifted(before, -band_db, hops), shifted(before, band_db, hops)
    return is_near | ((lowest <= after) & (after <= highest))


def act_and_hold(episodes: HandoverBatch, actions: np.ndarray, frames: int) -> Step:
    """In training: one decision, as one step."""
    before = episodes["rate"].copy()
    step = episodes.act(actions)
    held = actions == SEND
    radio = episodes.radio
    for _ in range(frames - 1):
        held &= is_steady(before, episodes["rate"], radio.snr_error_db, radio.hops)
        held &= ~episodes["truncated"]
        if not held.any():
            break
        more = episodes.act(actions, where=held)
        step.bits += more.bits
        step.seconds += more.seconds
        step.truncated |= more.truncated
    return step


def held_actions(
    actions: np.ndarray,
    rates: np.ndarray,
    memory: np.ndarray,
    frames: int,
    error_db: float = 0.0,
    hops: int = 2,
) -> tuple[np.ndarray, np.ndarray]:
    """In play: the same, a frame at a time. `memory` has the frames left, and their first rate."""
    left, before = memory.T
    held = (left > 0) & is_steady(before, rates, error_db, hops)
    actions = np.where(held, SEND, actions)
    left = np.where(held, left - 1, (frames - 1) * (actions == SEND))
    return actions, np.column_stack([left, np.where(held, before, rates)])
