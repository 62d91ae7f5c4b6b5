"""The scenario of Wei, Lin and Zhang (arXiv:1510.02186)."""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import Draws, State, checks, compiled
from relay_gym.periods.blockage import bernoulli_hops
from relay_gym.periods.link_budget import Cell, rates_where
from relay_gym.periods.scenarios.base import Probes
from relay_gym.periods.scenarios.cell import CellScenario


@dataclass(frozen=True, kw_only=True)
class PaperScenario(CellScenario):
    """Each probe meets a new relay in the paper's cell, and blockage is i.i.d.

    Attributes:
        p: The probability that a hop is clear.
    """

    p: float = checks.parameter(0.5, checks.availability)

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        return Probes(*_probe(self.cell_model[:], self.p, random.keys))


@compiled
def _probe(parameters: tuple, p: float, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first_hop_clear, both = np.empty(len(keys), np.bool_), np.empty(len(keys), np.bool_)
    for row in range(len(keys)):
        first_hop_clear[row], both[row] = bernoulli_hops(keys[row], p, p)
    return first_hop_clear, rates_where(both, Cell(*parameters), keys)
