"""Whole episodes inside one compiled loop, for policies that are formulas."""

from collections.abc import Callable

import numpy as np

from relay_gym.core import formula
from relay_gym.handover.observation import write_observation
from relay_gym.handover.step import Engine, take_step


@formula
def play_until(
    engine: Engine,
    episode: int,
    readings: np.ndarray,
    observation: np.ndarray,
    act: Callable[..., int],
    policy: tuple,
    slot: float,
    steps: int,
) -> int:
    """Play on until `slot`, or to the end, for at most so many `steps`. Returns those left over.

    `act(observation, *policy)` sees nothing else.
    """
    state = engine.states[episode]
    while steps and not state.truncated and state.slots < slot:
        write_observation(engine, episode, readings, observation)
        take_step(engine, episode, act(observation, *policy))
        steps -= 1
    return steps
