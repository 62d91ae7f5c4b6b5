"""From an episode's state and measurements to the features that an agent sees."""

import numpy as np

from relay_gym.core import MAX_PROBES, Numbers, formula
from relay_gym.handover import measurements as rows
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.step import Engine

# How a feature is read: as it stands in a row of `measured`, as the seconds since the slot there,
# from the state, or from the links.
_KEPT, _SECONDS_SINCE, _MARKED, _RATE_IN_HAND, _BELIEF, _STATE_BELIEF, _SIDE = range(7)
_IN_HAND, _SERVING = range(2)  # which relay is marked
_READINGS = {
    "in_hand": (_MARKED, _IN_HAND),
    "last_rate": (_KEPT, rows.LAST_RATE),
    "age": (_SECONDS_SINCE, rows.LAST_SLOT),
    "mean_rate": (_KEPT, rows.MEAN_RATE),
    "peak_rate": (_KEPT, rows.PEAK_RATE),
    "previous_rate": (_KEPT, rows.PREVIOUS_RATE),
    "spell_age": (_SECONDS_SINCE, rows.SPELL_SLOT),
    "drop_share": (_KEPT, rows.DROP_SHARE),
    "looks": (_KEPT, rows.LOOKS),
    "serving": (_MARKED, _SERVING),
    "rate": (_RATE_IN_HAND, 0),
    "belief": (_BELIEF, 0),
    "state_belief": (_STATE_BELIEF, 0),
    "side": (_SIDE, 0),
}
FEATURE_NAMES = frozenset(_READINGS)
# Those that every handover scenario has, with an entry per relay.
RELAY_FEATURES = tuple(name for name, (how, _) in _READINGS.items() if how < _RATE_IN_HAND)


def readings_of(scenario: Handover, features: tuple[str, ...]) -> np.ndarray:
    """A row for each feature: how it is read, from which row, and its width."""
    widths = {"rate": 1} | scenario.channel_features
    table = [(*_READINGS[name], widths.get(name, scenario.relay_count)) for name in features]
    return np.array(table, np.uint64)


def observation_size(readings: np.ndarray) -> int:
    return sum(readings[:, 2].tolist())


@formula
def write_observation(
    engine: Engine, episode: int, readings: np.ndarray, observation: np.ndarray
) -> None:
    """A relay that was never seen has the age `horizon`."""
    links, radio = engine.links, engine.radio
    state, measured = engine.states[episode], engine.measurements[episode]
    # Indices are unsigned, since allowing for negative ones would double the time.
    first, relays = np.uint64(0), np.uint64(measured.shape[1])
    for place in range(len(readings)):
        how, row, width = readings[place, 0], readings[place, 1], readings[place, 2]
        if how == _KEPT:
            for relay in range(relays):
                observation[first + relay] = min(measured[row, relay], MAX_PROBES)
        elif how == _SECONDS_SINCE:
            for relay in range(relays):
                seconds = (state.slots - measured[row, relay]) * radio.tau
                observation[first + relay] = min(seconds, radio.horizon)
        elif how == _MARKED:
            marked = np.uint64(state.serving_relay if row == _SERVING else state.relay)
            for relay in range(relays):
                observation[first + relay] = relay == marked
        elif how == _RATE_IN_HAND:
            observation[first] = state.rate
        elif how == _SIDE:
            for column in range(width):
                observation[first + column] = links.side_at(episode, column, state.slots)
        else:
            write_beliefs(engine, episode, how == _STATE_BELIEF, observation, first, width)
        first += width


@formula
def write_beliefs(
    engine: Engine, episode: int, of_states: bool, row: np.ndarray, first: Numbers, width: Numbers
) -> None:
    """The feature `state_belief` if they are `of_states`, and otherwise `belief`.

    It takes no slice of the `row`, which made whole observations up to three times as slow.
    """
    links, radio = engine.links, engine.radio
    slot, measured = engine.states[episode].slots, engine.measurements[episode]
    links.filter_to(episode, slot)
    for column in range(width):
        if of_states:
            row[first + column] = links.state_belief_of(episode, column)
        else:
            age = slot - measured[rows.LAST_SLOT, column]
            age = np.inf if age * radio.tau >= radio.horizon else age
            last_rate = measured[rows.LAST_RATE, column]
            row[first + column] = links.belief_of(episode, column, last_rate, age)
