"""Handover among unknown relays: the best rule that is not told them, and an informed optimum.

Sets of relays differ far more than rules do. So the informed bound is estimated as a ratio to the
rule on a few sets, and then scaled by the rule's throughput on very many.

The informed optimum is a long-run rate. `_allowance` adds what an episode can gain at its two ends.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relay_gym.core import (
    Draws,
    Played,
    Purpose,
    ScoredRule,
    effort,
    new_keys,
    ratio_with_upper_error,
    stream,
)
from relay_gym.handover.baselines.policy import play_rule
from relay_gym.handover.baselines.statistics import RelayStatistics, markov_statistics
from relay_gym.handover.links.markov import Chains
from relay_gym.handover.scenarios.base import Handover, radio_keywords, radio_of
from relay_gym.handover.scenarios.markov import HandoverRandomScenario, HandoverScenario, chains_of
from relay_gym.handover.solvers.base import HandoverSolver, UpperBound
from relay_gym.handover.solvers.belief_grid import make_grid, solve_grid
from relay_gym.handover.solvers.markov import mean_best_rate

RESAMPLES = 4000


class _Draws(NamedTuple):
    """All that is random in the bounds. It is drawn at once, so that each can be found alone."""

    sets: np.ndarray  # a key for each set of relays
    episodes_of_sets: np.ndarray
    resampled_sets: np.ndarray
    episodes: np.ndarray
    until_blocked_episodes: np.ndarray


class UnknownRelaysSolver(HandoverSolver[HandoverRandomScenario]):
    def find_statistics(self) -> RelayStatistics:
        return markov_statistics(self.scenario, self._examples, are_known=False)

    def find_lower_bound(self) -> ScoredRule:
        return ScoredRule.of(self.best_rule(), self._played)

    def find_upper_bound(self) -> UpperBound:
        scenario, draws, lower = self.scenario, self._draws, self.lower_bound()
        # The ratio is to the rule's bits, since good relays also lengthen an episode's last step.
        radio = radio_keywords(scenario)
        sets = len(draws.sets)
        informed, bits = np.zeros((2, sets))
        for place, relays in enumerate(np.stack(scenario.draw_relays(Draws(draws.sets)), axis=2)):
            known, keys = HandoverScenario(relays=relays, **radio), draws.episodes_of_sets[place]
            informed[place] = _informed_gain(known)
            played = play_rule(known, self.best_rule(), keys, self._work / sets)
            bits[place] = played.over_silence(self.prices).bits.mean()
        ratio, ratio_error = ratio_with_upper_error(informed, bits, draws.resampled_sets)
        long_run = ratio * self._played.over_silence(self.prices).bits.mean()
        gain = long_run + _allowance(scenario, self._examples, long_run)
        lowers_error = lower.error / self.prices.over_silence(lower.throughput)
        return UpperBound(
            throughput=self.throughput_of(gain),
            error=scenario.bandwidth * gain * math.hypot(lowers_error, ratio_error / ratio),
            method="a source that is told the relays",
            ratio_error=gain / self.gain_of(lower.throughput) * ratio_error / ratio,
        )

    def score_until_blocked(self) -> ScoredRule:
        rule, keys = self.rule("until-blocked"), self._draws.until_blocked_episodes
        return ScoredRule.of(rule, play_rule(self.scenario, rule, keys, self._work / 20))

    @property
    def _work(self) -> float:
        """For the rule's throughput, and again for all the sets. Relays differ widely."""
        return 4 * self.scoring_work

    @cached_property
    def _played(self) -> Played:
        return play_rule(self.scenario, self.best_rule(), self._draws.episodes, self._work)

    @cached_property
    def _examples(self) -> Chains:
        random = Draws(new_keys(stream(0, Purpose.TUNING), 512))
        return chains_of(self.scenario, *self.scenario.draw_relays(random))

    @cached_property
    def _draws(self) -> _Draws:
        def keys_for(work: float) -> np.ndarray:
            return new_keys(generator, max(4, int(work / 500 / self.scenario.relay_count)))

        generator = stream(0, Purpose.BOUNDS)
        sets = effort().relay_sets
        return _Draws(
            sets=new_keys(generator, sets),
            episodes_of_sets=np.array([keys_for(self._work / sets) for _ in range(sets)]),
            resampled_sets=generator.integers(sets, size=(RESAMPLES, sets)),
            episodes=keys_for(self._work),
            until_blocked_episodes=keys_for(self._work / 20),
        )


def _allowance(scenario: Handover, chains: Chains, long_run: float) -> float:
    """The last step may overshoot the horizon, and an agent can save it for good relays.

    It then gains at most what the best relay has over the long-run rate. And relay 1 is selected
    and serving at the start, where in the long run that would cost a probe and any switch.
    """
    radio = radio_of(scenario)
    excess = mean_best_rate(chains, radio, long_run)
    at_start = (radio.probe_slots(True) + radio.switch_slots) * long_run
    at_start += radio.probe_charge + radio.handover_charge
    return ((radio.longest_step() - 1) * excess + at_start) / scenario.horizon_slots


def _informed_gain(scenario: HandoverScenario) -> float:
    """A belief grid of any size overestimates the optimum, and so does the best clear relay."""
    count = scenario.relay_count
    rule = None
    tracked, sizes = (count, [5, 17]) if count <= 3 else (3, [5, 7]) if count <= 10 else (1, [9])
    for size in sizes:
        rule, gain = solve_grid(make_grid(scenario.chains, radio_of(scenario), tracked, size), rule)
    return min(gain, mean_best_rate(scenario.chains, radio_of(scenario)))
