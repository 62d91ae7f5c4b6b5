"""Handover on a hidden Markov chain: point-based value iteration below, and interpolation above.

If the policy has not converged, or loses to the baseline `lookahead`, all baselines are tuned, and
the best policy of all gives the lower bound. A POMDP that is too large for any useful work, such as
one with 1,024 states and 64 links, gets the best tuned baseline, and the best link at all times.

With measurement noise, the upper bound is that of exact measurements. The policy rounds each
measurement to the nearest of at most eight clear levels, and filters with that level's probability.
Noise changes nothing where each link has only one clear rate.
"""

import dataclasses
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from relay_gym.core import ERRORS_IN_A_RANGE, Purpose, ScoredRule, Solution, stream
from relay_gym.handover.baselines.statistics import RelayStatistics, hmm_statistics
from relay_gym.handover.chain_policy import FilterRule, TooLargeToPlan, plan_policy
from relay_gym.handover.chain_pomdp import priced_rates_of
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import BaseHmmScenario
from relay_gym.handover.solvers.base import PRECISION, LongRunSolver, UpperBound
from relay_gym.pomdp import PointBased, evaluate_policy, upper_bound

# A policy whose gain is further than this share from the g of its values has not converged.
CONVERGED = 0.01
INTERPOLATION = "interpolation between beliefs"


class ScoredPlan(NamedTuple):
    """`found` is None if the POMDP is too large, and `played` if the long run is out of reach."""

    found: PointBased | None
    played: ScoredRule | None


class HmmSolver(LongRunSolver[BaseHmmScenario]):
    @cached_property
    def relaxation_time(self) -> float:
        return self.scenario.tau * self.scenario.hmm.relaxation_slots()

    @property
    def mean_rates(self) -> np.ndarray:
        return self.scenario.hmm.stationary @ priced_rates_of(
            self.scenario.hmm, radio_of(self.scenario)
        )

    @property
    def noise_matters(self) -> bool:
        return bool(self.scenario.snr_error_db) and not self.scenario.hmm.is_on_off

    def find_statistics(self) -> RelayStatistics:
        return hmm_statistics(self.scenario, self.scenario.hmm)

    def plan(self) -> ScoredPlan:
        found, played = self.remembered_at_any_horizon("Solving the beliefs of", self._find_plan)
        if played:  # its rule reads ages, which are capped at this scenario's horizon
            rule = dataclasses.replace(cast(FilterRule, played.rule), radio=radio_of(self.scenario))
            played = played._replace(rule=rule)
        return ScoredPlan(found, played)

    def find_lower_bound(self) -> ScoredRule:
        found, played = self.plan()
        if found and played and self._is_sound(played, found.values.gain):
            return played
        return self.best_of_rules_and(played)

    def find_upper_bound(self) -> UpperBound:
        return self.remembered_at_any_horizon("Finding the upper bound of", self._certify)

    def find_solution(self) -> Solution:
        bounds, upper = super().find_solution(), self.find_upper_bound()
        is_close = upper.throughput - bounds.range[0] <= PRECISION * self.prices.over_silence(
            upper.throughput
        )
        if not (is_close and self.has_residuals):
            return bounds
        method = f"{bounds.policy.method}, confirmed by {upper.method}"
        return dataclasses.replace(bounds, exact=True, method=method)

    @property
    def has_residuals(self) -> bool:
        """Under noise, the env's exact filter knows more than the levels that the values expect."""
        return isinstance(self.lower_bound().rule, FilterRule) and not self.noise_matters

    def _is_sound(self, played: ScoredRule, gain: float) -> bool:
        """Whether it has converged, and to no poor local optimum. Tuning all rules takes long."""
        achieved = self.gain_of(played.throughput)
        if abs(achieved - gain) > CONVERGED * gain:
            return False
        rival = self.score(self.rule("lookahead"), self.scoring_work)
        return self.gain_of(rival.throughput - 3 * rival.error) <= (1 + PRECISION) * achieved

    def _find_plan(self) -> ScoredPlan:
        scenario, generator = self.scenario, stream(0, Purpose.TUNING)
        try:
            rule, found = plan_policy(scenario.hmm, radio_of(scenario), generator)
        except TooLargeToPlan:
            return ScoredPlan(None, None)
        slots = self.warm_up / scenario.tau, self.policy_seconds / scenario.tau
        if not (gain := evaluate_policy(found.values, *slots, stream(0, Purpose.BOUNDS))):
            return ScoredPlan(found, None)
        throughput = self.throughput_of(gain.value), scenario.bandwidth * gain.normal_error
        return ScoredPlan(found, ScoredRule(rule, *throughput))

    def _certify(self) -> UpperBound:
        scenario = self.scenario
        if self.noise_matters:  # a source with exact measurements could add the noise itself
            upper = HmmSolver(dataclasses.replace(scenario, snr_error_db=0)).find_upper_bound()
            return upper._replace(method=f"{upper.method}, with no noise")
        rates = priced_rates_of(scenario.hmm, radio_of(scenario))
        best_rate = float(scenario.hmm.stationary @ rates.max(axis=1))
        best_link = UpperBound(self.throughput_of(best_rate), 0.0, "the best link at all times")
        found, played = self.plan()
        if not found:
            return best_link
        lowest = (
            self.gain_of(played.throughput - ERRORS_IN_A_RANGE * played.error) if played else 0.0
        )
        gain = upper_bound(found, lowest, PRECISION)
        return min(best_link, UpperBound(self.throughput_of(gain), 0.0, INTERPOLATION))
