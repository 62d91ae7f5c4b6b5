"""Follows handover episodes slot by slot, to count interruptions and handovers."""

import numpy as np

from relay_gym.channels.links import Links
from relay_gym.channels.radio import Radio
from relay_gym.channels.trace_links import round_down
from relay_gym.compiled import compiled_in_place
from relay_gym.simulation.actions import SEND
from relay_gym.simulation.handover.batch import HandoverBatch

PING_PONG_SECONDS = 1.0
MOST_BINS = 2**22  # of the interruptions' lengths; a bin is one slot, unless an episode has more
_TOTALS = np.dtype([(name, int) for name in ("outage", "probing", "handovers", "ping_pongs")])
_ENV = np.dtype(
    [
        ("running", int),  # the slots of the interruption under way
        ("frames", int),
        ("former", int),  # the relay that the last handover left
        ("ping_pong_until", int),  # before this slot, going back to that one is a ping-pong
    ]
)


class InterruptionCounter:
    """Call `watch` before each step, and `end` for the envs whose episodes have ended.

    Attributes:
        totals: One record for all episodes: the slots of outage and of probing, the handovers and
            the ping-pongs.
        lengths: How many interruptions lasted 1, 2, … bins of `bin_slots`, from index 1.
    """

    def __init__(self, episodes: HandoverBatch, outage_rate: float) -> None:
        longest = episodes.scenario.horizon_slots + episodes.radio.longest_step() + 2
        self.bin_slots = 1 + longest // MOST_BINS
        self.totals = np.zeros(1, _TOTALS)
        self.lengths = np.zeros(longest // self.bin_slots + 2, np.int64)
        self._envs = np.zeros(len(episodes), _ENV)
        self._outage_rate = outage_rate

    def watch(self, episodes: HandoverBatch, env_ids: np.ndarray, actions: np.ndarray) -> None:
        step = episodes.links_ahead(), episodes.radio, episodes.states, env_ids, actions
        _watch(*step, self._envs, self.totals, self.lengths, self.bin_slots, self._outage_rate)

    def end(self, env_ids: np.ndarray) -> None:
        running = self._envs["running"][env_ids]
        np.add.at(self.lengths, -(-running[running > 0] // self.bin_slots), 1)
        self._envs[env_ids] = 0


@compiled_in_place
def _watch(
    links: Links,
    radio: Radio,
    states: np.ndarray,
    env_ids: np.ndarray,
    actions: np.ndarray,
    envs: np.ndarray,
    all_totals: np.ndarray,
    lengths: np.ndarray,
    bin_slots: int,
    outage_rate: float,
) -> None:
    totals = all_totals[0]
    for row in range(len(states)):
        state, env = states[row], envs[env_ids[row]]
        if actions[row] != SEND:
            first_hop_clear, _ = links.probe_at(row, actions[row] - 1, state.slots)
            slots = radio.probe_slots(first_hop_clear)
            env.running += slots
            totals.outage += slots
            totals.probing += slots
            continue
        switches = state.relay != state.serving_relay
        if switches and env.frames:
            totals.handovers += 1
            totals.ping_pongs += state.relay == env.former and state.slots < env.ping_pong_until
            env.former = state.serving_relay
            env.ping_pong_until = state.slots + round_down(PING_PONG_SECONDS / radio.tau) + 1
        env.frames += 1
        end = state.slots + radio.send_slots(switches)
        slot = end - radio.frame_slots
        env.running += slot - state.slots
        totals.outage += slot - state.slots
        while slot < end:
            rate, until = links.spell_at(row, state.relay, slot)
            slots = int(min(until, end)) - slot
            if min(rate, radio.max_rate) < outage_rate:
                env.running += slots
                totals.outage += slots
            elif env.running:
                lengths[-(-env.running // bin_slots)] += 1
                env.running = 0
            slot += slots
