"""Scores from the action gaps of the agent's decisions, where the solver is exact."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import cast

import numpy as np
import scipy

from relay_agents.evaluation.methods.base import Estimate, Method, Score
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.unseen import with_allowance
from relay_gym.scenarios.base import bits_at
from relay_gym.simulation.episodes import Episodes, Finished
from relay_gym.simulation.estimate import Ratio
from relay_gym.solvers.action_gaps import Losses
from relay_gym.solvers.handover.gaps import HandoverGaps
from relay_gym.solvers.solve import action_gaps_of


class EpisodeSums:
    """A sum for each episode under way, and the ratio of the finished ones to their seconds."""

    def __init__(self) -> None:
        self.ratio = Ratio()
        self.largest = 0.0
        self._running = np.zeros(0)
        self._ended: list[np.ndarray] = []

    def step(self, env_ids: np.ndarray, rows: np.ndarray | slice, values: np.ndarray) -> None:
        if not len(self._running):  # the first step shows how many envs there are
            self._running = np.zeros(len(env_ids))
        self._running[env_ids[rows]] += values

    def end(self, env_ids: np.ndarray) -> None:
        self._ended.append(self._running[env_ids])
        self._running[env_ids] = 0

    def add(self, seconds: np.ndarray) -> None:
        sums, self._ended = np.concatenate(self._ended), []
        self.ratio.add(sums, seconds)
        self.largest = max(self.largest, float(sums.max()))


class GapMethod(Method):
    """A period starts afresh and is played out, so its throughput is μ*·(1 − regret)."""

    def __init__(self, count: Count) -> None:
        self._count = count
        self._gaps = action_gaps_of(count.config.scenario)
        self._losses = EpisodeSums()
        self._by_kind = np.zeros(3)

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        self._note(episodes, env_ids, self._gaps.losses(episodes, actions))

    def end(self, finished: Finished) -> None:
        self._losses.end(finished.env_ids)

    def add(self, states: np.ndarray) -> None:
        self._losses.add(states["duration"])

    def score(self) -> Score | None:
        count = self._count
        if count.never_stopped or self._is_refuted:
            return None
        regret = self._regret()
        return Score(self._throughput(), regret, (regret.value,) * 2, count.worst_case(regret))

    @cached_property
    def _is_refuted(self) -> bool:
        """The gaps suppose that the agent knows only what the bare env shows. One that knows more
        is charged for decisions that were right, and counts more bits than the gaps allow."""
        count = self._count
        if count.cannot_lose or count.is_skewed or count.never_stopped or not self._has_lost:
            return False
        return count.disagrees_with(self._throughput())

    @property
    def _has_lost(self) -> bool:
        return bool(self._by_kind.any())

    def by_kind(self, regret: float) -> Sequence[float | None]:
        if self._is_refuted:
            return super().by_kind(regret)
        return (regret * self._by_kind / (self._by_kind.sum() or 1)).tolist()

    def notes(self) -> Iterable[str]:
        if self._is_refuted:
            yield (
                "The simulated throughput contradicts the estimate from the solver's values, "
                f"{self._throughput().value / 1e6:.5g} Mbit/s, so that is not used. The agent may "
                "see more than the bare env shows."
            )

    def _note(self, episodes: Episodes, env_ids: np.ndarray, found: Losses) -> None:
        wrong = (found.loss > 0).nonzero()[0]
        self._losses.step(env_ids, found.rows[wrong], found.loss[wrong])
        self._by_kind += np.bincount(found.kind[wrong], found.loss[wrong], 3)

    def _regret(self) -> Estimate:
        """The interval is Fay and Feuer's (1997) for a sum of rare events, which mistakes are.

        It takes the sum as gamma distributed, and its upper end allows for one more mistake: as
        large as `likely_loss`, or as the largest seen.
        """
        count, ratio = self._count, self._losses.ratio
        unit = bits_at(count.config.scenario, 1)
        mean = low = high = ratio.value
        if not count.cannot_lose:
            variance = ratio.normal_error**2
            more = max(self._losses.largest, count.likely_loss / unit) / ratio.sums[1]
            low = _gamma_quantile(mean, variance, 0.025)
            high = _gamma_quantile(mean + more, variance + more**2, 0.975)
        best = count.solution.throughput
        return Estimate(*(min(float(x * unit / best), 1.0) for x in (mean, low, high)))

    def _throughput(self) -> Estimate:
        value, low, high = self._regret()
        return Estimate(*(self._count.solution.throughput * (1 - x) for x in (value, high, low)))


class ContinuingGapMethod(GapMethod):
    """In handover, the throughput also depends on where an episode starts and where it is cut.

    For any agent, any rate g and any relative values V, with Q their one-step look-ahead,

        E[bits] = E[g·time + Σ (Q(state, action) − V(next state))].

    With the optimal values, that sum is V(first state) − V(last state) less the action gaps. So it
    has little noise, and the grid's error in V does not bias it.
    """

    def __init__(self, count: Count) -> None:
        super().__init__(count)
        self._values = cast(HandoverGaps, self._gaps)
        self._surplus = EpisodeSums()

    def end(self, finished: Finished) -> None:
        super().end(finished)
        rows = np.searchsorted(self._env_ids, finished.env_ids)
        self._surplus.step(self._env_ids, rows, -self._values.of_states(self._episodes.take(rows)))
        self._surplus.end(finished.env_ids)

    def add(self, states: np.ndarray) -> None:
        super().add(states)
        self._surplus.add(states["duration"])

    def _note(self, episodes: Episodes, env_ids: np.ndarray, found: Losses) -> None:
        super()._note(episodes, env_ids, found)
        self._episodes, self._env_ids = episodes, env_ids
        self._note_values(episodes, found.q_value, self._values.of_states(episodes))

    def _note_values(self, episodes: Episodes, q_values: np.ndarray, values: np.ndarray) -> None:
        reached = values * (episodes["slots"] > 0)
        self._surplus.step(self._env_ids, slice(None), q_values - reached)

    def _throughput(self) -> Estimate:
        count, ratio = self._count, self._surplus.ratio
        scenario = count.config.scenario
        value = max(scenario.bandwidth * self._values.gain + bits_at(scenario, ratio.value), 0.0)
        half = bits_at(scenario, ratio.quantile * ratio.standard_error)
        if not count.cannot_lose:
            half = with_allowance(half, count.likely_loss / ratio.sums[1])
        return Estimate(value, max(value - half, 0.0), value + half)


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    if variance <= (1e-9 * mean) ** 2:
        return mean
    return variance / mean * scipy.special.gammaincinv(mean**2 / variance, chance)
