"""Follows handover episodes slot by slot, to count interruptions and handovers."""

import numpy as np

from relay_gym.core import SEND, compiled_in_place, formula
from relay_gym.data import round_down
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.links import Links
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import Handover, radio_of

OUTAGE_RATE = 0.1  # in bit/s/Hz; by default, no data counts as flowing below it
PING_PONG_SECONDS = 1.0
MOST_BINS = 2**20  # of the interruptions' lengths; a bin is one slot, unless an episode has more
# What is counted in a step. The first two are in slots.
OUTAGE, PROBING, INTERRUPTIONS, HANDOVERS, PING_PONGS, COUNTS = range(6)
_ENV = np.dtype(
    [
        ("group", int),  # the column of `lengths` that its step counts in
        ("running", int),  # the slots of the interruption under way
        ("frames", int),
        ("former", int),  # the relay that the last handover left
        ("ping_pong_until", int),  # before this slot, going back to that one is a ping-pong
    ]
)


class InterruptionCounter:
    """Call `watch` before each step. For the `lengths`, also call `end` when episodes have ended.

    Attributes:
        lengths: How many interruptions lasted 1, 2, … bins of `bin_slots`, from row 1. It has a
            column for each group of steps.
    """

    def __init__(
        self, scenario: Handover, envs: int, outage_rate: float = OUTAGE_RATE, groups: int = 1
    ) -> None:
        longest = scenario.horizon_slots + radio_of(scenario).longest_step() + 2
        self.bin_slots = 1 + longest // MOST_BINS
        self.lengths = np.zeros((longest // self.bin_slots + 2, groups), np.int64)
        self._envs = np.zeros(envs, _ENV)
        self._outage_rate = outage_rate

    def watch(
        self,
        episodes: HandoverBatch,
        env_ids: np.ndarray,
        actions: np.ndarray,
        units: np.ndarray | None = None,
    ) -> np.ndarray:
        """What this step will count in each episode, of shape (episodes, COUNTS).

        Steps with the same number in `units`, which by default is their env's, are in one group.
        """
        counts = np.zeros((len(episodes), COUNTS), np.int64)
        groups = (env_ids if units is None else units) % self.lengths.shape[1]
        step = episodes.links_ahead(), episodes.radio, episodes.states, env_ids, groups, actions
        _watch(*step, self._envs, counts, self.lengths, self.bin_slots, self._outage_rate)
        return counts

    def end(self, env_ids: np.ndarray) -> None:
        envs = self._envs[env_ids]
        cut = envs[envs["running"] > 0]
        np.add.at(self.lengths, (-(-cut["running"] // self.bin_slots), cut["group"]), 1)


@compiled_in_place
def _watch(
    links: Links,
    radio: Radio,
    states: np.ndarray,
    env_ids: np.ndarray,
    groups: np.ndarray,
    actions: np.ndarray,
    envs: np.ndarray,
    all_counts: np.ndarray,
    lengths: np.ndarray,
    bin_slots: int,
    outage_rate: float,
) -> None:
    for row in range(len(states)):
        state, env, counts = states[row], envs[env_ids[row]], all_counts[row]
        if state.truncated:  # it ignores its action
            continue
        env.group = groups[row]
        if state.slots == 0:
            env.running = env.frames = env.ping_pong_until = 0
        if actions[row] != SEND:
            first_hop_clear, _ = links.probe_at(row, actions[row] - 1, state.slots)
            counts[PROBING] = radio.probe_slots(first_hop_clear)
            env.running = _interrupted(counts, env.running, counts[PROBING])
            continue
        switches = state.relay != state.serving_relay
        if switches and env.frames:
            counts[HANDOVERS] = 1
            counts[PING_PONGS] = state.relay == env.former and state.slots < env.ping_pong_until
            env.former = state.serving_relay
            env.ping_pong_until = state.slots + round_down(PING_PONG_SECONDS / radio.tau) + 1
        env.frames += 1
        end = state.slots + radio.send_slots(switches)
        slot = end - radio.frame_slots
        env.running = _interrupted(counts, env.running, slot - state.slots)
        while slot < end:
            rate, until = links.spell_at(row, state.relay, slot)
            slots = int(min(until, end)) - slot
            if min(rate, radio.max_rate) < outage_rate:
                env.running = _interrupted(counts, env.running, slots)
            elif env.running:
                lengths[-(-env.running // bin_slots), env.group] += 1
                env.running = 0
            slot += slots


@formula
def _interrupted(counts: np.ndarray, running: int, slots: int) -> int:
    """Counts these slots without data, and returns the length of the interruption after them."""
    counts[OUTAGE] += slots
    counts[INTERRUPTIONS] += slots > 0 and running == 0
    return running + slots
