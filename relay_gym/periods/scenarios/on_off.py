"""The paper's on/off links."""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import MAX_RATE, Draws, State, checks
from relay_gym.periods.blockage import bernoulli_hops
from relay_gym.periods.scenarios.base import Probes, Scenario


@dataclass(frozen=True, kw_only=True)
class OnOffScenario(Scenario):
    """Each probe meets a new relay, which is blocked or has one fixed rate. Blockage is i.i.d.

    Attributes:
        p: The probability that a hop is clear.
        rate: The rate of a relay with both hops clear, in bit/s/Hz.
    """

    p: float = checks.parameter(0.5, checks.availability)
    rate: float = checks.parameter(2.0, checks.positive(1e-9, MAX_RATE))

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = bernoulli_hops(random.keys, self.p, self.p)
        return Probes(first, both * min(self.rate, self.max_rate))
