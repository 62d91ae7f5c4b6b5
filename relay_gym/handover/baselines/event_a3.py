"""Event A3 of 3GPP TS 38.331: a neighbour becomes better than the serving cell."""

import numpy as np

from relay_gym.core import SEND, formula
from relay_gym.data import shifted
from relay_gym.handover.baselines.thresholds import is_usable
from relay_gym.handover.baselines.view import View

_CHOSEN, _DUE = range(2)  # its notes: the relay that it has settled on, and the next measurement
_SEARCHING = -1


@formula
def event_a3(
    view: View, threshold: float, period: float, hysteresis_db: float, time_to_trigger: float
) -> int:
    relays = view.relay_count()
    better_since = view.relay_notes[:relays]
    chosen = int(view.notes[_CHOSEN])
    can_send = is_usable(view, threshold)
    if view.is_first or chosen == _SEARCHING or (view.hand == chosen and not can_send):
        view.notes[_CHOSEN] = view.hand if can_send else _SEARCHING
        view.notes[_DUE] = view.clock + period
        _forget(better_since)
        return SEND if can_send else view.search_on()

    if view.hand != chosen:  # a neighbour has just been measured
        entering = shifted(1.0 * view.last_rate[chosen], hysteresis_db, view.radio.hops)
        if view.last_rate[view.hand] > entering:
            better_since[view.hand] = min(better_since[view.hand], view.clock)
        else:
            better_since[view.hand] = np.inf
        neighbour = _next_neighbour(view.hand, chosen)
    elif view.clock >= view.notes[_DUE] and relays > 1:
        neighbour = _next_neighbour(-1, chosen)
    else:
        return SEND
    if neighbour < relays:
        return 1 + neighbour

    target = chosen
    is_pending = False
    for relay in range(relays):
        is_pending |= better_since[relay] < np.inf
        is_triggered = view.clock - better_since[relay] >= time_to_trigger
        if is_triggered and view.last_rate[relay] > view.last_rate[target]:
            target = relay
    if target != chosen:
        _forget(better_since)
    elif is_pending:
        period = min(period, time_to_trigger)
    view.notes[_CHOSEN] = target
    view.notes[_DUE] = view.clock + period
    return view.go_to(target)


@formula
def _next_neighbour(after: int, chosen: int) -> int:
    return after + 2 if after + 1 == chosen else after + 1


@formula
def _forget(better_since: np.ndarray) -> None:
    for relay in range(len(better_since)):
        better_since[relay] = np.inf
