"""The lower bound of any scenario with memory: a fitted rule, scored on fresh periods."""

from relay_gym.core import (
    DEFAULT_MAX_PROBES,
    Policy,
    Purpose,
    ScoredRule,
    effort,
    play_policy,
    stream,
)
from relay_gym.periods.baselines import lsm
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.scenarios.base import Scenario, probe_allowance

STEPS, ROUNDS, RANDOM_FEATURES, PERIODS = 5e6, 14, 128, 300_000


def name_of(rule: Policy) -> str:
    return "a constant threshold" if isinstance(rule, ConstantThreshold) else "a fitted rule"


def score(
    scenario: Scenario, rule: Policy, work: float = 1.0, purpose: Purpose = Purpose.BOUNDS
) -> ScoredRule:
    """`work` is a factor on the usual amount of simulation."""
    work *= effort().sampling
    budget = probe_allowance(scenario, work * STEPS)
    periods = max(round(work * PERIODS), 256)
    # Ask for few periods where they are long, since all that start are played out.
    pilot = play_policy(scenario, rule, 64, stream(1, purpose))
    periods = min(periods, max(round(budget * pilot.episodes / pilot.probes), 256))
    found = play_policy(scenario, rule, periods, stream(0, purpose)).throughput
    return ScoredRule(rule, found.value, found.standard_error)


def lsm_rule(scenario: Scenario, sees: tuple[str, ...] = ("rate",), work: float = 1.0) -> Policy:
    """The last round's rule, or an earlier one that does clearly better on other periods."""
    generator = stream(0, Purpose.TUNING)
    steps = probe_allowance(scenario, effort().sampling * work * STEPS)
    start = lsm.first_rule(scenario, sees, RANDOM_FEATURES, DEFAULT_MAX_PROBES, generator)
    rounds = list(lsm.improve(scenario, start, steps, ROUNDS, DEFAULT_MAX_PROBES, generator))
    # A round's throughput is that of the rule before it.
    rules = [start, *(found.rule for found in rounds)]
    best = max(range(ROUNDS), key=lambda number: rounds[number].throughput)
    last, rival = (score(scenario, rules[n], work / 10, Purpose.MONITORING) for n in (-1, best))
    return rival.rule if rival.throughput > last.throughput + last.error else last.rule


def better_of(first: ScoredRule, second: ScoredRule) -> ScoredRule:
    """The first, unless the second is better by more than chance."""
    margin = (first.error**2 + second.error**2) ** 0.5
    return second if second.throughput > first.throughput + margin else first
