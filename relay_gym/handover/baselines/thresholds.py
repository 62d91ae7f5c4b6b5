"""Rules that send while a rate reaches a threshold. They differ in when and where they search."""

import numpy as np

from relay_gym.core import SEND, formula
from relay_gym.data import shifted
from relay_gym.handover.baselines.view import View

_CHOSEN, _DUE = range(2)  # its notes: the relay that it has settled on, and the next measurement
_SEARCHING = -1
# The notes: the last good beam, its rate and the time then, and whether the device turns down.
_BEAM, _RATE, _CLOCK, _TURNS_DOWN, NEIGHBOURS_STATE = range(5)


@formula
def is_usable(view: View, threshold: float) -> bool:
    """Agents see float32, and a rate must meet a threshold that is written the same."""
    return view.last_rate[view.hand] * view.worth(view.hand) >= np.float32(threshold)


@formula
def until_blocked(view: View, threshold: float) -> int:
    return SEND if is_usable(view, threshold) else view.search_on()


@formula
def search_every_frame(view: View, threshold: float) -> int:
    return until_blocked(view, threshold) if view.just_probed else view.search_on()


@formula
def recheck(
    view: View, threshold: float, revisit_time: float, margin: float, prior_rate: float
) -> int:
    """A search starts with the best relay that was not seen to be poor within `revisit_time`.

    After probing another relay, it goes back to the serving one if that is still worth more.
    """
    can_send = is_usable(view, threshold)
    best = 0
    most = np.float32(-1)
    for relay in range(view.relay_count()):
        if relay != view.hand and view.age[relay] >= revisit_time:
            hoped = np.float32(view.usual_rate(relay, prior_rate))
        elif can_send and (relay == view.hand or relay != view.serving):
            hoped = np.float32(0)
        else:
            hoped = view.last_rate[relay]
        hoped = np.float32(hoped * view.worth(relay))
        if hoped > most:
            best, most = relay, hoped
    if can_send:
        in_hand = view.last_rate[view.hand] * view.worth(view.hand)
        return 1 + best if most > in_hand * (1 + margin) else SEND
    return 1 + best if most >= np.float32(threshold) else view.search_on()


@formula
def event_a3(
    view: View, threshold: float, period: float, hysteresis_db: float, time_to_trigger: float
) -> int:
    """Event A3 of 3GPP TS 38.331: a neighbour becomes better than the serving cell."""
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


@formula
def neighbours(
    view: View,
    threshold: float,
    fall: float,
    lead: float,
    speed: float,
    width: float,
    widening: float,
    healing_time: float,
) -> int:
    """For beams that form a ring: it searches where the device is likely to have turned.

    Sends on a usable beam. It searches once that fails, or its rate falls by the share `fall`.

    The search expects the device `lead` beams on from the last good one, in the last direction, to
    within `width` beams. Each second moves that place by `speed`, and adds `widening`. A beam that
    was just measured counts for less, until `healing_time` has passed.
    """
    notes, rate = view.notes, view.last_rate[view.hand]
    if rate > 0 and is_usable(view, threshold):
        has_fallen = not view.just_probed and rate < (1 - fall) * notes[_RATE]
        if view.hand != notes[_BEAM]:
            notes[_TURNS_DOWN] = _offset(view, view.hand) < 0
        notes[_BEAM], notes[_RATE], notes[_CLOCK] = view.hand, rate, view.clock
        if not has_fallen:
            return view.go_to(view.hand)
    if not notes[_RATE]:  # no beam has been good yet
        return view.search_on()

    lost = view.clock - notes[_CLOCK]
    direction = -1 if notes[_TURNS_DOWN] else 1
    best = 0
    most = -np.inf
    for beam in range(view.relay_count()):
        distance = _around(view, direction * _offset(view, beam) - lead - speed * lost)
        score = np.log(min(view.age[beam] / healing_time, 1.0))
        score -= (distance / (width + widening * lost)) ** 2 / 2
        if beam != view.hand and score > most:
            best, most = beam, score
    return 1 + best


@formula
def _offset(view: View, beam: int) -> float:
    return _around(view, beam - view.notes[_BEAM])


@formula
def _around(view: View, beams: float) -> float:
    """The same place on the ring, by the shorter way round."""
    return beams - view.relay_count() * np.rint(beams / view.relay_count())
