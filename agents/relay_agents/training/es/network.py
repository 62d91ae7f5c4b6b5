"""The policy of `es`, as a formula: one small network scores every relay.

Its outputs are added to a prior score: the selected rate for a send, and for a probe the relay's
last rate, fading back to its usual one, less a cost. The faster a relay changes, the nearer the
prior moves these rates to its mean. Rates are in units of the mean clear rate, and enter as
differences: inputs that are all near 1 would slow the search.

All compiled code of `es` is in this file, which the cache's key covers.
"""

from typing import NamedTuple

import numpy as np

from relay_gym.core import SEND, formula
from relay_gym.handover import CompiledPolicy, loops_of

HIDDEN = 8
ABSENT = -1
# The rows of the weights, each with an entry per hidden unit. One for each plain input follows.
(
    TO_SEND,
    TO_PROBE,
    BIAS,
    OF_USUAL_RATE,
    OF_MEAN_RATE,
    OF_CORRELATION,
    OF_RATE_IN_HAND,
    OF_SERVING_RATE,
    OF_HOPE,
    PLAIN_INPUTS,
) = range(10)
# The rows of a profile, which has a column per relay: what the first look showed of it.
# The last is derived: the share of the way to its mean that the prior moves any rate of it.
PROFILE_USUAL, PROFILE_MEAN, PROFILE_CORRELATION, PROFILE_SHRINKAGE = range(4)
# A plain input is gain·x + offset of a feature x, or if it `fades`, 1 over that.
INPUT = np.dtype([("column", int), ("gain", "f4"), ("offset", "f4"), ("fades", bool)], align=True)
_ZERO, _ONE = np.float32(0), np.float32(1)
_NO_SUMS = (_ZERO,) * HIDDEN


class Layout(NamedTuple):
    """Where features start in the observation, or ABSENT; and the scales of the prior.

    Attributes:
        per_rate, per_second: The inverses of the mean clear rate, and of the coherence time.
        persistence: How far a relay's usual rate leans on its peak.
    """

    in_hand: int
    serving: int
    last_rate: int
    age: int
    peak_rate: int
    rate: int
    per_rate: np.float32
    per_second: np.float32
    persistence: np.float32
    probe_cost: np.float32


@formula
def _plus(sums: tuple, weights: np.ndarray, row: int, x: np.float32) -> tuple:
    """Written out, so that the sums stay in the processor's registers."""
    return (
        sums[0] + weights[row, 0] * x,
        sums[1] + weights[row, 1] * x,
        sums[2] + weights[row, 2] * x,
        sums[3] + weights[row, 3] * x,
        sums[4] + weights[row, 4] * x,
        sums[5] + weights[row, 5] * x,
        sums[6] + weights[row, 6] * x,
        sums[7] + weights[row, 7] * x,
    )


@formula
def _output(sums: tuple, weights: np.ndarray, row: int) -> np.float32:
    total = _ZERO
    for unit in range(HIDDEN):
        total += weights[row, unit] * max(sums[unit], _ZERO)
    return total


@formula
def _marked(observation: np.ndarray, first: int, relays: int) -> int:
    found = ABSENT
    for relay in range(relays if first != ABSENT else 0):
        if observation[first + relay] > 0:
            found = relay
    return found


@formula
def _last_rate(observation: np.ndarray, layout: Layout, relay: int) -> np.float32:
    if relay == ABSENT or layout.last_rate == ABSENT:
        return _ZERO
    return observation[layout.last_rate + relay] * layout.per_rate


@formula
def _worth(profile: np.ndarray, relay: int, rate: np.float32) -> np.float32:
    return rate + profile[PROFILE_SHRINKAGE, relay] * (profile[PROFILE_MEAN, relay] - rate)


@formula
def _act(
    observation: np.ndarray,
    layout: Layout,
    inputs: np.ndarray,
    profile: np.ndarray,
    weights: np.ndarray,
) -> int:
    relays = profile.shape[1]
    hand = _marked(observation, layout.in_hand, relays)
    rate_in_hand = _last_rate(observation, layout, hand)
    if layout.rate != ABSENT:
        rate_in_hand = observation[layout.rate] * layout.per_rate
    common = _plus(_NO_SUMS, weights, BIAS, _ONE)
    common = _plus(common, weights, OF_RATE_IN_HAND, rate_in_hand - _ONE)
    if layout.serving != ABSENT:
        serving = _marked(observation, layout.serving, relays)
        lead = _last_rate(observation, layout, serving) - rate_in_hand
        common = _plus(common, weights, OF_SERVING_RATE, lead)

    best = SEND
    most = np.float32(-np.inf)
    if hand == ABSENT:
        most = rate_in_hand + _output(common, weights, TO_SEND)
    for relay in range(relays):
        usual = profile[PROFILE_USUAL, relay]
        if layout.peak_rate != ABSENT and observation[layout.peak_rate + relay] > 0:
            peak = observation[layout.peak_rate + relay] * layout.per_rate
            usual += layout.persistence * (peak - usual)
        hope = usual
        if layout.age != ABSENT and layout.last_rate != ABSENT:
            kept = _ONE / (_ONE + observation[layout.age + relay] * layout.per_second)
            hope += kept * (_last_rate(observation, layout, relay) - usual)

        sums = _plus(common, weights, OF_USUAL_RATE, usual - rate_in_hand)
        sums = _plus(
            sums,
            weights,
            OF_MEAN_RATE,
            profile[PROFILE_MEAN, relay] - profile[PROFILE_USUAL, relay],
        )
        sums = _plus(sums, weights, OF_CORRELATION, profile[PROFILE_CORRELATION, relay])
        sums = _plus(sums, weights, OF_HOPE, hope - rate_in_hand)
        for place in range(len(inputs)):
            each = inputs[place]
            x = observation[each.column + relay] * each.gain + each.offset
            sums = _plus(sums, weights, PLAIN_INPUTS + place, _ONE / x if each.fades else x)

        score = _worth(profile, relay, hope) - layout.probe_cost + _output(sums, weights, TO_PROBE)
        if score > most:
            best, most = 1 + relay, score
        if relay == hand:
            score = _worth(profile, relay, rate_in_hand) + _output(sums, weights, TO_SEND)
            if score >= most:
                best, most = SEND, score
    return best


@formula
def _choose(observation: np.ndarray, arguments: tuple, row: int) -> int:
    layout, inputs, profile, population, rows_each = arguments
    return _act(observation, layout, inputs, profile, population[row // rows_each])


_LOOPS = loops_of(_choose)


def policy_of(wiring: tuple, population: np.ndarray, rows_each: int) -> CompiledPolicy:
    """Each member of the `population` of weights plays a run of so many rows."""
    arguments = *wiring, np.ascontiguousarray(population, np.float32), rows_each
    return CompiledPolicy(_LOOPS, arguments)
