"""Blockage driven by one hidden two-state Markov chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.randomness import Draws, Slot, uniform_pair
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.p_clear, self.p_shadowed) < 1e-9:
            raise ValueError("p_clear and p_shadowed are both 0, so a link is never clear")

    def start(self, random: Draws) -> State:
        prior = self._stationary
        return {"clear": random.uniform() < prior, "belief": np.full(len(random), prior)}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        hidden = state["clear"].astype(np.intp)
        p = self._availability.take(hidden)
        first, second = uniform_pair(random, Slot.BLOCKAGE)
        first = first < p
        both = first & (second < p)
        outcome = np.add(first.view(np.int8), both.view(np.int8)).astype(np.intp)
        state["clear"] = random.uniform() < self._next_clear.take(2 * outcome + hidden)
        state["belief"] = self._update(state["belief"], outcome)
        return Probes(first, self._rate_where(both, index, random))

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
        """Per outcome, the intercepts and slopes in the belief of Bayes' rule's two sides."""
        # An impossible outcome gets a vanishing chance, so that no belief is 0/0.
        evidence = np.maximum(self._likelihood, 1e-30)
        joint = evidence * self._next_clear
        return joint[:, 0].copy(), joint[:, 1].copy(), evidence[:, 0].copy(), evidence[:, 1].copy()

    def _update(self, belief: np.ndarray, outcome: Any) -> np.ndarray:
        joint_0, joint_1, evidence_0, evidence_1 = (part.take(outcome) for part in self._bayes)
        doubt = 1 - belief
        return (joint_0 * doubt + joint_1 * belief) / (evidence_0 * doubt + evidence_1 * belief)

    def _next_belief(self, belief: Any, first_hop_clear: np.ndarray, rate: np.ndarray) -> Any:
        outcome = first_hop_clear.astype(np.intp) + (rate > 0)
        return self._update(np.nan_to_num(belief, nan=self._stationary), outcome)

    def _solve(self) -> Solution:
        without_recall = solve_markov(self)
        if self.recall and self.p_clear != self.p_shadowed:
            return bound_markov_with_recall(self, without_recall)
        return without_recall
