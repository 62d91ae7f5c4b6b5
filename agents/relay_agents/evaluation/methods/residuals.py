"""Scores from the solver's values in handover, wherever they have less noise than the count."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from relay_agents.evaluation.methods.base import (
    UNKNOWN_KINDS,
    Estimate,
    Score,
    narrowest,
    refutation,
)
from relay_agents.evaluation.methods.count import Count, are_cut
from relay_agents.evaluation.methods.expected_bits import ExpectedBits, luck_of_the_ends
from relay_agents.evaluation.methods.paired import PairedMethod
from relay_agents.evaluation.methods.replay import EpisodeSet, Replayed, replay_with_values
from relay_agents.evaluation.unseen import gains_over, half_width, largest_difference
from relay_gym.core import Episodes, Finished, Played, Ratio, Share, bits_at
from relay_gym.handover import HandoverGaps
from relay_gym.solvers import action_gaps_of


class ResidualMethod(PairedMethod):
    """Beside the counted bits of the agent and of the rule, it keeps their `ExpectedBits`."""

    def __init__(self, count: Count) -> None:
        super().__init__(count)
        scenario = count.config.scenario
        self._values = cast(HandoverGaps, action_gaps_of(scenario))
        self._own = ExpectedBits(scenario, self._values)
        self._own_ratio = Ratio()
        self._expected_share = Share()
        # A change of the channel that went unseen can move V by its whole span.
        self._span = bits_at(scenario, self._values.span)
        self._largest_expected = self._span

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        self._own.watch(episodes, env_ids, actions)

    def end(self, finished: Finished) -> None:
        self._own.end(finished)

    def score(self) -> Score | None:
        counted = super().score()
        if not counted or not self._count.has_sent or self._is_refuted:
            return counted
        throughput = narrowest(counted.throughput, self._expected_throughput())
        return self._score_of(throughput, narrowest(counted.regret, self._expected_regret()))

    def by_kind(self, regret: float) -> Sequence[float | None]:
        if self._is_refuted or not self._count.solution.exact:
            return UNKNOWN_KINDS
        return self._own.mistakes.parts_of(max(regret, 0))

    def notes(self) -> Iterable[str]:
        yield from super().notes()
        if self._is_refuted:
            yield refutation(self._expected_throughput())

    def _replay(self, chosen: EpisodeSet) -> Replayed:
        return replay_with_values(chosen, self._values)

    def _add_pair(self, states: np.ndarray, rule: Replayed) -> None:
        super()._add_pair(states, rule)
        own = self._own.take()
        ours = theirs = Played(own.bits, states["duration"])
        self._own_ratio.add(*ours)
        if rule.expected:
            theirs = Played(rule.expected.bits, rule.states["duration"])
            if not (are_cut(states) or are_cut(rule.states)):
                gains = gains_over(ours, theirs, self._count.solution.throughput)
                ours = ours._replace(bits=own.bits - luck_of_the_ends(gains, own, rule.expected))
        self._expected_share.add(*self._leads_of(ours, theirs))
        largest = largest_difference(ours, theirs, self._count.solution.throughput)
        self._largest_expected = max(self._largest_expected, largest)

    def _expected_throughput(self) -> Estimate:
        ratio = self._own_ratio
        loss = max(self._span, self._count.likely_loss)
        return Estimate.around(
            ratio.value, half_width(ratio, loss / ratio.sums[1]), self._count.prices
        )

    def _expected_regret(self) -> Estimate:
        if self._expected_share.sums[2] <= 0:
            return self._counted_regret()
        loss = max(self._largest_expected, self._count.likely_loss)
        return self._regret_from(self._expected_share, loss)

    @cached_property
    def _is_refuted(self) -> bool:
        """The values suppose that the agent knows only what the bare env shows."""
        count = self._count
        if count.is_the_rule or count.is_skewed or not self._rule_has_gained:
            return False
        if count.throughput.disagrees_with(self._expected_throughput()):
            return True
        return self._counted_regret().disagrees_with(self._expected_regret())
