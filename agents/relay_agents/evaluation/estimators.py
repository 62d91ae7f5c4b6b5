"""Three estimators of a score: the count of bits, action gaps, and a paired comparison."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from relay_agents.agent import Agent
from relay_agents.baselines import HandoverAgent, OptimalAgent, RuleAgent
from relay_agents.evaluation.result import regret_of
from relay_agents.evaluation.unseen import (
    UNSEEN_EVENTS,
    largest_difference,
    likely_loss,
    with_allowance,
)
from relay_gym import solve
from relay_gym.envs.config import EnvConfig
from relay_gym.scenarios.base import bits_at
from relay_gym.scenarios.worlds import world_count
from relay_gym.simulation.episodes import Episodes, Finished
from relay_gym.simulation.estimate import Moments, Ratio, Totals, world_of
from relay_gym.simulation.rollout import Actor, final_states, play_keys
from relay_gym.solvers.action_gaps import action_gaps_of
from relay_gym.solvers.policies import PolicyActor
from relay_gym.solvers.solution import ERRORS_IN_A_RANGE
from relay_gym.solvers.storage import plain_policy

_BUFFER = 65_536  # finished episodes are counted this many at a time


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


class Scorer:
    """Counts bits and time. An agent that `is_solvers_rule` has no losses that were not seen."""

    def __init__(self, config: EnvConfig, is_solvers_rule: bool) -> None:
        self.config = config
        self.solution = solve(config.scenario)
        self._is_solvers_rule = is_solvers_rule
        self._worlds = world_count(config.scenario)
        self.totals = Totals(worlds=self._worlds)
        self.pair_totals = np.zeros((3, len(config.protocol.pair_names)))  # bits, stops, bits²
        self._cubes = self._squares = 0.0

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        """Called before each step."""

    def follow(self, finished: Iterator[Finished]) -> None:
        kept, count = [], 0
        for batch in finished:
            self._note_ends(batch)
            kept.append(batch.states.view(np.uint8))  # records are slow to join
            if (count := count + len(batch.states)) >= _BUFFER:
                self._count(np.concatenate(kept).view(batch.states.dtype))
                kept, count = [], 0
        if kept:
            self._count(np.concatenate(kept).view(batch.states.dtype))

    @property
    def simulated(self) -> Estimate:
        ratio, scenario = self.totals.throughput, self.config.scenario
        if ratio.value > 0:
            return Estimate(ratio.value, *ratio.interval)
        # No spread to go by: bound the chance of a period with bits, and grant it the top rate.
        chance = 1 - 0.025 ** (1 / ratio.count)
        return Estimate(
            0, 0, chance * bits_at(scenario, scenario.max_rate) / ratio.mean_denominator
        )

    @property
    def is_paired(self) -> bool:
        """Whether the regret is free of the lower bound's own error."""
        return False

    @property
    def is_skewed(self) -> bool:
        """Whether a few episodes weigh so much that a normal interval is too narrow."""
        return self._cubes**2 > self._squares**3 / 100

    @property
    def cannot_lose(self) -> bool:
        return self._is_solvers_rule and not self.totals.truncated

    @cached_property
    def likely_loss(self) -> float:
        """In bits. Ask only when all episodes have been played."""
        seconds = self.totals.throughput.mean_denominator
        return likely_loss(self.config.scenario, self.solution.throughput, seconds)

    def worst_case(self, regret: Estimate) -> float:
        """The regret if whole episodes are lost, as often as could have gone unseen."""
        if self.cannot_lose or not self.solution.throughput:
            return regret.high
        scenario, ratio = self.config.scenario, self.totals.throughput
        share = 1.0  # of an episode's worth; a period may lose the best transmission of all
        if not self.config.protocol.continuing:
            usual = self.solution.throughput * ratio.mean_denominator
            share = bits_at(scenario, scenario.max_rate) / usual
        return min(regret.high + UNSEEN_EVENTS * share / ratio.count, 1.0)

    def disagrees_with(self, score: Estimate) -> bool:
        """Whether the plain count contradicts a score, by about four standard errors."""
        count = self.simulated
        lower, higher = sorted([count, score])
        slack = 2 * (lower.high - lower.value + higher.value - higher.low) + 1e-4 * score.value
        return higher.value - lower.value > slack

    @property
    def is_too_short(self) -> bool:
        """Whether the episodes end before the long run, which the solver's values are for."""
        return self.totals.throughput.mean_denominator < self.solution.settling_time

    @property
    def regret(self) -> Estimate:
        """Against the solver's throughput."""
        return self.counted_regret

    @property
    def counted_regret(self) -> Estimate:
        value, low, high = self.simulated
        best = self.solution.throughput
        return (
            Estimate(1 - value / best, 1 - high / best, 1 - low / best)
            if best
            else Estimate(0, 0, 0)
        )

    @property
    def throughput(self) -> Estimate:
        return self.simulated

    def regret_range(
        self, throughput: Estimate, regret: Estimate, is_paired: bool
    ) -> tuple[float, float]:
        """Where the regret against the unknown optimum lies."""
        best, (lowest, highest) = self.solution, self.solution.range
        if best.exact:
            return regret.value, regret.value
        if not is_paired:
            return regret_of(throughput.high, lowest), regret_of(throughput.low, highest)
        if best.ratio_error is not None:
            ratio = best.upper_bound / best.throughput + ERRORS_IN_A_RANGE * best.ratio_error
            return regret.low, regret_of(1 - regret.high, ratio)
        least = lowest * (1 - regret.high) if self._worlds else throughput.low
        return regret.low, regret_of(least, highest)

    def _note_ends(self, batch: Finished) -> None:
        """Called before the envs of these episodes start new ones."""

    def _count(self, states: np.ndarray) -> None:
        self.totals.add(states)
        residuals = states["bits"] - self.totals.throughput.value * states["duration"]
        self._squares += float(np.sum(residuals**2))
        self._cubes += float(np.sum(residuals**2 * residuals))
        if count := self.pair_totals.shape[1]:
            columns = states["bits"], states["terminated"], states["bits"] ** 2
            self.pair_totals += [np.bincount(states["pair"], column, count) for column in columns]


