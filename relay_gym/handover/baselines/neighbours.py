"""A rule for beams that form a ring: it searches where the device is likely to have turned."""

import numpy as np

from relay_gym.core import formula
from relay_gym.handover.baselines.thresholds import is_usable
from relay_gym.handover.baselines.view import View

# The notes: the last good beam, its rate and the time then, and whether the device turns down.
_BEAM, _RATE, _CLOCK, _TURNS_DOWN, NEIGHBOURS_STATE = range(5)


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
    """Sends on a usable beam. It searches once that fails, or its rate falls by the share `fall`.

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
