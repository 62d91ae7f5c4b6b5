"""Scenarios with i.i.d. probes: their optima, and the throughput of any memoryless rule."""

from collections.abc import Callable

import numpy as np

from relay_gym.core import Numbers, Solution, bits_at
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.quadrature import disc_distribution
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import Scenario, duration_of
from relay_gym.periods.scenarios.cell import CellScenario
from relay_gym.periods.scenarios.iid import OnOffScenario, PaperScenario, SampledScenario
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.obstacles import ObstacleScenario
from relay_gym.periods.threshold import optimal_threshold


def _in_cell(scenario: CellScenario, p: float) -> ProbeDistribution:
    return ProbeDistribution.bernoulli(disc_distribution(scenario.cell_model), p)


def _on_off(scenario: OnOffScenario) -> ProbeDistribution:
    on = RateDistribution.from_samples([min(scenario.rate, scenario.max_rate)])
    return ProbeDistribution.bernoulli(on, scenario.p)


def _sampled(scenario: SampledScenario) -> ProbeDistribution:
    first_hop_clear = float(scenario.first_hop_clear.mean())
    return ProbeDistribution(RateDistribution.from_samples(scenario.rates), first_hop_clear)


# A probe's distribution. The last two hold only with p_clear = p_shadowed, and with no obstacles.
IID_DISTRIBUTIONS: dict[type, Callable[..., ProbeDistribution]] = {
    PaperScenario: lambda scenario: _in_cell(scenario, scenario.p),
    OnOffScenario: _on_off,
    SampledScenario: _sampled,
    MarkovScenario: lambda scenario: _in_cell(scenario, scenario.p_clear),
    ObstacleScenario: lambda scenario: _in_cell(scenario, 1),
}


def probe_distribution(scenario: object) -> ProbeDistribution | None:
    """The exact distribution of a probe, if the scenario's class is i.i.d. and it is known."""
    find = IID_DISTRIBUTIONS.get(type(scenario))
    return find(scenario) if find and getattr(scenario, "iid", False) else None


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
        policy=ConstantThreshold("rate", threshold),
    )


def solve_iid(scenario: Scenario, distribution: ProbeDistribution, method: str) -> Solution:
    optimum = optimal_threshold(scenario, distribution) * scenario.bandwidth
    return threshold_solution(scenario, optimum, method)


def solve_known_distribution(scenario: Scenario, method: str = "quadrature") -> Solution:
    return solve_iid(scenario, IID_DISTRIBUTIONS[type(scenario)](scenario), method)


def solve_on_off(scenario: OnOffScenario) -> Solution:
    """μ* = W·T·p²·r / ((1 + p)·τ + p²·T)."""
    both, rate = scenario.p**2, min(scenario.rate, scenario.max_rate)
    optimum = bits_at(scenario, both * rate) / duration_of(scenario, 1 + scenario.p, both)
    return threshold_solution(scenario, optimum, "closed form")


def truncations_per_probe(stop_chance: float, max_probes: int) -> float:
    """Truncated periods per probe made."""
    chance = min(max(stop_chance, 1e-30), 1 - 1e-16)
    log_reached = max_probes * np.log1p(-chance)
    return float(chance * np.exp(log_reached) / -np.expm1(log_reached))


def rule_throughput(
    scenario: Scenario,
    distribution: ProbeDistribution,
    edges: np.ndarray,
    stops: np.ndarray,
    max_probes: int,
) -> float:
    """The throughput of any rule that looks only at the latest rate.

    It stops on [edges[i], edges[i + 1]) where stops[i]; edges run from 0 to infinity. Let q be the
    chance of a stop, and H(x) and G(x) those of a rate up to x that does and does not stop it.
    With recall, P(stop within M probes, best ≤ x) = H·(1 + G + … + G^(M−1)).
    A period that reaches M probes without a stop is given up.
    """
    tail = distribution.rate.at_least(edges)
    stops_from = np.append(np.cumsum((-np.diff(tail) * stops)[::-1])[::-1], 0)
    chance = float(stops_from[0])
    if chance <= 0:
        return 0.0

    def probes(leave: Numbers) -> Numbers:
        """Mean probes, when each is the last with probability `leave`."""
        return -np.expm1(max_probes * np.log1p(-np.minimum(leave, 1 - 1e-16))) / leave

    def transmits_above(rate: np.ndarray) -> np.ndarray:
        following = np.searchsorted(edges, rate, "right")
        above = distribution.rate.above(rate)
        stop_above = stops_from[following] + stops[following - 1] * (above - tail[following])
        if not scenario.recall:
            return stop_above * probes(chance)
        leave = chance + (above - stop_above).clip(0)
        return chance * probes(chance) - (chance - stop_above) * probes(leave)

    bits = bits_at(scenario, distribution.rate.integrate(transmits_above, edges))
    return float(
        bits
        / (
            probes(chance)
            * duration_of(
                scenario, distribution.slots, chance + truncations_per_probe(chance, max_probes)
            )
        )
    )
