"""Blockage driven by one hidden two-state Markov chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.randomness import Draws, key_bits, limits, two_draws
from relay_gym.scenarios.base import Probes, State
from relay_gym.scenarios.cell import CellScenario
from relay_gym.solvers.markov import solve_markov
from relay_gym.solvers.markov_recall import bound_markov_with_recall
from relay_gym.solvers.solution import Solution


@dataclass(frozen=True, kw_only=True)
class MarkovScenario(CellScenario):
    """Hops are clear with `p_clear` or `p_shadowed`, by a hidden state that all of them share.

    The state dwells for `mean_clear` and `mean_shadowed` seconds on average, and each period
    starts from the stationary law. A probe has one of three outcomes, numbered by its clear hops:
    0 (first hop blocked), 1 (second hop blocked) and 2.
    """

    p_clear: float = parameter(0.8, checks.probability)
    p_shadowed: float = parameter(0.05, checks.probability)
    mean_clear: float = parameter(5.0, checks.seconds)
    mean_shadowed: float = parameter(5.0, checks.seconds)
    recall: bool = parameter(False, checks.flag)

    default_observation = ("rate", "belief")
    _own_features = ("belief",)
    _iid_links = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.p_clear, self.p_shadowed) < 1e-9:
            raise ValueError("p_clear and p_shadowed are both 0, so a link is never clear")

    def start(self, random: Draws) -> State:
        clear = key_bits(random) < self._limits[0]
        return {"clear": clear, "belief": np.full(len(random), self._stationary)}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = self._blockage(state, random)
        return Probes(first, self._rate_where(both, index, random))

    def _iid_part(self, index: np.ndarray, random: Draws) -> Probes:
        rate = self.unblocked_rate(*self.relay_position(random), random)
        return Probes(np.ones(len(rate), bool), rate)

    def _blockage(self, state: State, random: Draws) -> tuple[np.ndarray, np.ndarray]:
        _, first_limits, both_limits, next_limits = self._limits
        for_hops, for_chain = two_draws(random)
        hidden = state["clear"].astype(np.intp)
        first = for_hops < first_limits.take(hidden, mode="clip")
        both = for_hops < both_limits.take(hidden, mode="clip")
        outcome = (first.view(np.int8) + both.view(np.int8)).astype(np.intp)
        hidden *= 3
        hidden += outcome
        state["clear"] = for_chain < next_limits.take(hidden, mode="clip")
        state["belief"] = self._update(state["belief"], outcome)
        return first, both

    @cached_property
    def _limits(self) -> tuple[np.ndarray, ...]:
        p = self._availability
        return (
            limits(self._stationary),
            limits(p),
            limits(p * p),
            limits(self._next_clear.T.ravel()),
        )

    @property
    def _stationary(self) -> float:
        return self.mean_clear / (self.mean_clear + self.mean_shadowed)

    @cached_property
    def _availability(self) -> np.ndarray:
        return np.array([self.p_shadowed, self.p_clear])

    @cached_property
    def _likelihood(self) -> np.ndarray:
        """P(outcome | state), indexed [outcome, state], with state 1 for clear."""
        p = self._availability
        return np.array([1 - p, p * (1 - p), p * p])

    @cached_property
    def _next_clear(self) -> np.ndarray:
        """P(clear at the next probe | outcome, state)."""
        speed = 1 / self.mean_clear + 1 / self.mean_shadowed
        mixed = -np.expm1(-speed * self.tau * np.array([[1], [2], [2]]))
        return mixed * self._stationary + (1 - mixed) * np.array([0, 1])

    @cached_property
    def _bayes(self) -> tuple[np.ndarray, ...]:
        """Per outcome: its odds under shadowed against clear, and the chain's step as a line."""
        # An impossible outcome gets a vanishing chance, so that no belief is 0/0.
        shadowed, clear = np.maximum(self._likelihood, 1e-30).T
        return shadowed / clear, self._next_clear[:, 0].copy(), np.diff(self._next_clear).ravel()

    def _update(self, belief: np.ndarray, outcome: Any) -> np.ndarray:
        odds, intercept, slope = (part.take(outcome, mode="clip") for part in self._bayes)
        evidence = 1 - belief
        evidence *= odds
        evidence += belief
        return intercept + np.divide(belief, evidence, out=evidence) * slope

    def _next_belief(self, belief: Any, first_hop_clear: np.ndarray, rate: np.ndarray) -> Any:
        outcome = first_hop_clear.astype(np.intp) + (rate > 0)
        return self._update(np.nan_to_num(belief, nan=self._stationary), outcome)

    def _solve(self) -> Solution:
        without_recall = solve_markov(self)
        if self.recall and self.p_clear != self.p_shadowed:
            return bound_markov_with_recall(self, without_recall)
        return without_recall
