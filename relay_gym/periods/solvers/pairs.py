"""Many pairs on one channel: the team optimum, a Nash equilibrium, and proportional fairness.

With thresholds x, pair m's throughput is φ_m = W·T·w_m·E[R_m; R_m ≥ x_m] / D, where

    D = contention_time + Σ_i w_i·(τ·(1 + p_i) + T·P(R_i ≥ x_i))

is the mean time that a contention slot brings with it. The three solutions have

    team: x_m = Σφ / W        nash: x_m = φ_m / W        fair: x_m = M·φ_m / W.

Given D, the last two read x_m = k·T·w_m·E[R_m; R_m ≥ x_m] / D. The left side rises with x_m and
the right side falls, so each x_m is unique, and falls as D grows. That leaves one equation in D.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from relay_gym.core import Solution, bits_at
from relay_gym.periods.quadrature import disc_distribution
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import duration_of
from relay_gym.periods.scenarios.pairs import PairsScenario
from relay_gym.periods.solvers.iid import solve_iid, truncations_per_probe
from relay_gym.periods.threshold import optimal_threshold


@dataclass(frozen=True, eq=False)
class PairSolution:
    """A threshold for each pair, and what comes of them.

    Attributes:
        thresholds: In bit/s/Hz. A pair transmits when it wins with at least this rate.
        throughputs: In bit/s.
        tie_chances: The chance to transmit at a rate equal to the threshold. It is below 1 only
            where many relays have that very rate, as at `max_rate`.
    """

    thresholds: np.ndarray
    throughputs: np.ndarray
    tie_chances: np.ndarray


class SharedChannel:
    """The pairs' rate distributions, and the channel time that they use per contention slot."""

    def __init__(self, scenario: PairsScenario) -> None:
        self.scenario, self.wins = scenario, scenario.win_chances
        self.distributions = [
            disc_distribution(link.cell_model).thinned(link.p**2) for link in scenario.links
        ]
        slots = self.wins @ [1 + link.p for link in scenario.links]
        self.overhead = scenario.contention_time + scenario.tau * slots

    def throughputs(
        self, used_rates: np.ndarray, stop_chances: np.ndarray, max_probes: int | None = None
    ) -> np.ndarray:
        """φ, from each pair's E[R; it stops] and P(it stops) when it has won."""
        slot_time, wins = self.slot_time(stop_chances), self.wins.sum()
        if max_probes:
            slot_time += duration_of(
                self.scenario,
                0,
                wins * truncations_per_probe(self.wins @ stop_chances / wins, max_probes),
            )
        return bits_at(self.scenario, self.wins * used_rates) / slot_time

    def slot_time(self, stop_chances: np.ndarray) -> float:
        """D: the mean seconds of a contention slot, with the probes and transmission it brings."""
        return self.overhead + duration_of(self.scenario, 0, self.wins @ stop_chances)

    def at(self, thresholds: np.ndarray, tie_chances: np.ndarray | None = None) -> PairSolution:
        ties = np.ones(len(thresholds)) if tie_chances is None else tie_chances
        pairs = list(zip(self.distributions, thresholds, strict=True))
        used, stops, above = np.array(
            [(d.mean_from(x), d.at_least(x), d.above(x)) for d, x in pairs]
        ).T
        refused = (1 - ties) * (stops - above)
        return PairSolution(
            thresholds, self.throughputs(used - refused * thresholds, stops - refused), ties
        )

    def best_responses(self, stop_chances: np.ndarray) -> np.ndarray:
        """The most that each pair could get by changing only its own rule.

        To a pair, all time that is not its own transmission is the cost of its next probe.
        """
        scenario, whole, best = self.scenario, self.slot_time(stop_chances), []
        for distribution, wins, stops in zip(
            self.distributions, self.wins, stop_chances, strict=True
        ):
            others = whole - duration_of(scenario, 0, wins * stops)
            alone = _costing(distribution, others / (wins or 1) / scenario.tau)
            best.append(optimal_threshold(scenario, alone) * scenario.bandwidth if wins else 0.0)
        return np.array(best)

    def pooled(self) -> ProbeDistribution:
        """The probe of whichever pair wins, with the contention as part of its time."""
        shares = self.wins / self.wins.sum()
        return _costing(
            RateDistribution.mixture(self.distributions, shares),
            self.overhead / self.wins.sum() / self.scenario.tau,
        )

    def team(self) -> PairSolution:
        return self.at(
            np.full(len(self.distributions), optimal_threshold(self.scenario, self.pooled()))
        )

    def balanced(self, weight: float) -> PairSolution:
        """The solution of x_m = weight·φ_m / W that has the smallest D."""
        gains = weight * self.scenario.transmit_time * self.wins
        # Where E[R; R ≥ x] / x = D / gain, on each distribution's own knots. An atom is a flat
        # stretch.
        knots = [np.maximum(distribution.knots, 1e-300) for distribution in self.distributions]
        curves = [
            (distribution.excess(x) / x + distribution.tail)[::-1]
            for distribution, x in zip(self.distributions, knots, strict=True)
        ]

        def stop_chances(slot_time: float) -> np.ndarray:
            return np.array(
                [
                    np.interp(slot_time / gain, curve, distribution.tail[::-1]) if gain else 0.0
                    for gain, curve, distribution in zip(
                        gains, curves, self.distributions, strict=True
                    )
                ]
            )

        def surplus(slot_time: float) -> float:
            return self.slot_time(stop_chances(slot_time)) - slot_time

        times = np.geomspace(self.overhead, 1.001 * self.slot_time(np.ones(len(gains))), 200)
        beyond = next(place for place, time in enumerate(times) if place and surplus(time) <= 0)
        slot_time = scipy.optimize.brentq(surplus, *times[beyond - 1 : beyond + 1], rtol=1e-12)
        stops = stop_chances(slot_time)
        thresholds, ties = np.zeros(len(gains)), np.ones(len(gains))
        for m in np.flatnonzero(gains):
            distribution = self.distributions[m]
            at_top = float(distribution.at_least(distribution.top))
            if stops[m] <= at_top * (1 + 1e-9):  # it stops only at the highest rate, and by chance
                thresholds[m], ties[m] = distribution.top, min(stops[m] / at_top, 1)
                continue
            # x follows exactly, from x = gain·E[R; R ≥ x] / (others + gain·P(R ≥ x)).
            others = (slot_time / gains[m] - stops[m]) * self.scenario.transmit_time
            alone = _costing(distribution, others / self.scenario.tau)
            thresholds[m] = optimal_threshold(self.scenario, alone)
        return self.at(thresholds, ties)


def _costing(distribution: RateDistribution, slots: float) -> ProbeDistribution:
    """A probe that takes `slots` of τ on average."""
    return ProbeDistribution(distribution, slots - 1)


def solve_pairs(scenario: PairsScenario) -> Solution:
    return solve_iid(scenario, SharedChannel(scenario).pooled(), "quadrature; the team optimum")
