"""The scenario of Wei, Lin and Zhang (arXiv:1510.02186)."""

from dataclasses import dataclass

import numpy as np

from relay_gym import checks
from relay_gym.channels.rate_law import ProbeLaw
from relay_gym.randomness import Draws, clear_hops, limits
from relay_gym.scenarios.base import Probes, State
from relay_gym.scenarios.cell import CellScenario
from relay_gym.solvers.iid import solve_iid
from relay_gym.solvers.solution import Solution


@dataclass(frozen=True, kw_only=True)
class PaperScenario(CellScenario):
    """Each hop is clear with probability `p`, independently of all else."""

    p: float = checks.parameter(0.5, checks.availability)

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = clear_hops(random, limits(self.p))
        return Probes(first, self._rate_where(both, index, random))

    def _probe_law(self) -> ProbeLaw:
        return ProbeLaw.bernoulli(self._unblocked_law, self.p)

    def _solve(self) -> Solution:
        return solve_iid(self, self._probe_law(), "quadrature")
