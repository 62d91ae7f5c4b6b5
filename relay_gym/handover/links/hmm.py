"""Links that follow one hidden Markov chain, and the exact filter of its state."""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.core import MAX_RELAYS, Draws, formula, probe_key, uniform
from relay_gym.data import snr_db_at
from relay_gym.handover.links import as_links
from relay_gym.handover.radio import Radio, step_spans
from relay_gym.hmm import Hmm, off_diagonal

# The filter costs more than the rest of a step, so it runs only in episodes whose belief is read
# at their start. In the others, `filtered_slot` is first _NOT_READ, and after a step _MISSED.
_NOT_READ, _MISSED = -1, -2
_RATE, _CHANCE = 0, -1  # along the last axis of a level
_RATE_DRAW, _SIDE_DRAW = 1, 2  # of the key of a slot and a link
_CHAIN = np.dtype(
    [
        ("key", np.uint64),
        ("state", np.int64),
        ("spells", np.int64),  # how many have begun
        ("until", float),  # the slot where the present one ends
        ("filtered_slot", np.int64),  # the slot that the posterior speaks of
    ],
    align=True,
)


def hmm_tables(hmm: Hmm, radio: Radio) -> dict[str, np.ndarray]:
    """The fields of HmmLinks that all episodes share."""
    jumps = off_diagonal(hmm.transition).cumsum(axis=1)
    spans = step_spans(radio)
    with np.errstate(divide="ignore"):
        log_stay = np.log1p(-jumps[:, -1].clip(max=1))
    return {
        "levels": np.stack([hmm.levels, hmm.level_chances], axis=-1),
        "sides": np.dstack([hmm.sides, hmm.side_chances]),
        "stationary": hmm.stationary,
        "log_stay": log_stay,
        "jumps": jumps,
        "spans": spans,
        "powers": hmm.powers(spans),
    }


def start_hmm(hmm: Hmm, random: Draws) -> dict[str, np.ndarray]:
    """The other fields. The chain is drawn spell by spell, whatever the agent does."""
    chains = np.zeros(len(random), _CHAIN)
    chains["key"] = probe_key(random.keys, np.zeros(1, int))
    shares = hmm.stationary.cumsum()
    chains["state"] = np.searchsorted(shares, shares[-1] * uniform(chains["key"], np.ones(1, int)))
    chains["filtered_slot"] = _NOT_READ
    return {"chains": chains, "posteriors": np.zeros((len(random), 2, len(shares)))}


@as_links
class HmmLinks(NamedTuple):
    """The chains of a batch of episodes. No link is asked for an earlier slot than any before.

    Each state has one level for each link, and one of side information.

    Attributes:
        levels, sides: Those of Hmm, each followed by its chance along the last axis. Every further
            array would slow the single env down.
        stationary: That of Hmm.
        log_stay: By state, log P(the next slot has the same state).
        jumps: Each row has the cumulative chances of the moves to other states.
        spans, powers: Some numbers of slots, in rising order, and the transition matrix of each.
        chains: A record for each episode.
        posteriors: For each episode, the filter's distribution of the state, and room for another.
    """

    levels: np.ndarray
    sides: np.ndarray
    stationary: np.ndarray
    log_stay: np.ndarray
    jumps: np.ndarray
    spans: np.ndarray
    powers: np.ndarray
    chains: np.ndarray
    posteriors: np.ndarray

    def state_at(self, episode: int, slot: float) -> int:
        chain = self.chains[episode]
        while chain.until <= slot:  # the next spell lasts a geometric number of slots
            chain.spells += 1
            if chain.spells > 1:
                jumps = self.jumps[chain.state]
                target = jumps[-1] * uniform(chain.key, 2 * chain.spells - 1)
                chain.state = _first_at_least(jumps, target)
            chance = uniform(chain.key, 2 * chain.spells)
            chain.until += 1 + np.floor(np.log(chance) / self.log_stay[chain.state])
        return chain.state

    def spell_at(self, episode: int, relay: int, slot: float) -> tuple[float, float]:
        state = self.state_at(episode, slot)
        return self.levels[state, relay, 0, _RATE], self.chains[episode].until

    def side_level_at(self, episode: int, state: int, slot: int) -> int:
        return 0

    def clear_chance_in(self, state: int, relay: int) -> float:
        return 1.0 * (self.levels[state, relay, 0, _RATE] > 0)

    def likelihood_of(self, radio: Radio, state: int, relay: int, measured: float) -> float:
        return _likelihood(radio, self.levels[state, relay, 0, _RATE], measured)

    def probe_at(self, episode: int, relay: int, slot: int) -> tuple[bool, float]:
        rate, _ = self.spell_at(episode, relay, float(slot))
        return rate > 0, rate

    def side_at(self, episode: int, column: int, slot: int) -> float:
        state = self.state_at(episode, float(slot))
        return self.sides[state, self.side_level_at(episode, state, slot), column]

    def filter_to(self, episode: int, slot: int) -> None:
        """Brings the posterior to the start of a step, and takes in the side information."""
        chain, posterior = self.chains[episode], self.posteriors[episode, 0]
        if chain.filtered_slot == slot:
            return
        if chain.filtered_slot == _MISSED:
            raise RuntimeError("a belief must first be read at its episode's start")
        if chain.filtered_slot == _NOT_READ:
            chain.filtered_slot = slot
            for state in range(len(posterior)):
                posterior[state] = self.stationary[state]
        _predict(self, episode, slot)

        true_state = self.state_at(episode, float(slot))
        level = self.side_level_at(episode, true_state, slot)
        shown = self.sides[true_state, level, :_CHANCE]
        total = 0.0
        for state in range(len(posterior)):
            posterior[state] *= self.sides[state, level, _CHANCE]
            for column in range(len(shown)):
                posterior[state] *= self.sides[state, level, column] == shown[column]
            total += posterior[state]
        for state in range(len(posterior)):
            posterior[state] /= total

    def belief_of(self, episode: int, relay: int, last_rate: float, age_slots: float) -> float:
        posterior = self.posteriors[episode, 0]
        belief = 0.0
        for state in range(len(posterior)):
            belief += posterior[state] * self.clear_chance_in(state, relay)
        return min(belief, 1.0)

    def state_belief_of(self, episode: int, state: int) -> float:
        return self.posteriors[episode, 0, state]

    def note_measurement(
        self, episode: int, radio: Radio, relay: int, rate: float, slot: int, end_slot: int
    ) -> None:
        if self.chains[episode].filtered_slot < 0:
            self.chains[episode].filtered_slot = _MISSED
            return
        _predict(self, episode, slot)
        posterior = self.posteriors[episode, 0]
        for state in range(len(posterior)):
            posterior[state] *= self.likelihood_of(radio, state, relay, rate)
        self.filter_to(episode, end_slot)


