"""I.i.d. probes: the paper's Proposition 1.

The optimum μ* is the root of E[(W·T·R − μ·T)⁺] = μ·τ·(1 + p), and the optimal rule stops at the
first R ≥ μ*/W. Newton's method on that equation is μ ← the throughput of threshold μ/W. It rises
to the root, and is run until it rises no more.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from relay_gym.channels.rate_law import ProbeLaw
from relay_gym.solvers.policies import ConstantThreshold
from relay_gym.solvers.solution import Solution

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario


def threshold_throughput(scenario: Scenario, law: ProbeLaw, threshold: Any) -> np.ndarray:
    """Bits over time, both per probed relay (Wald's identity)."""
    bits = scenario._bits(law.rate.mean_from(threshold))
    return bits / scenario._duration(law.slots, law.rate.at_least(threshold))


def optimal_threshold(scenario: Scenario, law: ProbeLaw) -> float:
    threshold = 0.0
    while True:
        better = float(threshold_throughput(scenario, law, threshold)) / scenario.bandwidth
        if better <= threshold * (1 + 1e-14):
            return max(better, threshold)
        threshold = better


def threshold_solution(scenario: Scenario, optimum: float, method: str) -> Solution:
    threshold = optimum / scenario.bandwidth
    return Solution(
        throughput=optimum,
        upper_bound=optimum,
        exact=True,
        method=method,
        threshold=threshold,
        constant_threshold=threshold,
        constant_throughput=optimum,
        iid_threshold=threshold,
        _policy=ConstantThreshold("rate", threshold),
    )


def solve_iid(scenario: Scenario, law: ProbeLaw, method: str) -> Solution:
    optimum = optimal_threshold(scenario, law) * scenario.bandwidth
    return threshold_solution(scenario, optimum, method)


def rule_throughput(
    scenario: Scenario, law: ProbeLaw, edges: np.ndarray, stops: np.ndarray, max_probes: int
) -> float:
    """The throughput of any rule that looks only at the latest rate.

    It stops on [edges[i], edges[i + 1]) where stops[i]; edges run from 0 to infinity. Let q be the
    chance of a stop, and H(x) and G(x) those of a rate up to x that does and does not stop it.
    With recall, P(stop within M probes, best ≤ x) = H·(1 + G + … + G^(M−1)).
    """
    tail = law.rate.at_least(edges)
    stops_from = np.append(np.cumsum((-np.diff(tail) * stops)[::-1])[::-1], 0)
    chance = float(stops_from[0])
    if chance <= 0:
        return 0.0

    def probes(leave: Any) -> Any:
        """Mean probes, when each is the last with probability `leave`."""
        return -np.expm1(max_probes * np.log1p(-np.minimum(leave, 1 - 1e-16))) / leave

    def transmits_above(rate: np.ndarray) -> np.ndarray:
        following = np.searchsorted(edges, rate, "right")
        above = law.rate.above(rate)
        stop_above = stops_from[following] + stops[following - 1] * (above - tail[following])
        if not scenario.recall:
            return stop_above * probes(chance)
        leave = chance + (above - stop_above).clip(0)
        return chance * probes(chance) - (chance - stop_above) * probes(leave)

    bits = scenario._bits(law.rate.integrate(transmits_above, edges))
    return float(bits / (probes(chance) * scenario._duration(law.slots, chance)))
