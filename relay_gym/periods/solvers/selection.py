"""A pool in free order: Pandora's box (Weitzman, "Optimal search for the best alternative", 1979).

Relay i's reservation value zᵢ solves E[(Rᵢ − zᵢ)⁺] = λ·(τ/T)·(1 + p of its first hop). The optimal
rule probes by falling zᵢ, and stops once the best rate reaches the next one. Its value is
E[maxᵢ min(Rᵢ, zᵢ)⁺], and μ* = λ·W where that equals λ.

Without recall this is only an upper bound. Below it lies the better of two rules: the best stopping
in a fixed order, and Weitzman's order with a last probe that may go back to the best relay.
"""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import STOP, Features, Policy, RememberingPolicy, Solution
from relay_gym.periods.baselines.rules import OrderedSearch
from relay_gym.periods.scenarios.pool import SelectionScenario
from relay_gym.periods.solvers.pool import PoolDistributions
from relay_gym.periods.threshold import optimal_time_price


@dataclass(frozen=True, eq=False)
class SearchAndReturn(RememberingPolicy):
    """Probe relays in `order`. To use an earlier one, probe it again, which buys recall.

    After k probes, going on is worth `curves[k]` at the best rate so far, on the grid `rates`.
    """

    order: np.ndarray
    rates: np.ndarray
    curves: np.ndarray
    return_cost: float

    chooses_relays = True

    @property
    def features(self) -> tuple[str, ...]:
        return "rate", "probes"

    def remember(self, memory: np.ndarray | None, seen: Features, starts: np.ndarray) -> np.ndarray:
        """The best rate, the action that probed its relay, and whether the rule has gone back."""
        rate, made = seen["rate"].astype(np.float32), seen["probes"].astype(np.intp)
        best, action, going_back = (
            np.zeros((3, len(rate))) if memory is None else memory.T * ~starts
        )
        action = np.where(
            (rate > best) & (going_back == 0), self.order.take(made - 1, mode="clip") + 1, action
        )
        best = np.maximum(best, rate)
        should_return = (rate < best - self.return_cost) & (
            self._continuation(made, best) <= best - self.return_cost
        )
        return np.column_stack([best, action, np.where(going_back > 0, 2, should_return)])

    def act(self, seen: Features) -> np.ndarray:
        (best, action, going_back), made = seen["memory"].T, seen["probes"].astype(np.intp)
        onward = (self.order.take(made, mode="clip") + 1) * (
            seen["rate"] < self._continuation(made, best)
        )
        return np.select([going_back == 1, going_back == 2], [action, STOP], onward).astype(
            np.int64
        )

    def _continuation(self, made: np.ndarray, best: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self.rates, best * (1 + 1e-6), "right") - 1
        return self.curves[made.clip(max=len(self.order)), place]


def search_and_return(pool: PoolDistributions, order: np.ndarray) -> tuple[float, SearchAndReturn]:
    """The best such rule for this order and its μ/W, by backward induction on the best rate m.

    A probe that shows r leaves max(r, m′ − the cost of going back, the continuation value with m′),
    where m′ = max(m, r).
    """
    rates, scenario = pool.rates, pool.scenario

    def curves(time_price: float) -> np.ndarray:
        found, costs = [np.full(len(rates), -np.inf)], pool.costs(time_price)
        for relay in order[::-1]:
            # Without the latest rate: the better of going back and going on. It rises with m.
            other = np.maximum(
                rates - 2 * time_price * scenario.tau / scenario.transmit_time, found[-1]
            )
            mass, at_most = pool.mass[relay], pool.at_most[relay]
            records = mass * np.maximum(rates, other)
            # For r up to m: `other` where r is below it, and r itself from there to m.
            below = np.minimum(np.searchsorted(rates, other, "right") - 1, np.arange(len(rates)))
            mean_to, some = np.cumsum(mass * rates), below >= 0
            kept = np.where(some, other, 0) * at_most[below] + mean_to - some * mean_to[below]
            found.append(kept + np.cumsum(records[::-1])[::-1] - records - costs[relay])
        return np.array(found[::-1])

    time_price = optimal_time_price(lambda time_price: max(curves(time_price)[0, 0], 0), pool.top)
    cost = 2 * time_price * scenario.tau / scenario.transmit_time
    return time_price, SearchAndReturn(order, rates, curves(time_price).astype(np.float32), cost)


def solve_selection(scenario: SelectionScenario) -> Solution:
    pool = PoolDistributions(scenario)

    def value(time_price: float) -> float:
        caps = pool.reservations(time_price)
        order = np.argsort(-caps)
        edges = np.append(caps[order], 0).clip(0)
        total, none_above = 0.0, np.ones(len(pool.rates) - 1)
        for relay, high, low in zip(order, edges, edges[1:], strict=False):
            none_above *= pool.at_most[relay, :-1]
            total += np.sum((1 - none_above) * np.diff(pool.rates.clip(low, high)))
        return total

    upper = lower = optimal_time_price(value, pool.top)
    caps = pool.reservations(upper)
    order = np.argsort(-caps, kind="stable")
    policy: Policy = OrderedSearch("best_rate", order, caps[order])
    if not scenario.recall:

        def solved(order: np.ndarray) -> tuple[float, np.ndarray]:
            steps = order.tolist()
            return optimal_time_price(
                lambda time_price: pool.induct(time_price, steps, False)[0], pool.top
            ), order

        returning = search_and_return(pool, order)
        lower, order = max(solved(order), solved(np.arange(len(order))), key=lambda pair: pair[0])
        policy = OrderedSearch("rate", order, pool.induct(lower, order.tolist(), False)[1])
        if returning[0] > lower:
            lower, policy = returning
    return Solution(
        throughput=lower * scenario.bandwidth,
        upper_bound=upper * scenario.bandwidth,
        exact=scenario.recall,
        method="reservation values"
        if scenario.recall
        else "lower bound: the best search in a fixed order; upper bound: the optimum with recall",
        policy=policy,
        **pool.baselines(),
    )
