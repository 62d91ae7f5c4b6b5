"""What a simple rule knows when it chooses: the observation, what it is told, and its own notes."""

from typing import NamedTuple

import numpy as np

from relay_gym.core import SEND, formula, with_formulas
from relay_gym.data import rate_at, snr_db_at
from relay_gym.handover.radio import Radio

SEEN = ("in_hand", "last_rate", "age")
# An episode's notes start as zeros. These come first, then the filter's, and then the rule's own.
STEPS, ACTION, JUST_PROBED, CLOCK, _HAS_SWITCHED, _SHARED_NOTES = range(6)
_FILTER_RATE, _FILTER_DB, _FILTER_WEIGHT, _FILTER_CLOCK, _FILTER_NOTES = range(5)  # for each relay


class Told(NamedTuple):
    """What the rules are told of the relays. The arrays have an entry for each.

    Attributes:
        usual_rates: When it is not blocked.
        availability: Its mean rate, as a share of that. Both count as `Radio.priced_rate` does.
        decorrelation_rates: Per second: how fast what was seen of it goes stale.
        are_known: If not, all entries are the same mean over many relays.
        are_on_off: Whether a relay that is not blocked always has exactly its usual rate.
    """

    usual_rates: np.ndarray
    availability: np.ndarray
    decorrelation_rates: np.ndarray
    are_known: bool = True
    are_on_off: bool = False


class Care(NamedTuple):
    """How a rule allows for a real radio.

    Attributes:
        switch_margin: The share by which another relay must be better than the serving one.
        filter_time: The filter's time constant, in seconds; 0 for no filter.
    """

    switch_margin: float
    filter_time: float


class Layout(NamedTuple):
    """How a rule's view is put together.

    Attributes:
        has_peak: Whether the observation has `peak_rate`.
        state_size, relay_state_size: How many notes the rule has declared.
        uses_told_rates: Whether the rate that it is told replaces a noisy measurement.
    """

    has_peak: bool
    state_size: int
    relay_state_size: int
    uses_told_rates: bool = False


@with_formulas
class View(NamedTuple):
    """Times are in seconds, and rates in bit/s/Hz.

    Attributes:
        last_rate, age, peak_rate: The features. The last is seen only where relays are unknown.
            With a filter, both rates are filtered.
        hand, serving: The selected relay, and the serving one, or −1 where a switch is free.
        is_first, just_probed: Whether no step has been taken, and whether the last was a probe.
        clock, elapsed: The time since the episode's start, and that of the last step.
        notes, relay_notes: The rule's own state, of the sizes that its entry in RULES declares.
    """

    radio: Radio
    told: Told
    care: Care
    last_rate: np.ndarray
    age: np.ndarray
    peak_rate: np.ndarray
    hand: int
    serving: int
    is_first: bool
    just_probed: bool
    clock: float
    elapsed: float
    notes: np.ndarray
    relay_notes: np.ndarray

    def relay_count(self) -> int:
        return len(self.age)

    def was_seen(self, relay: int) -> bool:
        return self.age[relay] < np.float32(self.radio.horizon)

    def usual_rate(self, relay: int, prior_rate: float) -> float:
        """Of an unknown relay, the highest rate seen, or `prior_rate` until it was seen clear."""
        if self.told.are_known:
            return self.told.usual_rates[relay]
        return float(self.peak_rate[relay]) if self.peak_rate[relay] else prior_rate

    def priced_usual_rate(self, relay: int, prior_rate: float) -> float:
        return self.radio.priced_rate(self.usual_rate(relay, prior_rate))

    def priced_last_rate(self, relay: int) -> float:
        return self.radio.priced_rate(1.0 * self.last_rate[relay])

    def worth(self, relay: int) -> float:
        """The factor by which a relay's rate counts, given that a switch to it may have a cost."""
        return 1.0 if relay == self.serving else 1 / (1 + self.care.switch_margin)

    def go_to(self, relay: int) -> int:
        """The action that sends through this relay if it is selected, and otherwise probes it."""
        return SEND if relay == self.hand else 1 + relay

    def search_on(self) -> int:
        """The action that probes the relay seen longest ago, which goes round them in turn."""
        return 1 + first_highest(self.age)


