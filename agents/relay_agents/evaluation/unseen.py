"""The allowance that every interval makes for one more loss than was seen."""

import math

import numpy as np

from relay_gym.core import BaseScenario, Difference, Played, Purpose, Ratio, stream
from relay_gym.handover import Handover, coherence_time

UNSEEN_EVENTS = 3.7  # the 97.5% upper limit of a Poisson mean, when no event was seen


def likely_loss(scenario: BaseScenario, throughput: float, episode_seconds: float) -> float:
    """The bits that one coherence time can cost. A period's channel lasts for that period."""
    if not isinstance(scenario, Handover):
        return throughput * max(episode_seconds, scenario.transmit_time)
    seconds = coherence_time(scenario, stream(0, Purpose.MONITORING), 1024)
    return throughput * min(seconds or math.inf, episode_seconds)


def gains_over(first: Played, second: Played, throughput: float) -> np.ndarray:
    """In bits, of one agent over another in each of the same episodes. Time costs `throughput`."""
    return first.bits - second.bits - throughput * (first.seconds - second.seconds)


def largest_difference(first: Played, second: Played, throughput: float) -> float:
    gains = gains_over(first, second, throughput)
    return float(np.max(np.abs(gains - gains.mean())))


def with_allowance(half_width: float, loss: float) -> float:
    """`loss` is what one event would change of the estimate."""
    return math.hypot(half_width, UNSEEN_EVENTS * loss)


def half_width(found: Ratio | Difference, loss: float) -> float:
    """Of its 95% interval, with the allowance. One unit alone gives no interval."""
    if found.count < 2:
        return math.inf
    return with_allowance(found.quantile * found.standard_error, loss)
