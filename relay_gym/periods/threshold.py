"""Optimal stopping on i.i.d. probes: the paper's Proposition 1.

The optimum μ* is the root of E[(W·T·R − μ·T)⁺] = μ·τ·(1 + p), and the optimal rule stops at the
first R ≥ μ*/W. Newton's method on that equation is μ ← the throughput of threshold μ/W, which is
Dinkelbach's iteration. It rises to the root, and is run until it rises no more.
"""

from collections.abc import Callable

import numpy as np
import scipy

from relay_gym.core import BaseScenario, Numbers, bits_at
from relay_gym.periods.rate_distribution import ProbeDistribution
from relay_gym.periods.scenarios.base import duration_of


def throughput_of_threshold(
    scenario: BaseScenario, distribution: ProbeDistribution, threshold: Numbers
) -> np.ndarray:
    """Bits over time, both per probed relay (Wald's identity)."""
    bits = bits_at(scenario, distribution.rate.mean_from(threshold))
    return bits / duration_of(scenario, distribution.slots, distribution.rate.at_least(threshold))


def optimal_threshold(scenario: BaseScenario, distribution: ProbeDistribution) -> float:
    threshold = 0.0
    while True:
        better = (
            float(throughput_of_threshold(scenario, distribution, threshold)) / scenario.bandwidth
        )
        if not better > threshold * (1 + 1e-14):  # NaN ends it too
            return max(threshold, better)
        threshold = better


def optimal_time_price(value: Callable[[float], float], top: float) -> float:
    """μ*/W, as the root of value(λ) = λ (the paper's Lemma 1).

    value(λ) is the largest E[rate used − λ·(probing time)/T], and `top` is
    the highest rate.
    """
    return float(
        scipy.optimize.brentq(
            lambda time_price: value(time_price) - time_price, 0, top, xtol=1e-300, rtol=1e-11
        )
    )