def new_notes(episodes: int, relays: int, layout: Layout) -> np.ndarray:
    per_relay = _FILTER_NOTES + layout.relay_state_size
    return np.zeros((episodes, _SHARED_NOTES + layout.state_size + per_relay * relays))


@formula
def first_highest(values: np.ndarray) -> int:
    best = 0
    for place in range(1, len(values)):
        if values[place] > values[best]:
            best = place
    return best


@formula
def open_view(
    observation: np.ndarray, radio: Radio, told: Told, care: Care, layout: Layout, notes: np.ndarray
) -> View:
    """The observation has the features SEEN, and then any `peak_rate` and any `serving`."""
    relays = len(told.usual_rates)
    hand = first_highest(observation[:relays])
    age = observation[2 * relays : 3 * relays]
    is_first = notes[STEPS] == 0
    just_probed = notes[JUST_PROBED] > 0
    if is_first:
        elapsed = 0.0
    elif just_probed:
        elapsed = float(age[hand])  # a probe's age counts from its start
    else:
        elapsed = radio.tau * radio.send_slots(notes[_HAS_SWITCHED] > 0)
    notes[CLOCK] += elapsed
    own = _SHARED_NOTES + _FILTER_NOTES * relays
    view = View(
        radio=radio,
        told=told,
        care=care,
        last_rate=observation[relays : 2 * relays],
        age=age,
        peak_rate=observation[3 * relays : 4 * relays],
        hand=hand,
        serving=first_highest(observation[-relays:]) if radio.serving_matters() else -1,
        is_first=is_first,
        just_probed=just_probed,
        clock=notes[CLOCK],
        elapsed=elapsed,
        notes=notes[own : own + layout.state_size],
        relay_notes=notes[own + layout.state_size :],
    )
    if layout.uses_told_rates:  # noise never hides a blockage, so nothing is left to estimate
        for relay in range(relays):
            if view.last_rate[relay]:
                view.last_rate[relay] = told.usual_rates[relay]
    elif care.filter_time:
        _filter(view, notes[_SHARED_NOTES:own], layout.has_peak)
    return view


@formula
def _filter(view: View, notes: np.ndarray, has_peak: bool) -> None:
    """An exponential filter in dB over clear measurements, as 3GPP's layer-3 filter (TS 38.331).

    They come at uneven times, so their weights fall with time. A blocked link still shows 0.
    """
    hops = view.radio.hops
    if view.last_rate[view.hand] > 0:
        own = notes[view.hand * _FILTER_NOTES :]
        kept = np.exp((own[_FILTER_CLOCK] - view.clock) / view.care.filter_time)
        own[_FILTER_CLOCK] = view.clock
        own[_FILTER_WEIGHT] = own[_FILTER_WEIGHT] * kept + 1
        surprise = snr_db_at(1.0 * view.last_rate[view.hand], hops) - own[_FILTER_DB]
        own[_FILTER_DB] += surprise / own[_FILTER_WEIGHT]
        own[_FILTER_RATE] = rate_at(own[_FILTER_DB], hops)
    for relay in range(view.relay_count()):
        filtered = notes[relay * _FILTER_NOTES + _FILTER_RATE]
        if filtered and view.last_rate[relay]:
            view.last_rate[relay] = filtered
        if filtered and has_peak:
            view.peak_rate[relay] = filtered


@formula
def note_action(view: View, notes: np.ndarray, action: int) -> None:
    notes[STEPS] += 1
    notes[ACTION] = action
    notes[JUST_PROBED] = action != SEND
    notes[_HAS_SWITCHED] = view.hand != view.serving
