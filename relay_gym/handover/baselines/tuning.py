"""Tunes the simple handover rules by simulation, with common random numbers.

All of a rule's parameters are searched together, by differential evolution from the best of a Sobol
sample of their ranges. Its steps are differences between survivors, so it follows a ridge, and
leaves a range whose edge is best. Each generation plays new episodes, parents too, so that no lucky
candidate lasts. SciPy's keeps each parent's first score.
"""

import dataclasses
from collections.abc import Mapping
from functools import cmp_to_key

import numpy as np
import scipy

from relay_gym.core import InputError, Played, Purpose, effort, in_threads, new_keys, stream
from relay_gym.handover.baselines.policy import (
    FEWEST_EPISODES,
    MOST_WORK,
    SimpleRule,
    play_rule,
    simple_rule,
)
from relay_gym.handover.baselines.statistics import RelayStatistics
from relay_gym.handover.baselines.table import NEVER, RULES, Parameter, parameters_of
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.scenarios.worlds import Worlds

# Steps × relays: of a trial in the first generation, which doubles by the last; of a rule's
# finalists; and of a trial between rules.
FIRST_WORK = 5e4
FINALISTS_WORK = 1e6
RULES_WORK = 4e6
MOST_EPISODES = 32_768
CHOICE_SEED = 3  # searches have the seeds below it
JITTER = 0.03  # of each child, as a share of the ranges
REACH = 2  # ranges beyond either end; a parameter that changes nothing would drift without end


def tuned_rule(
    name: str, scenario: Handover, statistics: RelayStatistics, fixed: Mapping[str, float] = {}
) -> SimpleRule:
    """The result does not depend on the number of threads, or on which other rules are tuned."""
    seeds = range(min(RULES[name].searches, effort().searches))
    found = [_Search(name, scenario, statistics, fixed, seed).run() for seed in seeds]
    return best_of(found, scenario, statistics) if len(found) > 1 else found[0]


def best_of(rules: list[SimpleRule], scenario: Handover, statistics: RelayStatistics) -> SimpleRule:
    """On episodes that no search has played. Two rules are compared on all that they share."""
    trials = _Trials(scenario, statistics, CHOICE_SEED)
    played = dict(zip(rules, trials.play(rules, RULES_WORK), strict=True))

    def order(first: SimpleRule, second: SimpleRule) -> int:
        return int(np.sign(played[first].gain_over(played[second]).value))

    return max(rules, key=cmp_to_key(order))


def trial_seconds(scenario: Handover, statistics: RelayStatistics) -> float:
    """Of an episode in tuning. A longer one would only cost time."""
    enough = 200 * max(statistics.coherence_time, 3 * scenario.transmit_time)
    seconds = min(enough, scenario.horizon)
    slots = seconds / scenario.tau
    if slots * scenario.relay_count > 10 * MOST_WORK:  # a rule may probe all the while
        raise InputError(
            f"{seconds:g} s of an episode have {slots:.2g} slots of tau={scenario.tau:g}, which "
            "is too many to simulate; lower horizon, or raise tau"
        )
    return seconds


