"""Frame skipping for handover: a send is repeated until its rate changes, for a few frames at most.

Where frames are far shorter than a blockage, one frame's reward says little about a decision.
"""

import numpy as np

from relay_agents.training.settings import TUNING
from relay_gym.simulation.actions import SEND
from relay_gym.simulation.episodes import Episodes, Step


def is_steady(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.abs(after - before) <= TUNING.hold_tolerance * before


def act_and_hold(episodes: Episodes, actions: np.ndarray, frames: int) -> Step:
    """In training: one decision, as one step."""
    before = episodes["rate"].copy()
    step = episodes.act(actions)
    held, ended = actions == SEND, episodes["truncated"].copy()
    for _ in range(frames - 1):
        held &= is_steady(before, episodes["rate"]) & ~episodes["truncated"]
        if not held.any():
            break
        episodes["truncated"][~held] = True  # an episode that has ended ignores its action
        more = episodes.act(actions * ~held)
        step.bits += more.bits
        step.seconds += more.seconds
        step.truncated |= more.truncated
        episodes["truncated"][:] = ended | step.truncated
    return step


def held_actions(
    actions: np.ndarray, rates: np.ndarray, memory: np.ndarray, frames: int
) -> tuple[np.ndarray, np.ndarray]:
    """In play: the same, a frame at a time. `memory` has the frames left, and their first rate."""
    left, before = memory.T
    held = (left > 0) & is_steady(before, rates)
    actions = np.where(held, SEND, actions)
    left = np.where(held, left - 1, (frames - 1) * (actions == SEND))
    return actions, np.column_stack([left, np.where(held, before, rates)])
