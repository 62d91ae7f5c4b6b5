"""What the solvers of known Markov channels share: their values are long-run rates."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from relay_gym.core import (
    Purpose,
    Result,
    ScoredRule,
    Solution,
    identity_by_keywords,
    new_keys,
    stream,
)
from relay_gym.handover.baselines.policy import MOST_WORK, SimpleRule, play_rule
from relay_gym.handover.solvers.base import SCORING_EPISODES, AnyHandover, HandoverSolver

PRECISION = 1e-4  # of an optimum that is called exact
# A simulated episode is this many of the channel's mixing times long, at least. The first few are
# left out, since a source that has seen nothing yet is not in its long-run regime.
MIXING_TIMES = 25
WARM_UP = 5
MOST_SECONDS = 1e6


class LongRunSolver(HandoverSolver[AnyHandover]):
    @property
    @abstractmethod
    def relaxation_time(self) -> float:
        """The seconds in which the slowest part of the channel forgets, by a factor of e."""

    @property
    @abstractmethod
    def mean_rates(self) -> np.ndarray:
        """Of each relay."""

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
        return self.remembered(task, find, identity_by_keywords(self.scenario, ignored="horizon"))

    def lasting(self, seconds: float) -> AnyHandover:
        return dataclasses.replace(self.scenario, horizon=min(seconds, MOST_SECONDS))

    def score(self, rule: SimpleRule, work: float) -> ScoredRule:
        """In the long run. Chains too slow to simulate get the bound 0, unless the rule stays."""
        scenario = self.scenario
        if rule.name == "stay":
            return ScoredRule(rule, scenario.bandwidth * float(self.mean_rates.max()), 0.0)
        keys = new_keys(stream(0, Purpose.BOUNDS), SCORING_EPISODES)
        seconds = 4 * MIXING_TIMES * self.mixing_time
        if seconds > MOST_SECONDS or seconds / scenario.tau * scenario.relay_count > MOST_WORK:
            return ScoredRule(rule, 0.0, 0.0)
        return ScoredRule.of(rule, play_rule(self.lasting(seconds), rule, keys, work, self.warm_up))

    def score_until_blocked(self) -> ScoredRule:
        found = self.score(self.rule("until-blocked"), self._long_run_work / 10)
        if found.error > 0.01 * found.throughput:  # short probes leave room for few episodes
            return self.score(self.rule("until-blocked"), self._long_run_work)
        return found

    def best_of_rules_and(self, *others: ScoredRule | None) -> ScoredRule:
        rules = self.rule("stay"), self.best_rule()
        scored = [self.score(rule, self._long_run_work) for rule in rules]
        scored += filter(None, others)
        return max(scored, key=lambda found: found.throughput - 2 * found.error)

    def find_solution(self) -> Solution:
        return dataclasses.replace(super().find_solution(), is_long_run=True)
