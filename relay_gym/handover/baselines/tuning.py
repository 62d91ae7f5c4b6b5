"""Tunes the simple handover rules by simulation, with common random numbers."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from relay_gym.core import (
    InputError,
    Play,
    Played,
    Range,
    Values,
    best_values,
    in_threads,
    new_keys,
)
from relay_gym.handover.baselines.policy import (
    FEWEST_EPISODES,
    MOST_WORK,
    SimpleRule,
    play_rule,
    simple_rule,
)
from relay_gym.handover.baselines.statistics import RelayStatistics
from relay_gym.handover.baselines.table import RULES, Parameter, parameters_of
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.scenarios.worlds import Worlds

MOST_EPISODES = 32_768


def tuned_rule(
    name: str, scenario: Handover, statistics: RelayStatistics, fixed: Mapping[str, float] = {}
) -> SimpleRule:
    """The result does not depend on the number of threads, or on which other rules are tuned."""
    parameters = parameters_of(RULES[name], scenario, statistics.told)
    ranges = {key: _range(each, statistics) for key, each in parameters.items() if key not in fixed}
    untuned = {key: fixed.get(key, 0.0) for key in parameters}
    rule = simple_rule(name, untuned, scenario, statistics.told)
    play_rules = trials_of(scenario, statistics)

    def rule_at(values: Values) -> SimpleRule:
        return dataclasses.replace(rule, parameters=untuned | values)

    def play(
        candidates: Sequence[Values], work: float, source: np.random.Generator
    ) -> list[Played]:
        return play_rules([rule_at(values) for values in candidates], work, source)

    return rule_at(best_values(ranges, play, RULES[name].searches))


def trials_of(scenario: Handover, statistics: RelayStatistics) -> Play[SimpleRule]:
    """A rule that takes many steps gets through fewer episodes."""
    seconds = trial_seconds(scenario, statistics)
    least_work = scenario.relay_count * seconds / scenario.transmit_time
    most_episodes = MOST_EPISODES
    if isinstance(scenario, Worlds):  # each sample is at most one start
        most_episodes = min(MOST_EPISODES, len(scenario.world_table.hop_rates))

    def play(rules: Sequence[SimpleRule], work: float, source: np.random.Generator) -> list[Played]:
        count = min(int(work / least_work), most_episodes)
        keys = new_keys(source, max(count, FEWEST_EPISODES))
        return in_threads(
            lambda rule: play_rule(scenario, rule, keys, work, seconds=seconds), rules
        )

    return play


def trial_seconds(scenario: Handover, statistics: RelayStatistics) -> float:
    """Of an episode in tuning. A longer one would only cost time."""
    enough = 200 * max(statistics.coherence_time, 3 * scenario.transmit_time)
    seconds = min(enough, scenario.horizon)
    slots = seconds / scenario.tau
    if slots * scenario.relay_count > MOST_WORK:  # a rule may probe all the while
        raise InputError(
            f"{seconds:g} s of an episode have {slots:.2g} slots of tau={scenario.tau:g}, which "
            "is too many to simulate; lower horizon, or raise tau"
        )
    return seconds


def _range(parameter: Parameter, statistics: RelayStatistics) -> Range:
    unit = getattr(statistics, parameter.unit) if parameter.unit else 1.0
    can_be_off = bool(parameter.if_never)
    return Range(parameter.low, parameter.high, unit, parameter.least, parameter.most, can_be_off)
