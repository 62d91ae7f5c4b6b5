"""Whole episodes inside one compiled loop, for policies that are formulas."""

from collections.abc import Callable

import numpy as np

from relay_gym.compiled import formula
from relay_gym.simulation.handover.observation import write_observation
from relay_gym.simulation.handover.step import Engine, take_step


@formula
def play_until(
    engine: Engine,
    episode: int,
    readings: np.ndarray,
    observation: np.ndarray,
    act: Callable[..., int],
    policy: tuple,
    slot: float,
) -> None:
    """Play on until `slot`, or to the end. `act(observation, *policy)` sees nothing else."""
    state = engine.states[episode]
    while not state.truncated and state.slots < slot:
        write_observation(engine, episode, readings, observation)
        take_step(engine, episode, act(observation, *policy))
