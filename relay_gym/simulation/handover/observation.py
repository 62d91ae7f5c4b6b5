"""From an episode's state and measurements to the features that an agent sees."""

import numpy as np

from relay_gym.compiled import formula
from relay_gym.scenarios.handover import Handover
from relay_gym.simulation.episodes import MAX_PROBES
from relay_gym.simulation.handover import measurements as rows
from relay_gym.simulation.handover.step import Engine

# How a feature is read: as it stands in a row of `measured`, as the seconds since the slot there,
# from the state, or from the links.
_KEPT, _SECONDS_SINCE, _IN_HAND, _SERVING, _RATE_IN_HAND, _BELIEF, _SIDE = range(7)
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
    "belief": (_BELIEF, 0),
    "side": (_SIDE, 0),
}
FEATURE_NAMES = frozenset(_READINGS)
# Those that every handover scenario has, with an entry per relay.
RELAY_FEATURES = tuple(name for name in _READINGS if name not in ("rate", "belief", "side"))


def readings_of(scenario: Handover, features: tuple[str, ...]) -> np.ndarray:
    """A row for each feature: how it is read, from which row, and its width."""
    widths = {"rate": 1} | scenario.channel_features
    return np.array(
        [(*_READINGS[name], widths.get(name, scenario.relay_count)) for name in features]
    )


def observation_size(readings: np.ndarray) -> int:
    return sum(readings[:, 2].tolist())


@formula
def write_observation(
    engine: Engine, episode: int, readings: np.ndarray, observation: np.ndarray
) -> None:
    """A relay that was never seen has the age `horizon`."""
    links, radio = engine.links, engine.radio
    state, measured = engine.states[episode], engine.measurements[episode]
    first = np.uint64(0)  # a signed index may be negative, and allowing for that doubles the time
    for place in range(len(readings)):
        how, row, width = readings[place, 0], readings[place, 1], np.uint64(readings[place, 2])
        for column in range(width):
            if how == _KEPT:
                value = min(measured[row, column], MAX_PROBES)
            elif how == _SECONDS_SINCE:
                value = min((state.slots - measured[row, column]) * radio.tau, radio.horizon)
            elif how == _IN_HAND:
                value = 1.0 if np.int64(column) == state.relay else 0.0
            elif how == _SERVING:
                value = 1.0 if np.int64(column) == state.serving_relay else 0.0
            elif how == _RATE_IN_HAND:
                value = state.rate
            elif how == _SIDE:
                value = links.side_at(episode, column, state.slots)
            else:
                age_slots = state.slots - measured[rows.LAST_SLOT, column]
                if age_slots * radio.tau >= radio.horizon:
                    age_slots = np.inf
                value = links.belief_of(
                    episode, column, measured[rows.LAST_RATE, column], age_slots
                )
            observation[first + column] = value
        first += width
