"""Scores from the action gaps of the agent's decisions, in periods whose solver is exact."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import scipy

from relay_agents.evaluation.methods.base import (
    UNKNOWN_KINDS,
    EpisodeSums,
    Estimate,
    Method,
    Mistakes,
    Score,
    narrowest,
    refutation,
)
from relay_agents.evaluation.methods.count import Count
from relay_gym.core import Episodes, Finished, Ratio, bits_at
from relay_gym.solvers import action_gaps_of


class GapMethod(Method):
    """A period starts afresh and is played out, so its throughput is μ*·(1 − regret)."""

    def __init__(self, count: Count) -> None:
        self._count = count
        self._gaps = action_gaps_of(count.config.scenario)
        self._sums = EpisodeSums()
        self._ended: list[np.ndarray] = []
        self._losses = Ratio()  # to the seconds
        self._largest = 0.0
        self._mistakes = Mistakes()

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        found = self._gaps.losses(episodes, actions)
        self._sums.step(env_ids, found.rows, found.loss.clip(0))
        self._mistakes.note(found)

    def end(self, finished: Finished) -> None:
        self._ended.append(self._sums.end(finished.env_ids))

    def add(self, states: np.ndarray) -> None:
        losses, self._ended = np.concatenate(self._ended), []
        self._losses.add(losses, states["duration"])
        self._largest = max(self._largest, float(losses.max()))

    def score(self) -> Score | None:
        count, throughput = self._count, self._throughput()
        if not count.has_sent or self._is_refuted:
            return None
        if not count.is_skewed and narrowest(throughput, count.throughput) is not throughput:
            return None
        regret = self._regret()
        return Score(throughput, regret, (regret.value,) * 2, count.worst_case(regret))

    def by_kind(self, regret: float) -> Sequence[float | None]:
        return UNKNOWN_KINDS if self._is_refuted else self._mistakes.parts_of(regret)

    def notes(self) -> Iterable[str]:
        if self._is_refuted:
            yield refutation(self._throughput())

    @cached_property
    def _is_refuted(self) -> bool:
        """The gaps suppose that the agent knows only what the bare env shows. One that knows more
        is charged for decisions that were right, and counts more bits than the gaps allow."""
        count = self._count
        if count.is_the_rule or count.is_skewed or count.never_stopped or not self._largest:
            return False
        return count.throughput.disagrees_with(self._throughput())

    def _regret(self) -> Estimate:
        """The interval is Fay and Feuer's (1997) for a sum of rare events, which mistakes are.

        It takes the sum as gamma distributed, and its upper end allows for one more mistake: as
        large as `likely_loss`, or as the largest seen.
        """
        count, ratio = self._count, self._losses
        unit = bits_at(count.config.scenario, 1)
        mean = low = high = ratio.value
        if not count.is_the_rule:
            variance = ratio.normal_error**2
            more = max(self._largest, count.likely_loss / unit) / ratio.sums[1]
            low = _gamma_quantile(mean, variance, 0.025)
            high = _gamma_quantile(mean + more, variance + more**2, 0.975)
        best = count.solution.throughput
        return Estimate(*(min(float(x * unit / best), 1.0) for x in (mean, low, high)))

    def _throughput(self) -> Estimate:
        value, low, high = self._regret()
        return Estimate(*(self._count.solution.throughput * (1 - x) for x in (value, high, low)))


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    if variance <= (1e-9 * mean) ** 2:
        return mean
    return variance / mean * scipy.special.gammaincinv(mean**2 / variance, chance)
