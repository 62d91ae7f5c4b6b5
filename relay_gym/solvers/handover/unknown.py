"""Handover among unknown relays: the best rule that is not told them, and an informed optimum.

Sets of relays differ far more than rules do. So the informed bound is estimated as a ratio to the
rule on a few sets, and then scaled by the rule's throughput on very many.

The informed optimum is a long-run rate. `_allowance` adds what an episode can gain at its two ends.
"""

from __future__ import annotations

import math

import numpy as np

from relay_gym.channels.markov_links import Chains
from relay_gym.randomness import Draws, Purpose, new_keys, stream
from relay_gym.scenarios import HandoverRandomScenario, HandoverScenario
from relay_gym.scenarios.base import keyword_names
from relay_gym.scenarios.handover import Handover, chains_of, radio_of
from relay_gym.simulation.estimate import ratio_with_upper_error
from relay_gym.solvers.bounds.lower_bound import ScoredRule
from relay_gym.solvers.handover.belief_grid import make_grid, solve_grid
from relay_gym.solvers.handover.markov import mean_best_rate
from relay_gym.solvers.handover.result import handover_solution
from relay_gym.solvers.handover.rules.policy import Played, SimpleRule, play_rule
from relay_gym.solvers.handover.rules.statistics import markov_statistics
from relay_gym.solvers.handover.rules.tuning import tuned_rules
from relay_gym.solvers.solution import Solution

SCORING_WORK = 8e7  # steps × relays, for the rule's throughput and again for all the sets
SETS = 128


def bound_unknown_relays(scenario: HandoverRandomScenario) -> Solution:
    examples = scenario.draw_relays(Draws(new_keys(stream(0, Purpose.TUNING), 512)))
    chains = chains_of(scenario, *examples)
    rules = tuned_rules(scenario, markov_statistics(scenario, chains, are_known=False))
    name, rule = next(iter(rules.items()))
    generator = stream(0, Purpose.BOUNDS)

    def play(where: Handover, rule: SimpleRule, work: float) -> Played:
        keys = new_keys(generator, max(4, int(work / 500 / scenario.relay_count)))
        return play_rule(where, rule, keys, work)

    def scored(rule: SimpleRule, played: Played) -> ScoredRule:
        found = played.throughput()
        return ScoredRule(rule, found.value, found.normal_error)

    # The ratio is to the rule's bits, since good relays also make an episode's last step longer.
    timing = {key: getattr(scenario, key) for key in keyword_names(Handover)}
    informed, bits = np.zeros((2, SETS))
    drawn = scenario.draw_relays(Draws(new_keys(generator, SETS)))
    for place, relays in enumerate(np.stack(drawn, axis=2)):
        known = HandoverScenario(relays=relays, **timing)
        informed[place] = _informed_bound(known)
        bits[place] = play(known, rule, SCORING_WORK / SETS).bits.mean()
    ratio, ratio_error = ratio_with_upper_error(informed, bits, generator)
    played = play(scenario, rule, SCORING_WORK)
    best = scored(rule, played)
    long_run = ratio * played.bits.mean()
    upper = long_run + _allowance(scenario, chains, long_run)
    return handover_solution(
        scored(rules["until-blocked"], play(scenario, rules["until-blocked"], SCORING_WORK / 20)),
        rules,
        best,
        upper,
        upper * math.hypot(best.error / best.throughput, ratio_error / ratio),
        f"the tuned baseline {name} below; a source that is told the relays above",
        exact=False,
        ratio_error=upper / best.throughput * ratio_error / ratio,
    )


def _allowance(scenario: Handover, chains: Chains, long_run: float) -> float:
    """In bit/s. The last step may overshoot the horizon, and an agent can save it for good relays.

    It then gains at most what the best relay has over the long-run rate. And relay 1 is in hand
    and serving at the start, where in the long run that would cost a probe and any switch.
    """
    radio = radio_of(scenario)
    excess = scenario.bandwidth * mean_best_rate(chains, long_run / scenario.bandwidth)
    at_start = radio.probe_slots(True) + radio.switch_slots
    gain = (radio.longest_step() - 1) * excess + at_start * long_run
    return gain / scenario.horizon_slots


def _informed_bound(scenario: HandoverScenario) -> float:
    """A belief grid of any size overestimates the optimum, and so does the best clear relay."""
    count = scenario.relay_count
    rule = None
    tracked, sizes = (count, [5, 17]) if count <= 3 else (3, [5, 7]) if count <= 10 else (1, [9])
    for size in sizes:
        rule, gain = solve_grid(make_grid(scenario, tracked, size), rule)
    return scenario.bandwidth * min(gain, mean_best_rate(scenario.chains))
