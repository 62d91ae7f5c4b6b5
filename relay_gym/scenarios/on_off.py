"""The paper's on/off links."""

from dataclasses import dataclass

import numpy as np

from relay_gym import checks
from relay_gym.channels.rate_law import ProbeLaw, RateLaw
from relay_gym.randomness import Draws, clear_hops, limits
from relay_gym.scenarios.base import MAX_RATE, Probes, Scenario, State
from relay_gym.solvers.iid import threshold_solution
from relay_gym.solvers.solution import Solution


@dataclass(frozen=True, kw_only=True)
class OnOffScenario(Scenario):
    """Each hop is clear with probability `p`, and a relay with both clear has the same `rate`."""

    p: float = checks.parameter(0.5, checks.availability)
    rate: float = checks.parameter(2.0, checks.positive(1e-9, MAX_RATE))

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = clear_hops(random, limits(self.p))
        return Probes(first, both * self._on_rate)

    @property
    def _on_rate(self) -> float:
        return min(self.rate, self.max_rate)

    def _probe_law(self) -> ProbeLaw:
        return ProbeLaw.bernoulli(RateLaw.from_samples([self._on_rate]), self.p)

    def _solve(self) -> Solution:
        both = self.p**2
        optimum = self._bits(both * self._on_rate) / self._duration(1 + self.p, both)
        return threshold_solution(self, optimum, "closed form")