class _Search:
    """A point has a coordinate for each free parameter, in which 0 and 1 are its range's ends."""

    def __init__(
        self,
        name: str,
        scenario: Handover,
        statistics: RelayStatistics,
        fixed: Mapping[str, float],
        seed: int,
    ) -> None:
        parameters = parameters_of(RULES[name], scenario, statistics.told)
        self._parameters = {key: each for key, each in parameters.items() if key not in fixed}
        untuned = {key: fixed.get(key, 0.0) for key in parameters}
        self._rule = simple_rule(name, untuned, scenario, statistics.told)
        self._statistics = statistics
        self._trials = _Trials(scenario, statistics, seed)
        self._generator = stream(seed, Purpose.TUNING, 1)

    def run(self) -> SimpleRule:
        best = np.full(len(self._parameters), 0.5)
        if free := sum(each.low < each.high for each in self._parameters.values()):
            best = self._evolve(best, sized_for=free)
        rule = self._rule_at(best)
        if free == 1:  # its small sample can miss the range's low end, where a threshold is 0
            lowest = self._rule_at(np.zeros_like(best))
            gain = Played.gain_over(*self._trials.play([lowest, rule], FINALISTS_WORK))
            rule = lowest if gain.value > 3 * gain.standard_error else rule
        can_be_never = [name for name, each in self._parameters.items() if each.if_never]
        if not can_be_never:
            return rule
        # Never looking needs a search of its own. If that is as good, the rule is called so.
        for name in can_be_never:
            self._parameters[name] = Parameter(NEVER, NEVER)
        simpler = self._rule_at(self._evolve(best, sized_for=2))
        gain = Played.gain_over(*self._trials.play([rule, simpler], RULES_WORK))
        return rule if gain.value > gain.standard_error else simpler

    def _evolve(self, start: np.ndarray, sized_for: int) -> np.ndarray:
        """The population and the generations are sized for this many parameters."""
        sized_for = min(sized_for, effort().search_size)
        size = 3 * sized_for + 4
        generations = 4 * min(sized_for, 4) + 4
        sample = scipy.stats.qmc.Sobol(len(start), seed=0).random_base2(3 + min(sized_for, 4))
        population = self._ranked(np.vstack([start, sample]), FIRST_WORK)[:size]
        for generation in range(generations):
            candidates = np.vstack([population, self._children(population)])
            work = FIRST_WORK * (1 + generation / generations)
            population = self._ranked(candidates, work)[:size]
        finalists = np.vstack([population[:4], population.mean(axis=0)])
        return self._ranked(finalists, FINALISTS_WORK)[0]

    def _children(self, population: np.ndarray) -> np.ndarray:
        """Each parent moves toward one of the best third, and by the difference of two others."""
        size = len(population)
        first, second, leader = self._generator.integers(size, size=(3, size))
        steps = population[leader // 3] - population + population[first] - population[second]
        lengths = self._generator.uniform(0.4, 1, (size, 1))
        children = population + lengths * steps + JITTER * self._generator.normal(size=steps.shape)
        return children.clip(-REACH, 1 + REACH)

    def _ranked(self, points: np.ndarray, work: float) -> np.ndarray:
        """A tie goes to the later point, so that the population spreads over a plateau."""
        played = self._trials.play([self._rule_at(point) for point in points], work)
        gains = np.array([each.gain_over(played[0]).value for each in played])
        return points[np.argsort(gains, kind="stable")[::-1]]

    def _rule_at(self, point: np.ndarray) -> SimpleRule:
        values = dict(self._rule.parameters)
        for (name, each), place in zip(self._parameters.items(), point.tolist(), strict=True):
            if each.low > 0:
                value = each.low * (each.high / each.low) ** place
            else:
                value = each.low + (each.high - each.low) * place
            value *= getattr(self._statistics, each.unit) if each.unit else 1
            values[name] = min(max(value, each.least), NEVER)
        return dataclasses.replace(self._rule, parameters=values)


class _Trials:
    def __init__(self, scenario: Handover, statistics: RelayStatistics, seed: int) -> None:
        self._scenario = scenario
        self._generator = stream(seed, Purpose.TUNING)
        self._seconds = trial_seconds(scenario, statistics)
        self._least_work = scenario.relay_count * self._seconds / scenario.transmit_time
        self._most_episodes = MOST_EPISODES
        if isinstance(scenario, Worlds):  # each sample is at most one start
            self._most_episodes = min(MOST_EPISODES, len(scenario.world_table.hop_rates))

    def play(self, rules: list[SimpleRule], work: float) -> list[Played]:
        """On the same new episodes. A rule that takes many steps gets through fewer."""
        work *= effort().tuning
        count = min(int(work / self._least_work), self._most_episodes)
        keys = new_keys(self._generator, max(count, FEWEST_EPISODES))

        def play_one(rule: SimpleRule) -> Played:
            return play_rule(self._scenario, rule, keys, work, seconds=self._seconds)

        return in_threads(play_one, rules)
