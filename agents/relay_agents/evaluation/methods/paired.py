"""Scores beside the solver's rule, which plays the same episodes (common random numbers)."""

import math
from collections.abc import Iterable

import numpy as np

from relay_agents.evaluation.methods.base import Estimate, Method, Score
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.methods.replay import EpisodeSet, Replayed, replay
from relay_agents.evaluation.unseen import largest_difference, with_allowance
from relay_gym.core import ERRORS_IN_A_RANGE, Played, Share


class PairedMethod(Method):
    """It counts the bits of both, as their lead over a source that sends nothing.

    In periods, it is left out if the solution already gives the rule's throughput, and the rule
    would take many times the agent's probes: the two then have little in common.
    """

    def __init__(self, count: Count) -> None:
        self._count = count
        self._share = Share()
        self._rules_by_unit: list[np.ndarray] = []
        self._is_worthwhile: bool | None = None
        self._largest = 0.0

    def add(self, states: np.ndarray) -> None:
        states = states.take(np.argsort(states["key"]))
        if self._is_worthwhile is None:
            self._is_worthwhile = self._is_worth_pairing(states)
        if self._count.is_the_rule:
            self._add_pair(states, Replayed(states))
        elif self._is_worthwhile:
            self._add_pair(states, self._replay(self._episodes_of(states)))

    def score(self) -> Score | None:
        count = self._count
        if not self._rule_has_gained or (count.solution_holds and not count.has_sent):
            return None
        return self._score_of(self._throughput(), self._counted_regret())

    def notes(self) -> Iterable[str]:
        if self._is_worthwhile and not self._rule_has_gained:
            yield (
                "The solver's rule gained nothing in these episodes, so the regret is measured "
                "from the solution's throughput instead."
            )

    @property
    def _rule_has_gained(self) -> bool:
        """By more than the rounding of the charges for outage."""
        _, _, bits, seconds = self._share.sums
        return bool(bits > 1e-9 * self._count.prices.outage * seconds)

    def _score_of(self, throughput: Estimate, regret: Estimate) -> Score:
        count, best = self._count, self._count.solution
        prices, (lowest, highest) = count.prices, best.range
        if best.ratio_error is not None:
            lowest = best.throughput
            highest = best.upper_bound + ERRORS_IN_A_RANGE * best.ratio_error * count.best_lead
        worst = prices.throughput_at(regret.high, lowest)
        regret_range = regret.low, prices.regret_of(worst, highest)
        if best.exact:
            regret_range = regret.value, regret.value
        return Score(throughput, regret, regret_range, count.worst_case(regret))

    def _replay(self, chosen: EpisodeSet) -> Replayed:
        by_unit = self._count.by_unit
        return replay(chosen, by_unit.units if by_unit else None)

    def _add_pair(self, states: np.ndarray, rule: Replayed) -> None:
        ours, theirs = Played.of(states), Played.of(rule.states)
        self._share.add(*self._leads_of(ours, theirs))
        largest = largest_difference(ours, theirs, self._count.solution.throughput)
        self._largest = max(self._largest, largest)
        if rule.by_unit is not None:
            self._rules_by_unit.append(rule.by_unit)

    def _leads_of(self, ours: Played, theirs: Played) -> tuple[np.ndarray, ...]:
        """The four columns of a `Share`."""
        prices = self._count.prices
        return *ours.over_silence(prices), *theirs.over_silence(prices)

    def _counted_regret(self) -> Estimate:
        count, share = self._count, self._share
        if count.by_unit and self._rules_by_unit and count.units_played > 1:
            ours = Played(*count.by_unit.table())
            theirs = Played(*np.sum(self._rules_by_unit, axis=0))
            share = Share().with_units(*self._leads_of(ours, theirs))
        return self._regret_from(share, max(self._largest, count.likely_loss))

    def _regret_from(self, share: Share, loss: float) -> Estimate:
        """`loss` is the bits of an event that may have gone unseen."""
        if self._count.is_the_rule:
            return Estimate(0.0, 0.0, 0.0)
        _, seconds, rules_bits, rules_seconds = share.sums
        half = with_allowance(
            share.quantile * share.standard_error, loss / seconds / (rules_bits / rules_seconds)
        )
        most = self._count.prices.highest_regret
        regret = min(1 - share.value, most)
        return Estimate(regret, regret - half, min(regret + half, most))

    def _episodes_of(self, states: np.ndarray) -> EpisodeSet:
        """Where a wrapper has ended an episode, the rule stops at the same time."""
        config = self._count.config
        chosen = EpisodeSet(config.scenario, config.limits, tuple(states["key"].tolist()))
        if self._count.were_cut and not config.max_episode_steps:
            end_slots = np.minimum(states["slots"], states["end_slot"])
            return chosen._replace(end_slots=tuple(end_slots.tolist()))
        return chosen

    def _is_worth_pairing(self, states: np.ndarray) -> bool:
        if self._count.config.protocol.continuing or not self._count.solution_holds:
            return True
        rules_probes = replay(self._episodes_of(states[:32])).states["probes"].mean()
        return rules_probes <= 3 * states["probes"].mean() + 1e6 / len(states)

    def _throughput(self) -> Estimate:
        """The agent's share of the lower bound, if that has less noise than its own count."""
        count, best, share = self._count, self._count.solution, self._share
        counted = count.throughput
        if not count.solution_holds:
            return counted
        value, low, high = self._regret_from(share, max(self._largest, count.likely_loss))
        scaled = count.prices.throughput_at(value, best.throughput)
        own_error = ERRORS_IN_A_RANGE * best.throughput_error * (1 - value)
        half = math.hypot(count.best_lead * (value - low), own_error)
        if half >= count.half_width_of(count.totals.throughput):
            return counted
        if count.by_unit:  # other data would have other bounds too
            half = counted.high - counted.value
        return Estimate.around(scaled, half, count.prices)
