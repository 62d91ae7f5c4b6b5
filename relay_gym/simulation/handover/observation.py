"""From an episode's state and measurements to the features that an agent sees."""

from functools import cache

import numpy as np

from relay_gym.channels.radio import Radio
from relay_gym.compiled import formula
from relay_gym.scenarios.handover import Links
from relay_gym.simulation.episodes import MAX_PROBES
from relay_gym.simulation.handover import measurements as rows
from relay_gym.simulation.handover.step import HandoverState

# How a feature is read: as it stands in a row of `measured`, as the seconds since the slot there,
# from the state, or from the links.
_KEPT, _SECONDS_SINCE, _IN_HAND, _SERVING, _RATE_IN_HAND, _OF_LINKS = range(6)
_READINGS = {
    "in_hand": (_IN_HAND, 0),
    "last_rate": (_KEPT, rows.LAST_RATE),
    "age": (_SECONDS_SINCE, rows.LAST_SLOT),
    "mean_rate": (_KEPT, rows.MEAN_RATE),
    "peak_rate": (_KEPT, rows.PEAK_RATE),
    "previous_rate": (_KEPT, rows.PREVIOUS_RATE),
    "spell_age": (_SECONDS_SINCE, rows.SPELL_SLOT),
    "drop_share": (_KEPT, rows.DROP_SHARE),
    "looks": (_KEPT, rows.LOOKS),
    "serving": (_SERVING, 0),
    "rate": (_RATE_IN_HAND, 0),
    "belief": (_OF_LINKS, 0),
    "side": (_OF_LINKS, 0),
}
FEATURE_NAMES = frozenset(_READINGS)
# Those that every handover scenario has, with an entry per relay.
RELAY_FEATURES = tuple(name for name in _READINGS if name not in ("rate", "belief", "side"))


@cache
def readings_of(features: tuple[str, ...]) -> np.ndarray:
    return np.array([_READINGS[name] for name in features])


@cache
def observation_size(features: tuple[str, ...], relays: int) -> int:
    return sum(1 if name == "rate" else relays for name in features)


@formula
def write_observation(
    links: Links,
    radio: Radio,
    episode: int,
    state: HandoverState,
    measured: np.ndarray,
    readings: np.ndarray,
    observation: np.ndarray,
) -> None:
    """A relay that was never seen has the age `horizon`."""
    relays = measured.shape[1]
    first = 0
    for place in range(len(readings)):
        how, row = readings[place, 0], readings[place, 1]
        if how == _RATE_IN_HAND:
            observation[first] = state.rate
            first += 1
            continue
        if how == _KEPT:  # most features are, and a loop of their own is quicker
            for relay in range(relays):
                observation[first + relay] = min(measured[row, relay], MAX_PROBES)
            first += relays
            continue
        for relay in range(relays):
            if how == _SECONDS_SINCE:
                value = min((state.slots - measured[row, relay]) * radio.tau, radio.horizon)
            elif how == _IN_HAND:
                value = 1.0 if relay == state.relay else 0.0
            elif how == _SERVING:
                value = 1.0 if relay == state.serving_relay else 0.0
            else:
                age_slots = state.slots - measured[rows.LAST_SLOT, relay]
                if age_slots * radio.tau >= radio.horizon:
                    age_slots = np.inf
                last_rate = measured[rows.LAST_RATE, relay]
                value = links.own_feature(episode, relay, state.slots, last_rate, age_slots)
            observation[first + relay] = value
        first += relays
