"""One handover step, for one episode. Action 0 sends a frame, and action i probes relay i.

    action  ->  duration  ->  true outcome  ->  measurement  ->  its record

The batch, the single env and every compiled player call `take_step`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_gym.core import SEND, EpisodeState, formula
from relay_gym.handover.measurements import record_measurement
from relay_gym.handover.radio import Radio


@dataclass(slots=True)
class HandoverState(EpisodeState):
    slots: int = 0  # the time, in units of τ
    relay: int = 0  # the selected one, from 0
    serving_relay: int = 0  # that of the last frame
    last_action: int = SEND
    end_slot: int = 0  # the first step that reaches it truncates the episode
    world: int = 0  # of a set of worlds


class Engine(NamedTuple):
    """All that a compiled loop needs to step a batch. The arrays have a row for each episode."""

    links: Any  # `Links`, with the methods of the features that its scenario offers
    radio: Radio
    states: np.ndarray
    measurements: np.ndarray


@formula
def take_step(engine: Engine, episode: int, action: int) -> tuple[float, float]:
    """Returns the step's bits and seconds."""
    links, radio, state = engine.links, engine.radio, engine.states[episode]
    measured = engine.measurements[episode]
    if action == SEND:
        relay = state.relay
        slots = radio.send_slots(relay != state.serving_relay)
        end = state.slots + slots
        mean_rate, rate = links.frame_at(episode, relay, end - radio.frame_slots, radio.frame_slots)
        bits = radio.bits_per_rate * mean_rate
        shown_slot = end - 1
        state.serving_relay = relay
    else:
        relay = action - 1
        first_hop_clear, rate = links.probe_at(episode, relay, state.slots)
        slots = radio.probe_slots(first_hop_clear)
        bits = 0.0
        shown_slot = state.slots
        state.probes += 1

    state.rate = radio.measured_rate(rate, state.key, relay, shown_slot)
    record_measurement(measured, radio, relay, state.rate, shown_slot, action == SEND)
    links.note_measurement(episode, radio, relay, state.rate, shown_slot, state.slots + slots)

    state.relay = relay
    state.last_action = action
    state.slots += slots
    state.bits += bits
    state.duration = radio.tau * state.slots
    state.steps_left -= 1
    state.truncated = state.slots >= state.end_slot or state.steps_left <= 0
    return bits, radio.tau * slots
