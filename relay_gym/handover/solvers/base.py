"""The bounds that any handover scenario has: its best tuned baseline, and the best relay.

A solver for a kind of channel overrides what it can do better.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np

from relay_gym.core import (
    Played,
    Prices,
    Purpose,
    Result,
    ScoredRule,
    Solution,
    Solver,
    best_of,
    effort,
    identity_by_keywords,
    in_order,
    new_keys,
    stream,
)
from relay_gym.handover.baselines.policy import MOST_WORK, SimpleRule, play_rule
from relay_gym.handover.baselines.statistics import RelayStatistics, sampled_statistics
from relay_gym.handover.baselines.table import RULES, check_fixed, parameters_of, rules_for
from relay_gym.handover.baselines.tuning import trials_of, tuned_rule
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.scenarios.base import Handover, prices_of, radio_of
from relay_gym.handover.values import HandoverGaps, ValueRule

SCORING_EPISODES = 8192
SCORING_WORK = 2e7  # steps × relays, for the throughput of one rule
SAMPLED_SLOTS = 256  # of each episode, for the upper bound
AnyHandover = TypeVar("AnyHandover", bound=Handover)
PRECISION = 1e-4  # of an optimum that is called exact
# A simulated episode is this many of the channel's mixing times long, at least. The first few are
# left out, since a source that has seen nothing yet is not in its long-run regime.
MIXING_TIMES = 25
WARM_UP = 5
MOST_SECONDS = 1e6


class UpperBound(NamedTuple):
    """In bit/s. `ratio_error` is that of `Solution`."""

    throughput: float
    error: float
    method: str
    ratio_error: float | None = None


class HandoverSolver(Solver[AnyHandover]):
    """It may stop once its bounds are within `precision`. Give a scenario object only one."""

    def __init__(self, scenario: AnyHandover, precision: float = PRECISION) -> None:
        super().__init__(scenario)
        self.precision = precision

    @property
    def scoring_work(self) -> float:
        return effort().sampling * SCORING_WORK

    @property
    def prices(self) -> Prices:
        return prices_of(self.scenario)

    def throughput_of(self, gain: float) -> float:
        """The net throughput at this mean `Radio.priced_rate`, which is what the solvers find."""
        return self.scenario.bandwidth * gain - self.scenario.outage_price

    def gain_of(self, throughput: float) -> float:
        return self.prices.over_silence(throughput) / self.scenario.bandwidth

    def find_statistics(self) -> RelayStatistics:
        return sampled_statistics(self.scenario)

    def find_lower_bound(self) -> ScoredRule:
        return self.score(self.best_rule(), self.scoring_work)

    def find_upper_bound(self) -> UpperBound:
        """No slot carries more than its best relay, and a last step overshoots the horizon."""
        generator = stream(0, Purpose.BOUNDS, 1)
        episodes = HandoverBatch(self.scenario, new_keys(generator, SCORING_EPISODES))
        longest = episodes["end_slot"] + episodes.radio.longest_step() - 1
        best_rates = np.zeros(len(episodes))
        for stretch in range(SAMPLED_SLOTS):
            places = (stretch + generator.random(len(episodes))) / SAMPLED_SLOTS
            episodes.wait_until(np.floor(places * longest) * self.scenario.tau)
            best_rates += episodes.radio.priced_rate(episodes.true_rates().max(axis=1))
        gain = Played(best_rates / SAMPLED_SLOTS * longest, episodes["end_slot"]).throughput()
        error = self.scenario.bandwidth * gain.normal_error
        return UpperBound(self.throughput_of(gain.value), error, "the best relay at all times")

    def score(self, rule: SimpleRule, work: float) -> ScoredRule:
        keys = new_keys(stream(0, Purpose.BOUNDS), SCORING_EPISODES)
        return ScoredRule.of(rule, play_rule(self.scenario, rule, keys, work))

    def scored_episodes(self) -> tuple[AnyHandover, float]:
        """The scenario whose episodes the bounds are for, and the seconds to leave out of each."""
        return self.scenario, 0.0

    def score_until_blocked(self) -> ScoredRule:
        return self.score(self.rule("until-blocked"), self.scoring_work / 10)

    @cached_property
    def tuner(self) -> Self:
        """The solver of the data on which rules are tuned."""
        return self

    def statistics(self) -> RelayStatistics:
        return self.tuner.remembered("Measuring", self.tuner.find_statistics)

    def rule(self, name: str, fixed: Mapping[str, object] = {}) -> SimpleRule:
        """The baseline of this name, with the parameters that are not `fixed` tuned."""
        scenario, statistics = self.tuner.scenario, self.statistics()
        values = check_fixed(name, fixed, parameters_of(RULES[name], scenario, statistics.told))
        label = " ".join([name, *(f"{key}={value}" for key, value in values.items())])
        return self.tuner.remembered(
            f"Tuning {label} for", lambda: tuned_rule(name, scenario, statistics, values)
        )

    def best_rule(self) -> SimpleRule:
        """It is picked on the tuning episodes, and so can be scored on others."""

        def find() -> str:
            rules = [self.rule(name) for name in rules_for(self.scenario)]
            return best_of(rules, trials_of(self.tuner.scenario, self.statistics())).name

        return self.rule(self.tuner.remembered("Tuning the rules of", find))

    def rules(self) -> dict[str, SimpleRule]:
        """All its baselines, the best first."""
        names = self.best_rule().name, *rules_for(self.scenario)
        return {name: self.rule(name) for name in names}

    def lower_bound(self) -> ScoredRule:
        return self.remembered("Finding the lower bound of", self.find_lower_bound)

    def find_solution(self) -> Solution:
        lower, constant = self.lower_bound(), self.score_until_blocked()
        upper = self.find_upper_bound()
        clipped, _ = in_order(
            constant.throughput, constant.error, upper.throughput, upper.error, self.prices
        )
        return Solution(
            throughput=lower.throughput,
            throughput_error=lower.error,
            upper_bound=upper.throughput,
            upper_bound_error=upper.error,
            ratio_error=upper.ratio_error,
            exact=False,
            method=f"lower bound: {lower.rule.method}; upper bound: {upper.method}",
            constant_threshold=self.rule("until-blocked").parameters["threshold"],
            constant_throughput=clipped,
            iid_threshold=self.statistics().iid_threshold,
            prices=self.prices,
            policy=lower.rule,
        )


class LongRunSolver(HandoverSolver[AnyHandover]):
    """For a known Markov channel. Its values are long-run rates."""

    @property
    @abstractmethod
    def relaxation_time(self) -> float:
        """The seconds in which the slowest part of the channel forgets, by a factor of e."""

    @property
    @abstractmethod
    def mean_rates(self) -> np.ndarray:
        """Of each relay, as `Radio.priced_rate` counts them."""

    @property
    def mixing_time(self) -> float:
        return max(self.relaxation_time, self.scenario.transmit_time)

    @property
    def warm_up(self) -> float:
        return WARM_UP * self.mixing_time

    @property
    def policy_seconds(self) -> float:
        """Of an episode that measures a policy by its Bellman residuals."""
        return max(MIXING_TIMES * self.mixing_time, 600 * self.scenario.transmit_time)

    @property
    def _long_run_work(self) -> float:
        """More than usual, since its episodes are long and so few."""
        return 3 * self.scoring_work

    def remembered_at_any_horizon(self, task: str, find: Callable[[], Result]) -> Result:
        identity = identity_by_keywords(self.scenario, ignored="horizon")
        return self.remembered(task, find, identity and [identity, self.precision])

    @cached_property
    def identity(self) -> object:
        identity = identity_by_keywords(self.scenario)
        return identity and [identity, self.precision]

    def lasting(self, seconds: float) -> AnyHandover:
        return dataclasses.replace(self.scenario, horizon=min(seconds, MOST_SECONDS))

    def scored_episodes(self) -> tuple[AnyHandover, float]:
        return self.lasting(self.policy_seconds), self.warm_up

    def score(self, rule: SimpleRule, work: float) -> ScoredRule:
        """In the long run. A rule that is too slow to simulate counts as sending nothing."""
        scenario = self.scenario
        if rule.name == "stay":
            return ScoredRule(rule, self.throughput_of(float(self.mean_rates.max())), 0.0)
        keys = new_keys(stream(0, Purpose.BOUNDS), SCORING_EPISODES)
        seconds = 4 * MIXING_TIMES * self.mixing_time
        if seconds > MOST_SECONDS or seconds / scenario.tau * scenario.relay_count > MOST_WORK:
            return ScoredRule(rule, self.prices.silent_throughput, 0.0)
        return ScoredRule.of(rule, play_rule(self.lasting(seconds), rule, keys, work, self.warm_up))

    def score_until_blocked(self) -> ScoredRule:
        found = self.score(self.rule("until-blocked"), self._long_run_work / 10)
        # Short probes leave room for few episodes.
        if found.error > 0.01 * self.prices.over_silence(found.throughput):
            return self.score(self.rule("until-blocked"), self._long_run_work)
        return found

    def best_of_rules_and(self, *others: ScoredRule | None) -> ScoredRule:
        rules = self.rule("stay"), self.best_rule()
        scored = [self.score(rule, self._long_run_work) for rule in rules]
        scored += filter(None, others)
        return max(scored, key=lambda found: found.lowest)

    def find_solution(self) -> Solution:
        return dataclasses.replace(super().find_solution(), is_long_run=True)

    def action_gaps(self) -> HandoverGaps:
        best = self.solution()
        return HandoverGaps(cast(ValueRule, best.policy), radio_of(self.scenario), best.exact)
