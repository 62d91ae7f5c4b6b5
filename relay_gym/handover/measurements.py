"""What an episode keeps of its measurements of each relay. A probe and a frame each make one."""

import numpy as np

from relay_gym.core import formula
from relay_gym.data import shifted
from relay_gym.handover.radio import Radio

# The rows of an episode's `measured`, which has a column per relay.
(
    LAST_RATE,
    LAST_SLOT,  # of the last measurement
    MEAN_RATE,
    PEAK_RATE,
    PREVIOUS_RATE,
    SPELL_SLOT,  # where the relay was seen to turn good or bad
    DROP_SHARE,
    LOOKS,
    GOOD_FRAMES,  # how many began good
    PEAK_LOOKS,  # how many were averaged into the peak
    ROW_COUNT,
) = range(11)
GOOD = 0.7  # a relay is good while its rate is more than this share of its peak
ERRORS_IN_A_LEVEL = 3  # measurements within so many standard errors of a level may be of that level


def new_measurements(episodes: int, relays: int) -> np.ndarray:
    measured = np.zeros((episodes, ROW_COUNT, relays))
    measured[:, LAST_SLOT] = -np.inf
    measured[:, SPELL_SLOT] = -np.inf
    return measured


@formula
def record_measurement(
    measured: np.ndarray, radio: Radio, relay: int, rate: float, slot: int, is_frame: bool
) -> None:
    before = measured[LAST_RATE, relay]
    measured[PREVIOUS_RATE, relay] = before
    measured[LAST_RATE, relay] = rate
    measured[LAST_SLOT, relay] = slot
    measured[LOOKS, relay] += 1
    measured[MEAN_RATE, relay] += (rate - measured[MEAN_RATE, relay]) / measured[LOOKS, relay]
    if radio.snr_error_db:
        good_above = _update_noisy_peak(measured, radio, relay, rate)
    else:
        measured[PEAK_RATE, relay] = max(measured[PEAK_RATE, relay], rate)
        good_above = GOOD * measured[PEAK_RATE, relay]

    was_good = before > good_above
    is_good = rate > good_above
    if was_good != is_good or measured[LOOKS, relay] == 1:
        measured[SPELL_SLOT, relay] = slot
    if is_frame and was_good:
        measured[GOOD_FRAMES, relay] += 1
        surprise = (not is_good) - measured[DROP_SHARE, relay]
        measured[DROP_SHARE, relay] += surprise / measured[GOOD_FRAMES, relay]


@formula
def _update_noisy_peak(measured: np.ndarray, radio: Radio, relay: int, rate: float) -> float:
    """The highest of many noisy measurements is too high, so the peak is the mean near it.

    Returns the rate above which the relay is good.
    """
    peak = measured[PEAK_RATE, relay]
    band_db = ERRORS_IN_A_LEVEL * radio.snr_error_db
    lowest = shifted(peak, -band_db, radio.hops)
    if rate > shifted(peak, band_db, radio.hops):
        measured[PEAK_RATE, relay] = rate
        measured[PEAK_LOOKS, relay] = 1
        lowest = shifted(rate, -band_db, radio.hops)
    elif rate > lowest:
        measured[PEAK_LOOKS, relay] += 1
        measured[PEAK_RATE, relay] += (rate - peak) / measured[PEAK_LOOKS, relay]
    return min(GOOD * measured[PEAK_RATE, relay], lowest)
