"""Blockage driven by one hidden two-state Markov chain."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import (
    BLOCKAGE,
    Draws,
    InputError,
    State,
    checks,
    compiled,
    halves,
    parameter,
    uniform_pair,
)
from relay_gym.periods.blockage import HiddenChain, clear_after_probe
from relay_gym.periods.link_budget import Cell, rates_where
from relay_gym.periods.scenarios.base import Probes
from relay_gym.periods.scenarios.cell import CellScenario


@dataclass(frozen=True, kw_only=True)
class MarkovScenario(CellScenario):
    """All hops share one hidden state, clear or shadowed, which follows a Markov chain.

    Each period starts from the stationary distribution.

    Attributes:
        p_clear, p_shadowed: The probability that a hop is clear, in each state.
        mean_clear, mean_shadowed: The mean time spent in each state, in seconds.
    """

    p_clear: float = parameter(0.8, checks.probability)
    p_shadowed: float = parameter(0.05, checks.probability)
    mean_clear: float = parameter(5.0, checks.seconds)
    mean_shadowed: float = parameter(5.0, checks.seconds)
    recall: bool = parameter(False, checks.flag)

    default_observation = ("rate", "belief")

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.p_clear, self.p_shadowed) < 1e-9:
            raise InputError("p_clear and p_shadowed are both 0, so a link is never clear")

    @cached_property
    def chain(self) -> HiddenChain:
        stationary = self.mean_clear / (self.mean_clear + self.mean_shadowed)
        mixing = -math.expm1(-self.tau / self.mean_clear - self.tau / self.mean_shadowed)
        return HiddenChain(self.p_clear, self.p_shadowed, stationary, mixing)

    def start(self, random: Draws) -> State:
        return {"clear": halves(random.keys)[0] < self.chain.stationary}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        *probes, state["clear"] = _probe(
            self.cell_model[:], self.chain, state["clear"], random.keys
        )
        return Probes(*probes)


@compiled
def _probe(
    parameters: tuple, chain: HiddenChain, clear: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The probes, and the hidden state at the next probe."""
    first, both, next_clear = np.empty_like(clear), np.empty_like(clear), np.empty_like(clear)
    for row in range(len(keys)):
        for_hops, for_chain = uniform_pair(keys[row], BLOCKAGE)
        p = chain.p_clear if clear[row] else chain.p_shadowed
        first[row], both[row] = for_hops < p, for_hops < p * p
        next_clear[row] = for_chain < clear_after_probe(chain, clear[row], for_hops < p)
    return first, rates_where(both, Cell(*parameters), keys), next_clear
