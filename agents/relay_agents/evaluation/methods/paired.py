"""Scores beside the solver's rule, on the same episodes (common random numbers)."""

import numpy as np

from relay_agents.evaluation.methods.base import Estimate, FinalStates, Method, Score, follow
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.result import regret_of
from relay_agents.evaluation.runner import watched
from relay_agents.evaluation.units import UnitSums
from relay_agents.evaluation.unseen import largest_difference, with_allowance
from relay_gym.simulation.estimate import Moments
from relay_gym.simulation.rollout import play_keys
from relay_gym.solvers.policies import PolicyActor
from relay_gym.solvers.solution import ERRORS_IN_A_RANGE


class PairedMethod(Method):
    """It is left out where the rule would take many times the agent's probes: the two then have
    little in common."""

    def __init__(self, count: Count) -> None:
        self._count = count
        self._sums = Moments(4)  # the agent's bits and time, and the rule's
        self._rules_by_unit = 0.0
        self._is_worthwhile: bool | None = None
        self._largest = 0.0

    def add(self, states: np.ndarray) -> None:
        states = states.take(np.argsort(states["key"]))
        if self._is_worthwhile is None:
            rules_probes = self._play_rule(states["key"][:32], [])["probes"].mean()
            self._is_worthwhile = rules_probes <= 3 * states["probes"].mean() + 1e6 / len(states)
        if self._is_worthwhile:
            by_unit = [UnitSums(self._count.by_unit.units)] if self._count.by_unit else []
            rule = self._play_rule(states["key"], by_unit)
            self._rules_by_unit += sum(each.table() for each in by_unit)
            columns = states["bits"], states["duration"], rule["bits"], rule["duration"]
            self._sums.add(*columns)
            largest = largest_difference(states, rule, self._count.solution.throughput)
            self._largest = max(self._largest, largest)

    def score(self) -> Score | None:
        if not (self._sums.sums[0] > 0 and self._sums.sums[2] > 0):
            return None
        count, regret = self._count, self._regret()
        scaled = self._scaled_bound(regret)
        # A long-run bound is not what the rule gets in these episodes, so it cannot be scaled.
        throughput = count.throughput if count.solution.settling_time else scaled
        regret_range = regret.low, self._regret_to_upper_bound(regret, scaled)
        return Score(throughput, regret, regret_range, count.worst_case(regret))

    def _regret(self) -> Estimate:
        moments, by_unit = self._sums, self._count.by_unit
        if by_unit and self._count.units_played > 1:
            moments = Moments(4).with_units(*by_unit.table(), *np.array(self._rules_by_unit))
        sums = self._sums.sums
        share = float(sums[0] / sums[1] / (sums[2] / sums[3]))
        half = moments.quantile * moments.error_of(share * np.array([1, -1, -1, 1]) / sums)
        if not self._count.cannot_lose:
            rules_bits = sums[1] * sums[2] / sums[3]
            half = with_allowance(half, max(self._largest, self._count.likely_loss) / rules_bits)
        return Estimate(1 - share, 1 - share - half, min(1 - share + half, 1))

    def _scaled_bound(self, regret: Estimate) -> Estimate:
        """The agent's share of the lower bound, with the errors of both."""
        best = self._count.solution
        own_error = ERRORS_IN_A_RANGE * best.throughput_error * (1 - regret.value)
        if self._count.by_unit:  # other worlds would have other bounds too
            own_error = self._count.throughput.high - self._count.throughput.value
        value = best.throughput * (1 - regret.value)
        errors = best.throughput * np.array([regret.high - regret.value, regret.value - regret.low])
        down, up = np.hypot(errors, own_error).tolist()
        return Estimate(value, max(value - down, 0), value + up)

    def _regret_to_upper_bound(self, regret: Estimate, scaled: Estimate) -> float:
        best = self._count.solution
        if best.ratio_error is not None:
            ratio = best.upper_bound / best.throughput + ERRORS_IN_A_RANGE * best.ratio_error
            return regret_of(1 - regret.high, ratio)
        lowest, highest = best.range
        return regret_of(lowest * (1 - regret.high) if self._count.by_unit else scaled.low, highest)

    def _play_rule(self, keys: np.ndarray, observers: list[UnitSums]) -> np.ndarray:
        """The rule's final states, by key, under the default limits that its bound assumes."""
        actor = PolicyActor(self._count.solution.policy)
        scenario, ends = self._count.config.scenario, FinalStates()
        follow(lambda watch: play_keys(scenario, watched(actor, watch), keys), [ends, *observers])
        return ends.by_key()
