"""Hidden Markov chains for tests, and a model of them that shares no code with ours."""

import bisect
import itertools
import json
from dataclasses import dataclass

import numpy as np
import scipy

from cases import ROOT
from relay_gym import HandoverChannel

# Each has `keywords`, and bounds in Mbit/s from an independent solver.
CASES = json.loads((ROOT / "tests/data/hmm-cases.json").read_text())
TWO_STATES = {"transition_rates": [[0, 1], [2, 0]], "state_rates": [[2.0, 1.0], [0.0, 0.5]]}
# A camera warns of the first link's blockage, and the second link has two clear rates.
WARNED = {
    "transition_rates": [[0, 2, 0, 1], [1, 0, 6, 0], [3, 0, 0, 1], [2, 0, 1, 0]],
    "state_rates": [[2, 1], [2, 0.6], [0, 1], [2, 0]],
    "state_side": [[0, 0], [1, 0], [1, 0], [0, 0]],
}
# The links flicker, more often in the bad states, and the camera sometimes errs.
FLICKERING = {
    "transition_rates": [[0, 2], [3, 0]],
    "rate_levels": [0, 1, 2.5],
    "level_probabilities": [[[0.1, 0, 0.9], [0, 1, 0]], [[0.7, 0.3, 0], [0, 0.8, 0.2]]],
}
UNSURE_CAMERA = {
    "side_levels": [[0, 0], [1, 0], [2, 0]],
    "side_probabilities": [[0.7, 0.15, 0.15], [0.4, 0.3, 0.3]],
}


def written_out(keywords):
    """The same channel with a state for each outcome of the draws, and each state's origin."""
    moves, _ = per_slot(keywords)
    rows = []
    for state, by_link in enumerate(keywords["level_probabilities"]):
        draws = [list(zip(keywords["rate_levels"], chances, strict=True)) for chances in by_link]
        sides = [([], 1)]
        if "side_levels" in keywords:
            sides = zip(keywords["side_levels"], keywords["side_probabilities"][state], strict=True)
        for outcome in itertools.product(*draws, sides):
            (*rates, side), chances = zip(*outcome, strict=True)
            if np.prod(chances):
                rows.append((state, np.prod(chances), rates, side))
    origins, chances, rates, sides = map(np.array, zip(*rows, strict=True))
    chain = {"transition_matrix": moves[np.ix_(origins, origins)] * chances, "state_rates": rates}
    return chain | ({"state_side": sides} if sides.size else {}), origins


def per_slot(keywords, tau=0.01):
    """The transition matrix, and its stationary distribution."""
    if "transition_matrix" in keywords:
        moves = np.array(keywords["transition_matrix"], float)
    else:
        rates = np.array(keywords["transition_rates"], float)
        moves = scipy.linalg.expm(tau * (rates - np.diag(rates.sum(axis=1))))
    (stationary,) = scipy.linalg.null_space(moves.T - np.eye(len(moves)), 1e-10).T
    return moves, stationary / stationary.sum()


def random_chain(generator, states, links):
    """Its states lie on a cycle, with a few more moves."""
    moves = generator.uniform(0, 4, (states, states)) * (generator.random((states, states)) < 0.3)
    moves += 2 * np.roll(np.eye(states), 1, axis=1)
    np.fill_diagonal(moves, 0)
    rates = generator.choice([0, 0, 1, 2.5], (states, links))
    rates[0, 0] = 1
    return {"transition_rates": moves, "state_rates": rates}


@dataclass(frozen=True, kw_only=True)
class SampledChain(HandoverChannel):
    """A chain as direct links, drawn slot by slot, with its side information if it has any."""

    chain: dict
    hops: int = 1
    sample_interval: float = 0.01

    def snr_db(self, times, rng):
        moves, stationary = per_slot(self.chain)
        limits, states = moves.cumsum(axis=1), [rng.choice(len(moves), p=stationary)]
        limits = limits.tolist()
        for chance in rng.random(len(times) - 1).tolist():
            states.append(bisect.bisect_left(limits[states[-1]], chance))
        rates = np.array(self.chain["state_rates"], float)[states]
        snr_db = 10 * np.log10(np.where(rates > 0, 2**rates - 1, np.nan))
        if "state_side" in self.chain:
            return snr_db, np.array(self.chain["state_side"], float)[states]
        return snr_db


def ring(links, speed=4.0):
    """Only one link is clear, and it jumps nearly halfway round. `links` is odd."""
    return {
        "transition_rates": (speed * np.roll(np.eye(links), links // 2, axis=1)).tolist(),
        "state_rates": (2 * np.eye(links)).tolist(),
    }
