"""Handover on traces: the best tuned baseline below, and the clairvoyant planner above."""

from __future__ import annotations

from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.split import for_training
from relay_gym.scenarios.worlds import Worlds
from relay_gym.solvers.bounds.lower_bound import ScoredRule
from relay_gym.solvers.handover.planner import check_plannable, clairvoyant_bound
from relay_gym.solvers.handover.result import handover_solution
from relay_gym.solvers.handover.rules.policy import SimpleRule, play_rule
from relay_gym.solvers.handover.rules.statistics import trace_statistics
from relay_gym.solvers.handover.rules.tuning import tuned_rules
from relay_gym.solvers.solution import Solution

SCORING_EPISODES = 8192
SCORING_WORK = 2e7  # steps × relays


def bound_traces(scenario: Worlds) -> Solution:
    check_plannable(scenario)
    try:
        training = for_training(scenario)
    except ValueError:
        if not scenario.world_source.wraps and scenario.part == "test":
            raise
        training = scenario  # it is too short to have a training part
    rules = tuned_rules(training, trace_statistics(training))

    def score(rule: SimpleRule, work: float) -> ScoredRule:
        keys = new_keys(stream(0, Purpose.BOUNDS), SCORING_EPISODES)
        found = play_rule(scenario, rule, keys, work).throughput()
        return ScoredRule(rule, found.value, found.normal_error)

    name = next(iter(rules))
    best = score(rules[name], SCORING_WORK)
    constant = score(rules["until-blocked"], SCORING_WORK / 10)
    first_guess = best.throughput / scenario.bandwidth
    upper, error = clairvoyant_bound(scenario, stream(0, Purpose.BOUNDS), first_guess)
    method = f"the tuned baseline {name} below; planning over the known future above"
    return handover_solution(constant, rules, best, upper, error, method, exact=False)
