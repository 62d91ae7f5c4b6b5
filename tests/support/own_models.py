"""Scenarios as users write them, with NumPy and the public interface alone."""

from dataclasses import dataclass

import numpy as np

from relay_gym import CellScenario, Probes, Scenario


@dataclass(frozen=True, kw_only=True)
class Crowd(Scenario):
    """Each period has its own availability."""

    rate: float = 2.0

    default_observation = ("rate", "probes", "clear_relays")

    def start(self, random):
        return {"p": random.uniform()}

    def probe(self, state, index, random):
        first, second = random.uniform() < state["p"], random.uniform() < state["p"]
        return Probes(first, self.rate * (first & second))


@dataclass(frozen=True, kw_only=True)
class DeclaredCrowd(Crowd):
    iid_given_state = True


@dataclass(frozen=True, kw_only=True)
class OwnOnOff(Scenario):
    p: float = 0.02

    iid = True

    def probe(self, state, index, random):
        first, second = random.uniform() < self.p, random.uniform() < self.p
        return Probes(first, 2.0 * (first & second))


@dataclass(frozen=True, kw_only=True)
class Fading(CellScenario):
    """Long hops are blocked more often. It calls every helper of its base class."""

    iid = True

    def probe(self, state, index, random):
        x, y = self.relay_position(random)
        lengths = self.hop_lengths(x, y)
        first, second = np.exp(-np.array(lengths) / 400) > random.uniform(2).T
        strong = self.mean_snr_db(*lengths)[1] + random.normal() > -12
        return Probes(first, self.unblocked_rate(x, y, random) * (second & strong))
