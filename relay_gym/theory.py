"""The paper's formulas, exact for any i.i.d. scenario with a known rate distribution.

These are the paper's scenario, on/off links and SNR samples. Throughputs and μ are in bit/s,
and thresholds in bit/s/Hz. Periods have no limit on their probes here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.core import MAX_PROBES, InputError, Numbers, bits_at, checks
from relay_gym.periods import (
    SMALLEST_RATE,
    PairSolution,
    ProbeDistribution,
    Scenario,
    SharedChannel,
    duration_of,
    probe_distribution,
    throughput_of_threshold,
)
from relay_gym.scenarios import OnOffScenario, PairsScenario

__all__ = [
    "fixed_budget_throughput",
    "genie_ratio",
    "myopic_throughput",
    "newton_iteration",
    "pair_solutions",
    "paper_iteration",
    "stopping_value",
    "threshold_throughput",
]


class StoppingValue(NamedTuple):
    value: float
    threshold: float


def threshold_throughput(scenario: Scenario, threshold: Numbers) -> Numbers:
    """The throughput of stopping at the first R ≥ `threshold`, in bit/s.

    `threshold` is in bit/s/Hz. An array of them gives an array.
    """
    if not np.all(np.asarray(threshold, dtype=float) >= 0):
        raise InputError(f"threshold must be at least 0, got {threshold}")
    throughput = throughput_of_threshold(
        scenario, _distribution(scenario), np.asarray(threshold, float)
    )
    return throughput if np.ndim(throughput) else float(throughput)


def myopic_throughput(scenario: Scenario) -> float:
    """The throughput in bit/s of stopping at the first relay with both hops clear."""
    return threshold_throughput(scenario, SMALLEST_RATE)


def fixed_budget_throughput(scenario: Scenario, budget: int) -> float:
    """The throughput in bit/s of using the best of `budget` relays (the last, without recall)."""
    budget, distribution = checks.whole(1, MAX_PROBES)("budget", budget), _distribution(scenario)
    choices = budget if scenario.recall else 1
    rate = distribution.rate.integrate(
        lambda x: -np.expm1(choices * np.log1p(-np.minimum(distribution.rate.above(x), 1 - 1e-16)))
    )
    return bits_at(scenario, rate) / duration_of(scenario, budget * distribution.slots, 1)


def stopping_value(scenario: Scenario, mu: float) -> StoppingValue:
    """What a period is worth when time costs `mu` bit/s (Lemma 2).

    The result has the `value` V(μ) = max E[U − μ·T_N] in bits, and the `threshold` ρ in bit/s/Hz.
    ρ solves E[(R − ρ)⁺] = μ·τ·(1 + p)/(W·T), and V(μ) = W·T·ρ − μ·T. A negative ρ means that
    probes are so costly that the first relay is taken, blocked or not.
    """
    mu, distribution = checks.number(0)("mu", mu), _distribution(scenario)
    threshold = distribution.rate.reservation(
        mu * scenario.tau * distribution.slots / bits_at(scenario, 1)
    )
    return StoppingValue(bits_at(scenario, threshold) - mu * scenario.transmit_time, threshold)


def genie_ratio(scenario: OnOffScenario) -> float:
    """For on/off links, μ* as a share of W·r, the throughput without probing (Remark 2)."""
    if not isinstance(scenario, OnOffScenario):
        raise InputError(f"genie_ratio is for on/off links, got {type(scenario).__name__}")
    return 1 / (1 + (1 + scenario.p) / scenario.p**2 * scenario.tau / scenario.transmit_time)


def paper_iteration(scenario: Scenario, start: float = 0.0, steps: int = 20) -> np.ndarray:
    """An array of `start` and `steps` iterates of μ ← E[(W·T·R − μ·T)⁺] / (τ·(1 + p)), in bit/s.

    They do not converge where T·P(R > μ*/W) > τ·(1 + p), as at the paper's own defaults.
    """
    distribution = _distribution(scenario)

    def step(mu: float) -> float:
        gain = bits_at(scenario, distribution.rate.excess(mu / scenario.bandwidth))
        return gain / (scenario.tau * distribution.slots)

    return _iterate(step, start, steps)


def newton_iteration(scenario: Scenario, start: float = 0.0, steps: int = 20) -> np.ndarray:
    """As `paper_iteration`, for μ ← the throughput of threshold μ/W. This always converges."""
    return _iterate(
        lambda mu: threshold_throughput(scenario, mu / scenario.bandwidth), start, steps
    )


def pair_solutions(scenario: PairsScenario) -> dict[str, PairSolution]:
    """Three ways for the pairs of a `PairsScenario` to share their channel.

    Returns:
        For "team" (the largest sum), "nash" (no pair gains by changing its own rule) and "fair"
        (the largest sum of logarithms), the pairs' `thresholds` in bit/s/Hz and their
        `throughputs` in bit/s. `tie_chances` has each pair's probability of transmitting at a rate
        equal to its threshold, which `fair` can set below 1 at `max_rate`. There can be several
        equilibria. "nash" is the one with the highest thresholds, which is best for every pair.
    """
    if not isinstance(scenario, PairsScenario):
        raise InputError(f"pair_solutions takes a PairsScenario, got {scenario!r}")
    channel = SharedChannel(scenario)
    contenders = int(np.count_nonzero(scenario.win_chances))
    return {
        "team": channel.team(),
        "nash": channel.balanced(1),
        "fair": channel.balanced(contenders),
    }


def _iterate(step: Callable[[float], float], start: float, steps: int) -> np.ndarray:
    iterates = [checks.number(0)("start", start)]
    for _ in range(checks.whole(0, 1_000_000)("steps", steps)):
        iterates.append(float(step(iterates[-1])))
    return np.array(iterates)


def _distribution(scenario: Scenario) -> ProbeDistribution:
    distribution = probe_distribution(scenario)
    if distribution is None:
        raise InputError(
            f"these formulas need an i.i.d. scenario with a known rate distribution, "
            f"got {type(scenario).__name__}; use solve or evaluate"
        )
    return distribution
