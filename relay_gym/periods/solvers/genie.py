"""An information-relaxation upper bound, for probes that are i.i.d. given a hidden state s.

Whoever knows s faces the paper's problem. At λ = μ/W, probing on is then worth the z_s with
E[(R − z_s)⁺ | s] = λ·(τ/T)·(1 + P(first hop clear | s)). A genie tells s at the first clear relay.
Until then the history is two counts: i blocked first hops and j blocked second hops, with the
chance a_s^i·b_s^j. Weighted by that chance, the value of the history is

    J(i, j) = max(0, E[a_s^i·b_s^j·g_s] + J(i + 1, j) + J(i, j + 1)),

where g_s is what the next probe brings if it is clear, less its cost. μ solves J(0, 0) = λ.
"""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import DEFAULT_MAX_PROBES, bits_at
from relay_gym.periods.scenarios.base import Scenario, duration_of

BATCHES = 32


@dataclass(frozen=True)
class StateDistributions:
    """A probe's distribution in each sampled state. The rows are BATCHES independent batches."""

    rates: np.ndarray  # a grid from 0 up
    tail: np.ndarray  # P(R ≥ rate) by [state, rate], but P(R > 0) at 0
    excess: np.ndarray  # E[(R − rate)⁺]
    first_hop_clear: np.ndarray
    weights: np.ndarray  # their mean is 1

    def reservations(self, scenario: Scenario, time_price: float) -> np.ndarray:
        """Each state's reservation value z. If negative, it is the net gain of one probe."""
        cost = time_price * scenario.tau / scenario.transmit_time * (1 + self.first_hop_clear)
        right = np.maximum(np.count_nonzero(self.excess > cost[:, None], axis=1), 1)
        high, low = (self.excess[np.arange(len(cost)), column] for column in (right - 1, right))
        share = (high - cost) / np.maximum(high - low, 1e-300)
        inside = self.rates[right - 1] + share.clip(0) * np.diff(self.rates)[right - 1]
        return np.where(cost >= self.excess[:, 0], self.excess[:, 0] - cost, inside)

    def best_threshold(self, scenario: Scenario) -> tuple[float, float]:
        """The best constant one and its throughput. A period that never meets it is given up."""
        stop = self.tail.clip(1e-15, 1 - 1e-15)
        stop[:, 0] = 1 - 1e-15
        probes = -np.expm1(DEFAULT_MAX_PROBES * np.log1p(-stop)) / stop
        bits = bits_at(scenario, probes * (self.excess + self.rates * self.tail))
        slots = probes * (1 + self.first_hop_clear[:, None])
        throughputs = self.weights @ bits / (self.weights @ duration_of(scenario, slots, 1))
        return float(self.rates[throughputs.argmax()]), float(throughputs.max())


def genie_bound(scenario: Scenario, distributions: StateDistributions) -> tuple[float, float]:
    """The genie's throughput and its standard error. After `depth` probes it reveals s."""
    depth = int(np.clip(2 * scenario.transmit_time / scenario.tau, 8, 200))
    clear, overhead = distributions.tail[:, 0], scenario.tau / scenario.transmit_time
    first, second = (
        np.clip(chance, 0, 1)[:, None] ** np.arange(depth + 1)
        for chance in (1 - distributions.first_hop_clear, distributions.first_hop_clear - clear)
    )
    for powers in (first, second):
        powers[powers < 1e-150] = 0  # their products would be slow subnormal numbers

    time_price, counts = 0.0, np.arange(depth + 1)
    for _ in range(50):
        continuation = distributions.reservations(scenario, time_price)
        gains, told = (
            np.where(continuation >= 0, clear * continuation, continuation),
            np.maximum(continuation, 0),
        )
        table = (first.T * (distributions.weights * gains)) @ second
        value, goes_on = (distributions.weights * told) @ (first * second[:, ::-1]), []
        for made in reversed(range(depth)):
            i = counts[: made + 1]
            value = table[i, made - i] + value[1:] + value[:-1]
            goes_on.append((value > 0) | (made == 0))
            value *= goes_on[-1]

        # The number of orders in which the best rule comes to each history and probes on.
        ways, reaching = np.zeros_like(table), np.ones(1)
        for made, allowed in enumerate(reversed(goes_on)):
            i = counts[: made + 1]
            ways[i, made - i] = reaching * allowed
            reaching = np.convolve(ways[i, made - i], [1, 1])
        probes = np.sum((first @ ways) * second, axis=1)
        untold = (first * second[:, ::-1]) @ reaching
        values = distributions.weights * (probes * gains + untold * told)

        # Newton's step, where the slope is the mean duration in units of T.
        fall = (
            continuation
            - distributions.reservations(scenario, time_price + 1e-4 * (time_price or 1))
        ) / (1e-4 * (time_price or 1))
        falls = np.where(
            continuation >= 0,
            (probes * clear + untold) * fall,
            probes * overhead * (1 + distributions.first_hop_clear),
        )
        duration = 1 + np.mean(distributions.weights * falls)
        step = (values.mean() - time_price) / duration
        time_price = max(time_price + step, time_price / 2)
        if abs(step) <= 1e-6 * time_price:
            break
    error = values.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(BATCHES) / duration
    return float(time_price * scenario.bandwidth), float(error * scenario.bandwidth)
