"""Gilbert–Elliott links: each relay is clear or blocked, by a two-state Markov chain."""

from typing import NamedTuple

import numpy as np

from relay_gym.core import Draws, Numbers, formula, probe_key, uniform
from relay_gym.handover.links import as_links


class Chains(NamedTuple):
    """Each relay's rate when clear, its long-run share of clear slots, and its speed.

    After k slots, a chain still remembers its state with chance exp(−speed·k).
    """

    rates: np.ndarray
    stationary: np.ndarray
    speed: np.ndarray

    def tables(self) -> dict[str, np.ndarray]:
        """The `rates` and `log_stay` of MarkovLinks."""
        rates, stationary, speed = np.atleast_2d(*self)
        other_state = np.stack([stationary, 1 - stationary], axis=2)
        return {"rates": rates, "log_stay": np.log1p(other_state * np.expm1(-speed)[..., None])}

    def start(self, random: Draws) -> dict[str, np.ndarray]:
        """Each chain is drawn spell by spell from a key of its own, whatever the agent does."""
        keys = probe_key(random.keys[:, None], np.arange(self.rates.shape[-1]))
        clear = uniform(keys, np.ones(1, int)) < self.stationary
        # A spell of no length comes first, so that MarkovLinks draws the first real one too.
        spells = np.zeros(keys.shape, np.int64)
        return {"keys": keys, "clear": ~clear, "spells": spells, "until": np.zeros(keys.shape)}


@formula
def clear_belief(
    stationary: Numbers, speed: Numbers, was_clear: Numbers, slots: Numbers
) -> Numbers:
    """P(clear now) of a chain that was seen this many `slots` ago."""
    return stationary + (was_clear - stationary) * np.exp(-speed * slots)


@as_links
class MarkovLinks(NamedTuple):
    """The chains of a batch of episodes.

    Attributes:
        rates: When clear, as [episode, relay]. One row serves all episodes that have one law.
        log_stay: Likewise, log P(the next slot has the same state), as [episode, relay, clear].
        keys, clear, spells, until: Of each chain: its random stream, its state, the number of its
            present spell, and the slot where that ends.
        stationary, speed: Those of Chains, where agents may know them.
    """

    rates: np.ndarray
    log_stay: np.ndarray
    keys: np.ndarray
    clear: np.ndarray
    spells: np.ndarray
    until: np.ndarray
    stationary: np.ndarray = np.zeros(0)
    speed: np.ndarray = np.zeros(0)

    def spell_at(self, episode: int, relay: int, slot: float) -> tuple[float, float]:
        chain = episode, relay
        law = episode if len(self.rates) > 1 else 0
        while self.until[chain] <= slot:  # the next spell lasts a geometric number of slots
            self.clear[chain] = not self.clear[chain]
            self.spells[chain] += 1
            chance = uniform(self.keys[chain], self.spells[chain] + 1)
            log_stay = self.log_stay[law, relay, int(self.clear[chain])]
            self.until[chain] += 1 + np.floor(np.log(chance) / log_stay)
        return self.rates[law, relay] * self.clear[chain], self.until[chain]

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        rate, _ = self.spell_at(episode, relay, float(slot))
        return rate > 0, rate

    def belief_of(self, episode: int, relay: int, last_rate: float, age_slots: float) -> float:
        return clear_belief(self.stationary[relay], self.speed[relay], last_rate > 0, age_slots)
