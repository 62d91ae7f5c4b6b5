"""Whole episodes inside one compiled loop, for policies that are formulas."""

from collections.abc import Callable

import numpy as np

from relay_gym.channels.links import Links
from relay_gym.channels.radio import Radio
from relay_gym.compiled import formula
from relay_gym.simulation.handover.observation import write_observation
from relay_gym.simulation.handover.step import HandoverState, take_step


@formula
def play_until(
    links: Links,
    radio: Radio,
    episode: int,
    state: HandoverState,
    measured: np.ndarray,
    readings: np.ndarray,
    observation: np.ndarray,
    act: Callable[..., int],
    policy: tuple,
    slot: float,
) -> None:
    """Play on until `slot`, or to the end. `act(observation, *policy)` sees nothing else."""
    while not state.truncated and state.slots < slot:
        write_observation(links, radio, episode, state, measured, readings, observation)
        take_step(links, radio, episode, state, measured, act(observation, *policy))
