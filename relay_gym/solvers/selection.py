"""A pool in free order: Weitzman's rule ("Optimal search for the best alternative", 1979).

Relay i's reservation value zᵢ solves E[(Rᵢ − zᵢ)⁺] = λ·(τ/T)·(1 + p of its first hop). The optimal
rule probes by falling zᵢ, and stops once the best rate reaches the next one. Its value is
E[maxᵢ min(Rᵢ, zᵢ)⁺], and μ* = λ·W where that equals λ.

Without recall this is only an upper bound. The lower bound keeps the order and solves the stopping.
"""

from __future__ import annotations

import numpy as np

from relay_gym.scenarios.pool import SelectionScenario
from relay_gym.solvers.policies import OrderedSearch
from relay_gym.solvers.pool import PoolLaws
from relay_gym.solvers.solution import Solution, optimal_level


def solve_selection(scenario: SelectionScenario) -> Solution:
    pool = PoolLaws(scenario)

    def reservations(level: float) -> np.ndarray:
        costs = pool.costs(level)
        return np.array([law.reservation(c) for law, c in zip(pool.laws, costs, strict=True)])

    def value(level: float) -> float:
        caps = reservations(level)
        order = np.argsort(-caps)
        edges = np.append(caps[order], 0).clip(0)
        total, none_above = 0.0, np.ones(len(pool.rates) - 1)
        for relay, high, low in zip(order, edges, edges[1:], strict=False):
            none_above *= pool.at_most[relay, :-1]
            total += np.sum((1 - none_above) * np.diff(pool.rates.clip(low, high)))
        return total

    upper = lower = optimal_level(value, pool.top)
    caps = reservations(upper)
    order = np.argsort(-caps, kind="stable")
    policy = OrderedSearch("best_rate", order, caps[order])
    if not scenario.recall:

        def solved(order: np.ndarray) -> tuple[float, np.ndarray]:
            steps = order.tolist()
            return optimal_level(lambda level: pool.induct(level, steps, False)[0], pool.top), order

        lower, order = max(solved(order), solved(np.arange(len(order))), key=lambda pair: pair[0])
        policy = OrderedSearch("rate", order, pool.induct(lower, order.tolist(), False)[1])
    return Solution(
        throughput=min(lower, upper) * scenario.bandwidth,
        upper_bound=upper * scenario.bandwidth,
        exact=scenario.recall,
        method="reservation values"
        if scenario.recall
        else "backward induction in a fixed order below; the optimum with recall above",
        policy=policy,
        **pool.baselines(),
    )
