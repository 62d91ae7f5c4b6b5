"""A pool in listed order: finite-horizon optimal stopping, by backward induction.

With λ = μ/W and cᵢ = λ·(τ/T)·(1 + p of relay i's first hop), the value of probing relay i with
best rate m is Cᵢ(m) = −cᵢ + E[Jᵢ(max(m, Rᵢ))], where Jᵢ(m) = max(m, Cᵢ₊₁(m)), and J(m) = m
after the last relay. Without recall, Rᵢ replaces max(m, Rᵢ). μ* solves C₁(0) = λ.
Rates lie on a shared grid of a few thousand points, for a relative error of about 1e-5.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from relay_gym.core import Solution, bits_at
from relay_gym.periods.baselines.rules import CurveThreshold
from relay_gym.periods.quadrature import point_distribution
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import duration_of, usable_rate_name
from relay_gym.periods.scenarios.pool import PoolScenario
from relay_gym.periods.threshold import optimal_threshold, optimal_time_price


class PoolDistributions:
    """The relays' distributions, and their masses on one grid of rates."""

    def __init__(self, scenario: PoolScenario) -> None:
        self.scenario = scenario
        self._unblocked = [
            point_distribution(scenario.cell_model, x, y) for x, y, *_ in scenario.relays
        ]
        first, second = scenario.table[2:]
        self.distributions = [
            distribution.thinned(both)
            for distribution, both in zip(self._unblocked, first * second, strict=True)
        ]
        self.slots = 1 + first
        self.top = max(distribution.top for distribution in self.distributions)
        # Each relay adds knots of its own, which keeps atoms and narrow distributions sharp.
        each = max(4, 2000 // len(self.distributions))
        own = [
            distribution.knots[np.linspace(2, len(distribution.knots) - 1, each, dtype=int)]
            for distribution in self.distributions
        ]
        typical = max(distribution.mean for distribution in self._unblocked)
        shared = np.geomspace(1e-4 * typical, self.top, 3000)
        self.rates = np.unique(np.concatenate([[0], shared, *own]))
        self.mass = np.array(
            [distribution.spread(self.rates) for distribution in self.distributions]
        )
        self.at_most = np.cumsum(self.mass, axis=1)

    def costs(self, time_price: float) -> np.ndarray:
        return time_price * self.scenario.tau / self.scenario.transmit_time * self.slots

    def reservations(self, time_price: float) -> np.ndarray:
        """Each relay's z, with E[(R − z)⁺] = its cost."""
        return np.array(
            [
                distribution.reservation(c)
                for distribution, c in zip(self.distributions, self.costs(time_price), strict=True)
            ]
        )

    def continuation_values(
        self, time_price: float, order: Sequence[int], recall: bool
    ) -> Iterator[np.ndarray]:
        """Cᵢ on the grid of rates, from the last relay of this order to the first."""
        value, costs = self.rates, self.costs(time_price)
        for relay in reversed(order):
            weighted = self.mass[relay] * value
            if recall:
                beyond = np.cumsum(weighted[::-1])[::-1] - weighted
                continuation = self.at_most[relay] * value + beyond - costs[relay]
            else:
                continuation = np.full(len(value), weighted.sum() - costs[relay])
            yield continuation
            value = np.maximum(self.rates, continuation)

    def induct(
        self, time_price: float, order: Sequence[int], recall: bool
    ) -> tuple[float, np.ndarray]:
        """C₁(0) for this order, and the least selected rate that stops before each relay."""
        thresholds = []
        for continuation in self.continuation_values(time_price, order, recall):
            thresholds.append(np.interp(0, self.rates - continuation, self.rates))
        return float(continuation[0]), np.array(thresholds[::-1])

    def constant_throughputs(self) -> np.ndarray:
        """For each rate of the grid as a constant threshold, in listed order."""
        reach = np.ones(len(self.rates))
        rate, slots = np.zeros((2, len(self.rates)))
        for mass, at_most, cost in zip(self.mass, self.at_most, self.slots, strict=True):
            weighted = mass * self.rates
            accepted = np.cumsum(weighted[::-1])[::-1]
            last_resort = reach * (accepted[0] - accepted)
            rate += reach * accepted
            slots += reach * cost
            reach = reach * np.append(0, at_most[:-1])
        if self.scenario.recall:
            best = np.diff(self.at_most.prod(axis=0), prepend=0) * self.rates
            last_resort = np.cumsum(best) - best
        return bits_at(self.scenario, rate + last_resort) / duration_of(self.scenario, slots, 1)

    def baselines(self) -> dict[str, Any]:
        """The fields of a Solution that describe constant thresholds."""
        constants = self.constant_throughputs()
        best = int(constants.argmax())
        tail = np.mean(
            [distribution.at_least(self.rates) for distribution in self._unblocked], axis=0
        )
        mean_p = float(self.scenario.table[2:].mean())
        as_iid = ProbeDistribution.bernoulli(RateDistribution.from_tail(self.rates, tail), mean_p)
        return {
            "constant_threshold": float(self.rates[max(best - 1, 0) : best + 1].mean()),
            "constant_throughput": float(constants[best]),
            "iid_threshold": optimal_threshold(self.scenario, as_iid),
        }


def solve_pool(scenario: PoolScenario) -> Solution:
    pool, order = PoolDistributions(scenario), range(len(scenario.relays))
    time_price = optimal_time_price(
        lambda time_price: pool.induct(time_price, order, scenario.recall)[0], pool.top
    )
    thresholds = np.append(pool.induct(time_price, order, scenario.recall)[1][1:], 0)
    probes = np.arange(1, len(order) + 1)
    return Solution(
        throughput=time_price * scenario.bandwidth,
        upper_bound=time_price * scenario.bandwidth,
        exact=True,
        method="backward induction",
        policy=CurveThreshold(usable_rate_name(scenario), "probes", probes, thresholds),
        **pool.baselines(),
    )
