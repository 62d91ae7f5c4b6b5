"""Handover on traces: the best baseline below, and the clairvoyant planner above."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from relay_gym.core import (
    Played,
    PolicyActor,
    Purpose,
    ScoredRule,
    effort,
    final_states,
    is_built_in,
    new_keys,
    plain,
    play_keys,
    stream,
)
from relay_gym.data import for_training
from relay_gym.handover.baselines.fitted import FittedChainRule, fitted_policy
from relay_gym.handover.baselines.policy import SimpleRule, play_rule
from relay_gym.handover.baselines.statistics import RelayStatistics, trace_statistics
from relay_gym.handover.scenarios.base import radio_keywords
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.handover.solvers.base import SCORING_EPISODES, HandoverSolver, UpperBound
from relay_gym.handover.solvers.planner import (
    BATCHES,
    check_plannable,
    clairvoyant_gain,
    starts_in_a_batch,
)
from relay_gym.handover.validation import is_better, split_for_validation

# A step of `fitted` costs far more than a simple rule's. So many frames score it, and only if an
# episode has at most so many slots.
FITTED_FRAMES, MOST_FITTED_SLOTS = 400_000, 100_000
_HOW_WORLDS_ARE_PLAYED = "start", "start_at", "links"


class WorldsSolver(HandoverSolver[Worlds]):
    def find_statistics(self) -> RelayStatistics:
        return trace_statistics(self.scenario)

    def find_lower_bound(self) -> ScoredRule:
        check_plannable(self.scenario)  # now, and not after all the tuning
        return self._score_fitted() if self.prefers_fitted() else super().find_lower_bound()

    def fitted(self) -> FittedChainRule:
        """It is fitted to the training part, less the stretches that `prefers_fitted` plays."""
        training = self.tuner.scenario
        return self.tuner.remembered(
            "Fitting a chain to",
            lambda: fitted_policy(training, split_for_validation(training).fitting),
        )

    def prefers_fitted(self) -> bool:
        """Whether it beats the best simple rule on training data that it was not fitted to."""
        training = self.tuner.scenario
        if training.horizon_slots > MOST_FITTED_SLOTS:
            return False

        def find() -> bool:
            stretches = split_for_validation(training).validation
            return is_better(self.fitted(), self.best_rule(), training, stretches)

        return self.tuner.remembered("Choosing the best baseline of", find)

    def score(self, rule: SimpleRule, work: float) -> ScoredRule:
        """As the planner does, in batches that spread their starts evenly over every world.

        Worlds may differ far more than the two bounds do, so they must not be drawn at random.
        """
        scenario, generator = self.scenario, stream(0, Purpose.BOUNDS)
        keys = new_keys(generator, SCORING_EPISODES // BATCHES)
        pilot = play_rule(scenario, rule, keys, work / BATCHES)
        each = starts_in_a_batch(scenario, len(pilot.bits))
        batches = [
            play_rule(scenario, rule, scenario.spread_keys(generator, each), math.inf)
            for _ in range(BATCHES)
        ]
        bits, seconds = np.sum(batches, axis=2).T
        return ScoredRule.of(rule, Played(bits, seconds))

    def _score_fitted(self) -> ScoredRule:
        """In the same kind of batches, which are all played at once."""
        scenario, generator = self.scenario, stream(0, Purpose.BOUNDS)
        episodes = effort().sampling * FITTED_FRAMES * scenario.transmit_time / scenario.horizon
        each = starts_in_a_batch(scenario, int(min(episodes, SCORING_EPISODES) / BATCHES))
        keys = np.array([scenario.spread_keys(generator, each) for _ in range(BATCHES)])
        states = final_states(play_keys(scenario, PolicyActor(self.fitted()), keys.ravel()))
        batches = states[np.searchsorted(states["key"], keys)]
        played = Played(batches["bits"].sum(axis=1), batches["duration"].sum(axis=1))
        return ScoredRule.of(self.fitted(), played)

    def find_upper_bound(self) -> UpperBound:
        first_guess = self.gain_of(self.lower_bound().throughput)
        gain, error = clairvoyant_gain(self.scenario, stream(0, Purpose.BOUNDS), first_guess)
        method = "planning over the known future"
        return UpperBound(self.throughput_of(gain), self.scenario.bandwidth * error, method)

    @cached_property
    def identity(self) -> object:
        """A user's class is known by the worlds that it makes, unless it plays them its own way."""
        scenario, kind = self.scenario, type(self.scenario)
        if is_built_in(kind):
            return super().identity
        if any(getattr(kind, name) is not getattr(Worlds, name) for name in _HOW_WORLDS_ARE_PLAYED):
            return None
        table, source = scenario.world_table, scenario.world_source
        return [
            list(radio_keywords(scenario).values()),
            [source.interval, source.wraps],
            plain([table.hop_rates, table.side, table.edges, table.originals]),
            None if self.tuner is self else self.tuner.identity,
        ]

    @cached_property
    def tuner(self) -> Self:
        return self if self.scenario.part == "train" else type(self)(for_training(self.scenario))
