"""What an episode keeps of its looks at each relay. A look is a probe or a frame."""

import numpy as np

from relay_gym.channels.radio import Radio, shifted
from relay_gym.compiled import formula

# The rows of an episode's memory, which has a column per relay.
(
    LAST_RATE,
    LAST_SLOT,  # of the last look
    MEAN_RATE,
    PEAK_RATE,
    PREVIOUS_RATE,
    SPELL_SLOT,  # where the relay was seen to turn good or bad
    DROP_SHARE,
    LOOKS,
    GOOD_FRAMES,  # how many began good
    PEAK_LOOKS,  # how many were averaged into the peak
    MEMORY_ROWS,
) = range(11)
GOOD = 0.7  # a relay is good while its rate is more than this share of its peak
ERRORS_IN_A_LEVEL = 3  # looks within so many standard errors of a level may be of that level


def new_memory(episodes: int, relays: int) -> np.ndarray:
    memory = np.zeros((episodes, MEMORY_ROWS, relays))
    memory[:, LAST_SLOT] = -np.inf
    memory[:, SPELL_SLOT] = -np.inf
    return memory


@formula
def remember_look(
    memory: np.ndarray, radio: Radio, relay: int, rate: float, slot: int, is_frame: bool
) -> None:
    before = memory[LAST_RATE, relay]
    memory[PREVIOUS_RATE, relay] = before
    memory[LAST_RATE, relay] = rate
    memory[LAST_SLOT, relay] = slot
    memory[LOOKS, relay] += 1
    memory[MEAN_RATE, relay] += (rate - memory[MEAN_RATE, relay]) / memory[LOOKS, relay]
    if radio.snr_error_db:
        good_above = _update_noisy_peak(memory, radio, relay, rate)
    else:
        memory[PEAK_RATE, relay] = max(memory[PEAK_RATE, relay], rate)
        good_above = GOOD * memory[PEAK_RATE, relay]

    was_good = before > good_above
    is_good = rate > good_above
    if was_good != is_good or memory[LOOKS, relay] == 1:
        memory[SPELL_SLOT, relay] = slot
    if is_frame and was_good:
        memory[GOOD_FRAMES, relay] += 1
        surprise = (not is_good) - memory[DROP_SHARE, relay]
        memory[DROP_SHARE, relay] += surprise / memory[GOOD_FRAMES, relay]


@formula
def _update_noisy_peak(memory: np.ndarray, radio: Radio, relay: int, rate: float) -> float:
    """The highest of many noisy looks is far too high, so the peak is the mean of those near it.

    Returns the rate above which the relay is good.
    """
    peak = memory[PEAK_RATE, relay]
    band_db = ERRORS_IN_A_LEVEL * radio.snr_error_db
    lowest = shifted(peak, -band_db, radio.hops)
    if rate > shifted(peak, band_db, radio.hops):
        memory[PEAK_RATE, relay] = rate
        memory[PEAK_LOOKS, relay] = 1
        lowest = shifted(rate, -band_db, radio.hops)
    elif rate > lowest:
        memory[PEAK_LOOKS, relay] += 1
        memory[PEAK_RATE, relay] += (rate - peak) / memory[PEAK_LOOKS, relay]
    return min(GOOD * memory[PEAK_RATE, relay], lowest)