@as_links
class RandomHmmLinks(HmmLinks):
    """For states with several levels. It is a class of its own so that the others stay quick."""

    def spell_at(self, episode: int, relay: int, slot: float) -> tuple[float, float]:
        levels = self.levels[self.state_at(episode, slot), relay]
        key = probe_key(self.chains[episode].key, np.int64(slot) * MAX_RELAYS + relay)
        return levels[_drawn(levels, uniform(key, _RATE_DRAW)), _RATE], slot + 1.0

    def side_level_at(self, episode: int, state: int, slot: int) -> int:
        key = probe_key(self.chains[episode].key, slot * MAX_RELAYS)
        return _drawn(self.sides[state], uniform(key, _SIDE_DRAW))

    def clear_chance_in(self, state: int, relay: int) -> float:
        levels, chance = self.levels[state, relay], 0.0
        for level in range(len(levels)):
            chance += levels[level, _CHANCE] * (levels[level, _RATE] > 0)
        return chance

    def likelihood_of(self, radio: Radio, state: int, relay: int, measured: float) -> float:
        levels, total = self.levels[state, relay], 0.0
        for level in range(len(levels)):
            total += levels[level, _CHANCE] * _likelihood(radio, levels[level, _RATE], measured)
        return total


@formula
def _drawn(levels: np.ndarray, share: float) -> int:
    """The level in which this share of the chances ends. It is never one whose chance is 0."""
    drawn = 0
    for level in range(len(levels)):
        if share > 0 and levels[level, _CHANCE] > 0:
            drawn = level
            share -= levels[level, _CHANCE]
    return drawn


@formula
def _first_at_least(rising: np.ndarray, target: float) -> int:
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rising[middle] >= target else (middle + 1, high)
    return low


@formula
def _predict(links: HmmLinks, episode: int, slot: int) -> None:
    chain = links.chains[episode]
    for place in range(len(links.spans) - 1, -1, -1):
        span = links.spans[place]
        while span and chain.filtered_slot + span <= slot:
            chain.filtered_slot += span
            _move(links.posteriors[episode, 0], links.powers[place], links.posteriors[episode, 1])


@formula
def _move(posterior: np.ndarray, transition: np.ndarray, earlier: np.ndarray) -> None:
    """posterior ← posterior·transition. `earlier` is room for a copy."""
    for state in range(len(posterior)):
        earlier[state] = posterior[state]
        posterior[state] = 0.0
    for source in range(len(posterior)):
        chance, moves = earlier[source], transition[source]
        if chance > 0:
            for target in range(len(posterior)):
                posterior[target] += chance * moves[target]


@formula
def _likelihood(radio: Radio, true_rate: float, measured: float) -> float:
    """Up to a factor that all true rates share. Agents see float32, and noise hides no blockage."""
    if not (radio.snr_error_db and true_rate and measured):
        return 1.0 * (np.float32(true_rate) == np.float32(measured))
    error_db = snr_db_at(measured, radio.hops) - snr_db_at(true_rate, radio.hops)
    score = error_db / radio.snr_error_db
    if measured >= radio.max_rate:  # any larger error would show the same
        return math.erfc(score / math.sqrt(2))
    return math.exp(-(score**2) / 2)
