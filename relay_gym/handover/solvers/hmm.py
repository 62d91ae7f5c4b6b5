"""Handover on a hidden Markov chain: point-based value iteration below, and interpolation above.

A small chain is first solved by policy iteration, which mostly leaves no more to do. If the values
have not converged, and their policy is not sound, all baselines are tuned, and the best policy of
all gives the lower bound. A POMDP that is too large for any useful work, such as one with 1,024
states and 64 links, gets the best tuned baseline, and the best link at all times.

With measurement noise, the upper bound is that of exact measurements. The policy rounds each
measurement to the nearest of at most eight clear levels, and filters with that level's probability.
Noise changes nothing where each link has only one clear rate.
"""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from relay_gym.core import Purpose, ScoredRule, Solution, stream
from relay_gym.handover.baselines.statistics import RelayStatistics, hmm_statistics
from relay_gym.handover.baselines.tuning import trial_seconds
from relay_gym.handover.chain_policy import FilterRule, TooLargeToPlan, plan_exactly, plan_policy
from relay_gym.handover.chain_pomdp import priced_rates_of
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import BaseHmmScenario
from relay_gym.handover.solvers.base import PRECISION, LongRunSolver, UpperBound
from relay_gym.pomdp import PointBased, evaluate_policy, upper_bound

# A policy whose gain is further than this share from the g of its values has not converged.
CONVERGED = 0.01
CLOSE = 1e-3  # a gap between the bounds that leaves little for a baseline to gain
INTERPOLATION = "interpolation between beliefs"


class ScoredPlan(NamedTuple):
    """What planning has given.

    Attributes:
        found: None unless value iteration was needed, and the POMDP allowed it.
        played: The best policy. None if the long run is out of reach.
        is_close: Whether that policy is known to be so good that no baseline is worth tuning.
        upper_gain: An upper bound that came with it.
    """

    found: PointBased | None = None
    played: ScoredRule | None = None
    is_close: bool = False
    upper_gain: float = math.inf


class HmmSolver(LongRunSolver[BaseHmmScenario]):
    @cached_property
    def relaxation_time(self) -> float:
        return self.scenario.tau * self.scenario.hmm.relaxation_slots()

    @property
    def mean_rates(self) -> np.ndarray:
        return self.scenario.hmm.stationary @ self._priced_rates

    @property
    def _priced_rates(self) -> np.ndarray:
        return priced_rates_of(self.scenario.hmm, radio_of(self.scenario))

    @property
    def noise_matters(self) -> bool:
        return bool(self.scenario.snr_error_db) and not self.scenario.hmm.is_on_off

    def find_statistics(self) -> RelayStatistics:
        return hmm_statistics(self.scenario, self.scenario.hmm)

    def plan(self) -> ScoredPlan:
        plan = self.remembered_at_any_horizon("Solving the beliefs of", self._find_plan)
        if not (played := plan.played):
            return plan
        # Its rule reads ages, which are capped at this scenario's horizon.
        rule = dataclasses.replace(cast(FilterRule, played.rule), radio=radio_of(self.scenario))
        return plan._replace(played=played._replace(rule=rule))

    def find_lower_bound(self) -> ScoredRule:
        trial_seconds(self.scenario, self.statistics())  # it may refuse, and a plan takes a while
        return self.sound_policy() or self.best_of_rules_and(self.plan().played)

    def sound_policy(self) -> ScoredRule | None:
        """The plan's, unless it may be a poor local optimum. Tuning all rules takes long."""
        _, played, is_close, _ = self.plan()
        if not played or is_close:
            return played
        if not self._keeps_its_promise(played):
            return None
        rival = self.score(self.rule("lookahead"), self.scoring_work)
        rivals_gain = self.gain_of(rival.throughput - 3 * rival.error)
        return played if rivals_gain <= (1 + PRECISION) * self.gain_of(played.throughput) else None

    def find_upper_bound(self) -> UpperBound:
        return self.remembered_at_any_horizon("Finding the upper bound of", self._certify)

    def find_solution(self) -> Solution:
        bounds, upper = super().find_solution(), self.find_upper_bound()
        gap = self.prices.regret_of(bounds.range[0], upper.throughput)
        if gap > PRECISION or not self.has_residuals:
            return bounds
        method = f"{bounds.policy.method}, confirmed by {upper.method}"
        return dataclasses.replace(bounds, exact=True, method=method)

    @property
    def has_residuals(self) -> bool:
        """Under noise, the env's exact filter knows more than the levels that the values expect."""
        return isinstance(self.lower_bound().rule, FilterRule) and not self.noise_matters

    def _keeps_its_promise(self, played: ScoredRule) -> bool:
        promised = cast(FilterRule, played.rule).gain
        return abs(self.gain_of(played.throughput) - promised) <= CONVERGED * promised

    def _find_plan(self) -> ScoredPlan:
        scenario, generator = self.scenario, stream(0, Purpose.TUNING)
        small = plan_exactly(scenario.hmm, radio_of(scenario), self.precision / 4, generator)
        if not small:
            return self._plan_by_values()
        rule, bounds = small
        played = ScoredRule(rule, self.throughput_of(bounds.lower), 0.0)
        exact = ScoredPlan(None, played, bounds.gap <= CLOSE, bounds.upper)
        if bounds.gap <= self.precision:
            return exact
        other = self._plan_by_values()._replace(upper_gain=bounds.upper)
        if other.played and other.played.lowest > played.throughput:
            return other._replace(is_close=other.is_close or exact.is_close)
        return exact._replace(found=other.found)

    def _plan_by_values(self) -> ScoredPlan:
        scenario, generator = self.scenario, stream(0, Purpose.TUNING)
        try:
            rule, found = plan_policy(
                scenario.hmm, radio_of(scenario), generator, precision=self.precision
            )
        except TooLargeToPlan:
            return ScoredPlan()
        slots = self.warm_up / scenario.tau, self.policy_seconds / scenario.tau
        if not (gain := evaluate_policy(found.values, *slots, stream(0, Purpose.BOUNDS))):
            return ScoredPlan(found)
        error = scenario.bandwidth * gain.normal_error
        played = ScoredRule(rule, self.throughput_of(gain.value), error)
        return ScoredPlan(found, played, found.has_converged and self._keeps_its_promise(played))

    def _certify(self) -> UpperBound:
        scenario = self.scenario
        if self.noise_matters:  # a source with exact measurements could add the noise itself
            without_noise = dataclasses.replace(scenario, snr_error_db=0)
            upper = HmmSolver(without_noise, self.precision).find_upper_bound()
            return upper._replace(method=f"{upper.method}, with no noise")
        best_rate = float(scenario.hmm.stationary @ self._priced_rates.max(axis=1))
        best_link = UpperBound(self.throughput_of(best_rate), 0.0, "the best link at all times")
        found, played, _, gain = self.plan()
        if found:
            lowest = self.gain_of(played.lowest) if played else 0.0
            gain = min(gain, upper_bound(found, lowest, self.precision))
        return min(best_link, UpperBound(self.throughput_of(gain), 0.0, INTERPOLATION))
