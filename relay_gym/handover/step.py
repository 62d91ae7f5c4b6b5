"""One handover step, for one episode. Action 0 sends a frame, and action i probes relay i.

    action  ->  duration  ->  true outcome  ->  measurement  ->  its record

The batch, the single env and the compiled player all call `take_step`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_gym.core import SEND, EpisodeState, formula
from relay_gym.data import round_down
from relay_gym.handover.measurements import record_measurement
from relay_gym.handover.radio import Radio

PING_PONG_SECONDS = 1.0
# The keys of an episode's last info, and the fields of its state that they show.
TOTALS = {"bits": "delivered_bits", "duration": "duration", "probes": "probes", "net_bits": "bits"}


@dataclass(slots=True)
class HandoverState(EpisodeState):
    slots: int = 0  # the time, in units of τ
    relay: int = 0  # the selected one, from 0
    serving_relay: int = 0  # that of the last frame
    last_action: int = SEND
    end_slot: int = 0  # the first step that reaches it truncates the episode
    world: int = 0  # of a set of worlds
    # The totals behind a link's scores.
    delivered_bits: float = 0.0
    probing_slots: int = 0
    outage_slots: int = 0
    interruptions: int = 0
    handovers: int = 0
    ping_pongs: int = 0
    interrupted_for: int = 0  # the slots of the interruption under way
    group: int = 0  # the column of `Engine.lengths` that it will count in
    former_relay: int = 0  # the one that the last handover left
    ping_pong_until: int = 0  # before this slot, going back to that one is a ping-pong


class Engine(NamedTuple):
    """All that a compiled loop needs to step a batch. Its state has a row for each episode."""

    links: Any  # `Links`, with the methods of the features that its scenario offers
    radio: Radio
    states: np.ndarray
    measurements: np.ndarray
    # If it has rows: how many interruptions lasted 1, 2, … bins, from row 1, as [bin, group].
    lengths: np.ndarray


class Outcome(NamedTuple):
    """Of a step. Its seconds of `outage` are NaN unless the radio has a `metered_rate`."""

    net_bits: float
    delivered_bits: float
    seconds: float
    outage: float
    is_probe: bool
    is_handover: bool


@formula
def take_step(engine: Engine, episode: int, action: int) -> Outcome:
    links, radio, state = engine.links, engine.radio, engine.states[episode]
    is_probe = action != SEND
    is_handover = not is_probe and state.relay != state.serving_relay
    earlier_outage = state.outage_slots
    if is_probe:
        relay = action - 1
        first_hop_clear, rate = links.probe_at(episode, relay, state.slots)
        slots = radio.probe_slots(first_hop_clear)
        bits = 0.0
        charge = radio.probe_charge + radio.outage_charge * slots
        shown_slot = state.slots
        state.probes += 1
        state.probing_slots += slots
        _interrupt(state, slots)
    else:
        relay = state.relay
        slots = radio.send_slots(is_handover)
        charge = 0.0
        if is_handover:
            _hand_over(state, radio)
            charge = radio.handover_charge + radio.outage_charge * radio.switch_slots
        first_slot = state.slots + slots - radio.frame_slots
        mean_rate, rate, outage_slots = _send_frame(engine, episode, first_slot)
        bits = radio.bits_per_rate * mean_rate
        charge += radio.outage_charge * outage_slots
        shown_slot = state.slots + slots - 1

    state.rate = radio.measured_rate(rate, state.key, relay, shown_slot)
    measured = engine.measurements[episode]
    record_measurement(measured, radio, relay, state.rate, shown_slot, not is_probe)
    links.note_measurement(episode, radio, relay, state.rate, shown_slot, state.slots + slots)

    state.relay = relay
    state.last_action = action
    state.slots += slots
    net_bits = bits - charge * radio.bits_per_rate / radio.frame_slots if charge else bits
    state.bits += net_bits
    state.delivered_bits += bits
    state.duration = radio.tau * state.slots
    state.steps_left -= 1
    state.truncated = state.slots >= state.end_slot or state.steps_left <= 0
    outage = radio.tau * (state.outage_slots - earlier_outage) if radio.meters_outage() else np.nan
    return Outcome(net_bits, bits, radio.tau * slots, outage, is_probe, is_handover)


@formula
def _hand_over(state: HandoverState, radio: Radio) -> None:
    state.handovers += 1
    state.ping_pongs += state.relay == state.former_relay and state.slots < state.ping_pong_until
    state.former_relay = state.serving_relay
    state.ping_pong_until = state.slots + round_down(PING_PONG_SECONDS / radio.tau) + 1
    state.serving_relay = state.relay
    _interrupt(state, radio.switch_slots)


@formula
def _send_frame(engine: Engine, episode: int, first_slot: int) -> tuple[float, float, float]:
    """The selected relay's mean rate over a frame, its last rate, and the slots to charge for."""
    links, radio, state = engine.links, engine.radio, engine.states[episode]
    mean_rate = rate = outage_slots = 0.0
    if radio.outage_charge or radio.meters_outage() or not links.sums_frames():
        now, end = float(first_slot), float(first_slot + radio.frame_slots)
        while now < end:
            rate, until = links.spell_at(episode, state.relay, now)
            slots = min(until, end) - now
            mean_rate += rate * (slots / radio.frame_slots)
            if radio.outage_charge and radio.is_outage(rate):
                outage_slots += slots
            if min(rate, radio.max_rate) < radio.metered_rate:
                _interrupt(state, int(slots))
            elif state.interrupted_for:
                if len(engine.lengths):
                    engine.lengths[radio.bin_of(state.interrupted_for), state.group] += 1
                state.interrupted_for = 0
            now = until
    if links.sums_frames():
        mean_rate, rate = links.frame_at(episode, state.relay, first_slot, radio.frame_slots)
    return mean_rate, rate, outage_slots


@formula
def _interrupt(state: HandoverState, slots: int) -> None:
    """No data flows in these slots."""
    state.interruptions += slots > 0 and state.interrupted_for == 0
    state.interrupted_for += slots
    state.outage_slots += slots