class GapScorer(Scorer):
    """Adds up the action gaps of the agent's decisions, where the solver is exact."""

    def __init__(self, config: EnvConfig, is_solvers_rule: bool) -> None:
        super().__init__(config, is_solvers_rule)
        self._gaps = action_gaps_of(config.scenario)
        self._ratio = Ratio()
        self._largest = 0.0
        self._by_kind = np.zeros(3)
        self._episode_losses = np.zeros(0)
        self._ended: list[np.ndarray] = []

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        if not len(self._episode_losses):
            self._episode_losses = np.zeros(len(env_ids))
        rows, loss, kind = self._gaps.losses(episodes, actions)
        wrong = (loss > 0).nonzero()[0]
        self._episode_losses[env_ids[rows[wrong]]] += loss[wrong]
        self._by_kind += np.bincount(kind[wrong], loss[wrong], 3)

    @property
    def shares(self) -> np.ndarray:
        """Of the losses, by kind of mistake."""
        return self._by_kind / (self._by_kind.sum() or 1)

    @property
    def regret(self) -> Estimate:
        """The interval is Fay and Feuer's (1997) for a sum of rare events, which mistakes are.

        It takes the sum as gamma distributed, and its upper end allows for one more mistake: as
        large as `likely_loss`, or as the largest seen.
        """
        scenario, ratio = self.config.scenario, self._ratio
        if self.totals.truncated == self.totals.episodes:
            return super().regret
        time_price = self.solution.throughput / scenario.bandwidth
        mean, variance = ratio.value, (ratio.standard_error * ratio.quantile / 1.96) ** 2
        more = max(self._largest, self.likely_loss / bits_at(scenario, 1)) / ratio.sums[1]
        ends = (
            _gamma_quantile(mean, variance, 0.025),
            _gamma_quantile(mean + more, variance + more**2, 0.975),
        )
        if self.cannot_lose:
            ends = mean, mean
        return Estimate(
            *(min(float(x * scenario.transmit_time / time_price), 1.0) for x in (mean, *ends))
        )

    @property
    def throughput(self) -> Estimate:
        value, low, high = self.regret
        return Estimate(*(self.solution.throughput * (1 - x) for x in (value, high, low)))

    def _note_ends(self, batch: Finished) -> None:
        self._ended.append(self._episode_losses[batch.env_ids])
        self._episode_losses[batch.env_ids] = 0

    def _count(self, states: np.ndarray) -> None:
        super()._count(states)
        losses, self._ended = np.concatenate(self._ended), []
        self._ratio.add(losses, states["duration"])
        self._largest = max(self._largest, float(losses.max()))


