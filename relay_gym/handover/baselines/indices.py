"""Rules that give each relay an index, and go to the highest.

Their rates are priced ones, so that a price of outage favours the steady relays.
"""

from collections.abc import Callable

import numpy as np

from relay_gym.core import formula
from relay_gym.handover.baselines.view import View


@formula
def highest_index(view: View, margin: float, index_of: Callable[..., float], *more: float) -> int:
    """The selected relay has its `index_of(view, relay, *more)` raised by the share `margin`."""
    best = 0
    most = -np.inf
    for relay in range(view.relay_count()):
        index = index_of(view, relay, *more) * view.worth(relay)
        if relay == view.hand:
            index *= 1 + margin
        if index > most:
            best, most = relay, index
    return view.go_to(best)


@formula
def stay(view: View) -> int:
    return highest_index(view, 0.0, _mean_rate)


@formula
def myopic(view: View, prior_rate: float) -> int:
    return highest_index(view, 0.0, _next_frames_rate, prior_rate)


@formula
def whittle(view: View, margin: float) -> int:
    return highest_index(view, margin, _whittle_rate)


@formula
def optimistic(
    view: View, optimism: float, healing_time: float, margin: float, prior_rate: float
) -> int:
    return highest_index(view, margin, _recovered_rate, optimism, healing_time, prior_rate)


@formula
def lookahead(
    view: View, look_ahead: float, optimism: float, healing: float, margin: float, prior_rate: float
) -> int:
    return highest_index(view, margin, _rate_ahead, look_ahead, optimism, healing, prior_rate)


@formula
def _rate_ahead(
    view: View, relay: int, look_ahead: float, optimism: float, healing: float, prior_rate: float
) -> float:
    """The mean rate over the next `look_ahead` seconds, if the relay now has its hoped-for rate.

    Each relay changes at its own speed, and `healing` is in its own coherence times. So a relay
    that flickers is worth its mean, and a slow one is worth its present rate.
    """
    speed = view.told.decorrelation_rates[relay]
    mean = view.priced_usual_rate(relay, prior_rate) * view.told.availability[relay]
    now = _recovered_rate(view, relay, optimism, healing / speed, prior_rate)
    return _mean_while_fading(mean, now - mean, speed * look_ahead)


@formula
def _mean_while_fading(mean: float, surplus: float, decay: float) -> float:
    """The mean rate of a stretch in which a `surplus` over the `mean` falls by exp(−decay)."""
    return mean + surplus * (1 - np.exp(-decay)) / decay


@formula
def _recovered_rate(
    view: View, relay: int, optimism: float, healing_time: float, prior_rate: float
) -> float:
    """Another relay's last measurement recovers toward `optimism` times its usual rate."""
    if relay == view.hand:
        return view.priced_last_rate(relay)
    top = optimism * view.priced_usual_rate(relay, prior_rate)
    if not view.was_seen(relay):
        return top
    return top + (view.priced_last_rate(relay) - top) * np.exp(-view.age[relay] / healing_time)


@formula
def _mean_rate(view: View, relay: int) -> float:
    return view.radio.priced_rate(view.told.usual_rates[relay]) * view.told.availability[relay]


@formula
def _surplus(view: View, relay: int, mean: float) -> float:
    """What was seen fades toward the mean. That is exact for Markov links, and else a fit."""
    if not view.was_seen(relay):
        return 0.0
    kept = np.exp(-view.told.decorrelation_rates[relay] * view.age[relay])
    return (view.priced_last_rate(relay) - mean) * kept


@formula
def _decay_in_a_frame(view: View, relay: int) -> float:
    return view.told.decorrelation_rates[relay] * view.radio.tau * view.radio.frame_slots


@formula
def _next_frames_rate(view: View, relay: int, prior_rate: float) -> float:
    mean = view.priced_usual_rate(relay, prior_rate) * view.told.availability[relay]
    return _mean_while_fading(mean, _surplus(view, relay, mean), _decay_in_a_frame(view, relay))


@formula
def _whittle_rate(view: View, relay: int) -> float:
    usual = view.radio.priced_rate(view.told.usual_rates[relay])
    mean = _mean_rate(view, relay)
    belief = (mean + _surplus(view, relay, mean)) / usual
    kept = np.exp(-_decay_in_a_frame(view, relay))
    return usual * whittle_index(belief, view.told.availability[relay], kept)


@formula
def whittle_index(belief: float, stationary: float, kept: float) -> float:
    """Whittle's index of a Gilbert–Elliott channel of rate 1, for the average reward.

    It is the subsidy per frame at which using the channel and leaving it alone are equally good
    (Liu and Zhao, arXiv:0810.4658). A frame leaves the share `kept` of a belief's distance from
    `stationary`.
    """
    after_blocked = stationary * (1 - kept)
    after_clear = after_blocked + kept
    if belief <= after_blocked or belief >= after_clear:
        return belief
    if belief >= stationary * (1 - 1e-9):
        return belief / (1 - after_clear + belief)
    # The idle frames until a channel that was seen blocked has passed this belief.
    idle = np.floor(np.log((stationary - belief) / (stationary * kept)) / np.log(kept)) + 1
    passed = stationary * (1 - kept ** (idle + 1))
    fall = (belief - stationary) * (1 - kept)  # of the belief, in an idle frame
    return (fall * (idle + 1) + passed) / (1 - after_clear + fall * idle + passed)
