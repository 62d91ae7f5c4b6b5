"""Bandits that forget: discounted UCB, and Thompson sampling from a normal posterior.

They are told nothing of the relays. A pull of an arm is a frame, and the probe before it only takes
the selected relay.
"""

import numpy as np

from relay_gym.core import SEND, formula, uniform
from relay_gym.handover.baselines.indices import highest_index
from relay_gym.handover.baselines.view import View

_HIGHEST, _HISTORY = range(2)  # their notes: the highest rate seen, and a hash of all that were
_HASH_PRIME = 2**40 - 87


@formula
def ucb(view: View, memory_time: float, exploration: float) -> int:
    looks = _count_look(view, memory_time)
    if _is_pulling(view):
        return SEND
    return highest_index(view, 0.0, _mean_and_bonus, exploration * np.sqrt(np.log1p(looks)))


@formula
def thompson(view: View, memory_time: float, exploration: float) -> int:
    _count_look(view, memory_time)
    # Its draws are a hash of all that was seen, so that an episode can be replayed.
    news = np.floor(view.last_rate[view.hand] * 1024) + 1
    view.notes[_HISTORY] = (view.notes[_HISTORY] * 31 + news) % _HASH_PRIME
    if _is_pulling(view):
        return SEND
    return highest_index(view, 0.0, _posterior_sample, exploration)


@formula
def _is_pulling(view: View) -> bool:
    return view.just_probed and not view.is_first and view.last_rate[view.hand] > 0


@formula
def _count_look(view: View, memory_time: float) -> float:
    """Update each relay's count of measurements and sum of rates. Returns the count of all."""
    relays = view.relay_count()
    counts, sums = view.relay_notes[:relays], view.relay_notes[relays:]
    kept = np.exp(-view.elapsed / memory_time)
    looks = 0.0
    for relay in range(relays):
        counts[relay] *= kept
        sums[relay] *= kept
        if view.was_seen(relay) and (relay == view.hand or view.is_first):
            counts[relay] += 1
            sums[relay] += view.priced_last_rate(relay)
        view.notes[_HIGHEST] = max(view.notes[_HIGHEST], view.priced_last_rate(relay))
        looks += counts[relay]
    return looks


@formula
def _mean_and_bonus(view: View, relay: int, spreads: float) -> float:
    count = view.relay_notes[relay]
    if count <= 1e-200:
        return np.inf
    mean = view.relay_notes[view.relay_count() + relay] / count
    return mean + spreads * max(view.notes[_HIGHEST], 1e-9) / np.sqrt(count)


@formula
def _posterior_sample(view: View, relay: int, exploration: float) -> float:
    key = np.uint64(view.notes[_HISTORY])
    radius = np.sqrt(-2 * np.log(uniform(key, 2 * relay + 1)))
    normal = radius * np.cos(2 * np.pi * uniform(key, 2 * relay + 2))
    return _mean_and_bonus(view, relay, exploration * normal)
