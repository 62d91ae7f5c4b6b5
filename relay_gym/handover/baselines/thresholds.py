"""Rules that search until a rate reaches a threshold."""

import numpy as np

from relay_gym.core import SEND, formula
from relay_gym.handover.baselines.view import View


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