class PairedScorer(Scorer):
    """Plays the solver's rule on the same episodes (common random numbers), to cut the noise.

    That is left out where the rule would take many times the agent's probes: they then have
    little in common.
    """

    def __init__(self, config: EnvConfig, is_solvers_rule: bool) -> None:
        super().__init__(config, is_solvers_rule)
        self._sums = Moments(4, self._worlds)  # the agent's bits and time, and the rule's
        self._is_worthwhile: bool | None = None
        self._largest = 0.0

    @property
    def is_paired(self) -> bool:
        return bool(self._sums.sums[0] > 0 and self._sums.sums[2] > 0)

    @property
    def regret(self) -> Estimate:
        if not self.is_paired:
            return super().regret
        sums = self._sums.sums
        share = float(sums[0] / sums[1] / (sums[2] / sums[3]))
        half = self._sums.quantile * self._sums.error_of(share * np.array([1, -1, -1, 1]) / sums)
        if not self.cannot_lose:
            rules_bits = sums[1] * sums[2] / sums[3]
            half = with_allowance(half, max(self._largest, self.likely_loss) / rules_bits)
        return Estimate(1 - share, 1 - share - half, min(1 - share + half, 1))

    @property
    def throughput(self) -> Estimate:
        if not self.is_paired:
            return super().throughput
        (regret, low, high), best = self.regret, self.solution
        own_error = ERRORS_IN_A_RANGE * best.throughput_error * (1 - regret)
        value = best.throughput * (1 - regret)
        if self.totals.throughput.worlds:  # other worlds would have other bounds too
            own_error = self.simulated.high - self.simulated.value
        down, up = np.hypot(best.throughput * np.array([high - regret, regret - low]), own_error)
        return Estimate(value, float(max(value - down, 0)), float(value + up))

    def _count(self, states: np.ndarray) -> None:
        super()._count(states)
        states = states.take(np.argsort(states["key"]))
        if self._is_worthwhile is None:
            rules_probes = self._play_rule(states["key"][:32])["probes"].mean()
            self._is_worthwhile = rules_probes <= 3 * states["probes"].mean() + 1e6 / len(states)
        if self._is_worthwhile:
            rule = self._play_rule(states["key"])
            columns = states["bits"], states["duration"], rule["bits"], rule["duration"]
            self._sums.add(*columns, world=world_of(states, self._worlds))
            largest = largest_difference(states, rule, self.solution.throughput)
            self._largest = max(self._largest, largest)

    def _play_rule(self, keys: np.ndarray) -> np.ndarray:
        """The rule's final states, by key, under the default limits that its bound assumes."""
        actor: Actor = PolicyActor(self.solution.policy)
        return final_states(play_keys(self.config.scenario, actor, keys))


def scorer_for(config: EnvConfig, agents: list[Agent]) -> Scorer:
    solution = solve(config.scenario)
    best = plain_policy(solution.policy)  # the agent may have come from another process
    is_solvers_rule = bool(agents) and all(
        type(agent) in (RuleAgent, OptimalAgent, HandoverAgent)
        and plain_policy(agent.policy) == best
        for agent in agents
    )
    kind = GapScorer if solution.exact else PairedScorer
    return kind(config, is_solvers_rule)


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    if variance <= (1e-9 * mean) ** 2:
        return mean
    return variance / mean * scipy.special.gammaincinv(mean**2 / variance, chance)
